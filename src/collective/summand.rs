//! Where a client keeps the vector of a [sum](super::sum) while the sum lasts.

use std::ops::Range;
use std::sync::Arc;

use crate::base::interned::intern;
use crate::message::Precision;

/// The vector, as a sum sees it: one piece at a time. A piece starts as the client's own part and ends as the total.
pub(crate) trait Summand {
    fn len(&self) -> usize;

    fn read(&mut self, piece: Range<usize>) -> &[f64];

    /// A piece that is not yet the total, to be added to.
    fn partial(&mut self, piece: Range<usize>) -> &mut [f64];

    /// Takes a piece's total from a message.
    fn receive(&mut self, piece: Range<usize>, words: &[f64], precision: Precision);

    /// Tells that the client itself has completed a piece's total.
    fn complete(&mut self, _piece: Range<usize>, _precision: Precision) {}

    /// Tells that a piece has gone up the tree, and is not needed again.
    fn release(&mut self, _piece: Range<usize>) {}
}

impl Summand for [f64] {
    fn len(&self) -> usize {
        self.len()
    }

    fn read(&mut self, piece: Range<usize>) -> &[f64] {
        &self[piece]
    }

    fn partial(&mut self, piece: Range<usize>) -> &mut [f64] {
        &mut self[piece]
    }

    fn receive(&mut self, piece: Range<usize>, words: &[f64], precision: Precision) {
        self[piece.clone()].fill(0.0);
        precision.add(words, &mut self[piece]);
    }
}

/// A long vector that no client holds whole. It writes each piece of its own part when that is due, and all
/// clients of a process keep one copy of the total, whose bits are the same for each.
pub(crate) struct Streamed<Write> {
    length: usize,
    piece_length: usize,
    write: Write,
    pieces: Vec<Piece>,
}

enum Piece {
    Absent,
    Partial(Vec<f64>),
    Total(Arc<Vec<f64>>),
}

impl<Write: FnMut(Range<usize>, &mut [f64])> Streamed<Write> {
    pub(crate) fn new(length: usize, piece_length: usize, write: Write) -> Self {
        let pieces = (0..length.div_ceil(piece_length)).map(|_| Piece::Absent).collect();
        Self { length, piece_length, write, pieces }
    }

    /// The total, once the sum has ended.
    pub(crate) fn total(mut self, precision: Precision) -> Arc<Vec<f64>> {
        for start in (0..self.length).step_by(self.piece_length) {
            self.complete(start..self.length.min(start + self.piece_length), precision);
        }
        let totals = Vec::from_iter(self.pieces.iter().map(|piece| match piece {
            Piece::Total(total) => &total[..],
            _ => unreachable!("every piece is complete"),
        }));
        shared("total", &totals)
    }

    fn at(&mut self, piece: &Range<usize>) -> &mut Piece {
        &mut self.pieces[piece.start / self.piece_length]
    }
}

impl<Write: FnMut(Range<usize>, &mut [f64])> Summand for Streamed<Write> {
    fn len(&self) -> usize {
        self.length
    }

    fn read(&mut self, piece: Range<usize>) -> &[f64] {
        if !matches!(self.at(&piece), Piece::Total(_)) {
            return self.partial(piece);
        }
        let Piece::Total(total) = self.at(&piece) else { unreachable!("it was just seen") };
        total
    }

    fn partial(&mut self, piece: Range<usize>) -> &mut [f64] {
        if let Piece::Absent = self.at(&piece) {
            let mut own = vec![0.0; piece.len()];
            (self.write)(piece.clone(), &mut own);
            *self.at(&piece) = Piece::Partial(own);
        }
        let Piece::Partial(partial) = self.at(&piece) else {
            unreachable!("a total is not added to")
        };
        partial
    }

    fn receive(&mut self, piece: Range<usize>, words: &[f64], precision: Precision) {
        let shape = [piece.len() as f64, precision.per_word() as f64];
        let total = intern("received piece", &[words, &shape], || {
            let mut total = vec![0.0; piece.len()];
            precision.add(words, &mut total);
            Some(total)
        });
        *self.at(&piece) = Piece::Total(total.expect("a piece can always be read"));
    }

    fn complete(&mut self, piece: Range<usize>, precision: Precision) {
        if !matches!(self.at(&piece), Piece::Total(_)) {
            let total = self.partial(piece.clone());
            precision.round(total);
            *self.at(&piece) = Piece::Total(shared("piece", &[total]));
        }
    }

    fn release(&mut self, piece: Range<usize>) {
        *self.at(&piece) = Piece::Absent;
    }
}

/// The process's one copy of these `parts`, laid end to end.
fn shared(name: &str, parts: &[&[f64]]) -> Arc<Vec<f64>> {
    intern(name, parts, || Some(parts.concat())).expect("a copy can always be made")
}
