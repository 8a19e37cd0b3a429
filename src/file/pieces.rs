//! A large delimited file, a piece at a time and on all cores.

use super::input::{Chunks, newlines};
use super::{Batch, Dialect, Text};
use crate::limits::LINE_BYTES;
use crate::{Error, Result};

/// The last piece is at least this long, so that what ends a table is all in it.
const TAIL_BYTES: usize = 1 << 16;

/// Runs of whole rows.
pub(crate) struct Pieces {
    chunks: Chunks,
    dialect: Dialect,
    /// About how long each is.
    bytes: usize,
    ahead: String,
    line: usize,
    has_ended: bool,
}

struct Piece {
    line: usize,
    text: String,
    is_last: bool,
}

impl Pieces {
    pub(crate) fn new(text: &Text, dialect: Dialect, bytes: usize) -> Result<Self> {
        Ok(Self {
            chunks: text.chunks()?,
            dialect,
            bytes,
            ahead: String::new(),
            line: 1,
            has_ended: false,
        })
    }

    /// The next piece's rows, and whether it is the last.
    pub(crate) fn next_batch(&mut self) -> Result<Option<(Batch, bool)>> {
        let Some(Piece { line, text, is_last }) = self.next()? else { return Ok(None) };
        Ok(Some((Batch::new(self.chunks.path(), line, text, self.dialect)?, is_last)))
    }

    /// Gives each piece's rows to `work`, with whether it is the last, and the results to `collect` in
    /// order. Returns what was assumed of the encoding.
    pub(crate) fn process<T: Send>(
        mut self,
        work: impl Fn(&Batch, bool) -> Result<T> + Sync,
        mut collect: impl FnMut(T) -> Result<()>,
    ) -> Result<Option<String>> {
        let (path, dialect) = (self.chunks.path().to_owned(), self.dialect);
        let finish = |piece: Piece| {
            work(&Batch::new(&path, piece.line, piece.text, dialect)?, piece.is_last)
        };
        let (mut group, mut done) = (Vec::from_iter(self.next()?), Vec::new());
        if self.has_ended {
            group.drain(..).try_for_each(|piece| collect(finish(piece)?))?;
        }
        while !group.is_empty() {
            let mut results = Vec::from_iter(group.iter().map(|_| None));
            let count = (4 * rayon::current_num_threads()).min((8 << 20) / self.bytes).max(1);
            // This thread collects the last group and reads the next, while others work on this one.
            group = rayon::in_place_scope(|scope| {
                for (piece, result) in group.into_iter().zip(&mut results) {
                    scope.spawn(|_| *result = Some(finish(piece)));
                }
                done.drain(..).try_for_each(|result: Result<T>| collect(result?))?;
                std::iter::from_fn(|| self.next().transpose()).take(count).collect::<Result<_>>()
            })?;
            done.extend(results.into_iter().flatten());
        }
        done.into_iter().try_for_each(|result| collect(result?))?;
        Ok(self.chunks.notice())
    }

    fn next(&mut self) -> Result<Option<Piece>> {
        if self.has_ended {
            return Ok(None);
        }
        let (mut text, mut wanted) = (std::mem::take(&mut self.ahead), self.bytes);
        loop {
            let has_more = fill(&mut self.chunks, &mut text, wanted)?
                && fill(&mut self.chunks, &mut self.ahead, TAIL_BYTES)?;
            let is_last = !has_more;
            if is_last {
                text += &std::mem::take(&mut self.ahead);
            }
            let end = if is_last { text.len() } else { self.dialect.last_boundary(&text) };
            if end > 0 || is_last {
                self.ahead.insert_str(0, &text[end..]);
                text.truncate(end);
                let line = self.line;
                (self.line, self.has_ended) = (line + newlines(text.as_bytes()), is_last);
                return Ok(Some(Piece { line, text, is_last }));
            } else if text.len() > LINE_BYTES {
                let cause = "a quote is opened and never closed";
                return Err(Error::at_line(self.chunks.path(), self.line, cause));
            }
            text += &std::mem::take(&mut self.ahead);
            wanted = 2 * text.len();
        }
    }
}

/// Adds to `text` until it has `bytes`, and tells whether the file held so many.
fn fill(chunks: &mut Chunks, text: &mut String, bytes: usize) -> Result<bool> {
    while text.len() < bytes {
        match chunks.next()? {
            Some((_, chunk)) if text.is_empty() => *text = chunk,
            Some((_, chunk)) => *text += &chunk,
            None => return Ok(false),
        }
    }
    Ok(true)
}
