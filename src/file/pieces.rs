//! A large delimited file, a piece at a time and on all cores.

use memchr::{memchr, memrchr};

use super::delimited::{UNCLOSED_QUOTE, closing_quote};
use super::lines::newlines;
use super::{AssumedEncoding, Batch, Chunks, Dialect};
use crate::limits::LINE_BYTES;
use crate::{Error, Result};

/// The last piece is at least this long, so that it holds all of a table's totals and footnotes.
const TAIL_BYTES: usize = 1 << 16;
/// The text that is handed out at once: enough to keep the threads busy, in little memory.
const GROUP_BYTES: usize = 8 << 20;
const PIECES_PER_THREAD: usize = 4;
/// A byte of text can become so many, with its cell's bounds and value.
const BYTES_FOR_TEXT: usize = 6;

/// Cuts text into pieces of about `bytes`, each of whole rows, though a row may span lines.
pub(crate) struct Pieces {
    chunks: Chunks,
    dialect: Dialect,
    bytes: usize,
    /// Text that was read past the last piece, and the line on which it starts.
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
    pub(crate) fn new(chunks: Chunks, dialect: Dialect, bytes: usize) -> Self {
        Self { chunks, dialect, bytes, ahead: String::new(), line: 1, has_ended: false }
    }

    /// About the most memory that [`process`](Self::process) holds: two groups of pieces, with their cells.
    pub(crate) fn bytes_in_hand(&self) -> usize {
        2 * self.pieces_in_a_group() * self.bytes * BYTES_FOR_TEXT
    }

    fn pieces_in_a_group(&self) -> usize {
        (PIECES_PER_THREAD * rayon::current_num_threads()).min(GROUP_BYTES / self.bytes).max(1)
    }

    /// The first piece's rows, and whether they are the whole file.
    pub(crate) fn first_batch(mut self) -> Result<(Batch, bool)> {
        let Piece { line, text, is_last } = self.next()?;
        Ok((Batch::new(&self.chunks.path, line, text, self.dialect)?, is_last))
    }

    /// Calls `work(rows, is_last)` for each piece in parallel, and `collect` on the results in order.
    pub(crate) fn process<T: Send>(
        mut self,
        work: impl Fn(&Batch, bool) -> Result<T> + Sync,
        mut collect: impl FnMut(T) -> Result<()>,
    ) -> Result<Option<AssumedEncoding>> {
        let (path, dialect) = (self.chunks.path.clone(), self.dialect);
        let cut_and_work =
            |Piece { line, text, is_last }| work(&Batch::new(&path, line, text, dialect)?, is_last);
        let (mut group, mut done) = (vec![self.next()?], Vec::new());
        if self.has_ended {
            // A file of one piece needs no threads.
            done.extend(group.pop().map(cut_and_work));
        }
        while !group.is_empty() {
            let mut results = Vec::from_iter(group.iter().map(|_| None));
            let count = self.pieces_in_a_group();
            // While the pool works on this group, we collect the last one and read the next.
            group = rayon::in_place_scope(|scope| {
                for (piece, result) in group.into_iter().zip(&mut results) {
                    scope.spawn(|_| *result = Some(cut_and_work(piece)));
                }
                done.drain(..).try_for_each(|result| collect(result?))?;
                let next = (0..count).map_while(|_| (!self.has_ended).then(|| self.next()));
                next.collect::<Result<_>>()
            })?;
            done.extend(results.into_iter().flatten());
        }
        done.into_iter().try_for_each(|result| collect(result?))?;
        Ok(self.chunks.assumed)
    }

    fn next(&mut self) -> Result<Piece> {
        let (mut text, mut wanted) = (std::mem::take(&mut self.ahead), self.bytes);
        loop {
            self.has_ended = !(fill(&mut self.chunks, &mut text, wanted)?
                && fill(&mut self.chunks, &mut self.ahead, TAIL_BYTES)?);
            if self.has_ended {
                return Ok(Piece { line: self.line, text: text + &self.ahead, is_last: true });
            } else if let end @ 1.. = end_of_whole_rows(&text, self.dialect) {
                self.ahead.insert_str(0, &text[end..]);
                text.truncate(end);
                let line = self.line;
                self.line += newlines(text.as_bytes());
                return Ok(Piece { line, text, is_last: false });
            } else if text.len() > LINE_BYTES {
                return Err(Error::at_line(&self.chunks.path, self.line, UNCLOSED_QUOTE));
            }
            // The first row is still inside a quote.
            text += &std::mem::take(&mut self.ahead);
            wanted = 2 * text.len();
        }
    }
}

/// Adds to `text` until it has `bytes`. Returns false if the file ends first.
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

/// The length of `text`, which is whole lines, without a last row whose quote is still open.
fn end_of_whole_rows(text: &str, dialect: Dialect) -> usize {
    let bytes = text.as_bytes();
    let (mut at, mut row_start) = (0, 0);
    while let Some(quote) = memchr(b'"', &bytes[at..]).map(|place| at + place) {
        row_start = memrchr(b'\n', &bytes[at..quote]).map_or(row_start, |end| at + end + 1);
        let opens_cell = match dialect.separator {
            b' ' => text[..quote].chars().next_back().is_none_or(char::is_whitespace),
            separator => (bytes[..quote].iter().rfind(|&&byte| byte != b' '))
                .is_none_or(|byte| [separator, b'\n'].contains(byte)),
        };
        at = match closing_quote(bytes, quote) {
            _ if !opens_cell => quote + 1,
            Some(end) => end + 1,
            None => return row_start,
        };
    }
    text.len()
}
