//! Reading a file's text in chunks of whole lines, so that its size does not matter.

use std::io::{Cursor, Read};
use std::path::{Path, PathBuf};

use encoding_rs::Encoding;

use super::decompress::read_error;
use super::encoding::{Decoding, decode_legacy, normalize};
use super::input::{Input, ensure_room};
use crate::limits::LINE_BYTES;
use crate::{Error, Result};

const CHUNK_BYTES: usize = 1 << 18;

/// A file's text, with `\n` for line ends. Bytes that are not UTF-8 are taken for Windows-1252.
pub(crate) struct Chunks {
    pub(crate) path: PathBuf,
    source: Box<dyn Read + Send>,
    /// The encoding that the user named.
    encoding: Option<&'static Encoding>,
    /// The bytes after which a chunk may end.
    breaks: &'static [u8],
    pending: Vec<u8>,
    lines_read: usize,
    /// Set once some of the text has been taken for Windows-1252.
    pub(crate) assumed: Option<AssumedEncoding>,
}

/// The notice that a file was read in a legacy code page, which its bytes cannot confirm.
#[derive(Clone, Debug, PartialEq, derive_more::Display)]
#[display(
    "{} is not all UTF-8, so the rest was read as Windows-1252; if names look wrong, \
     save it as UTF-8, or for a table give --encoding",
    _0.display()
)]
pub(crate) struct AssumedEncoding(PathBuf);

impl Input {
    /// Starts to read the text. A byte-order mark overrides `encoding`.
    pub(crate) fn chunks(self, encoding: Option<&str>) -> Result<Chunks> {
        if self.is_zip() {
            let cause = "this is a workbook or a zip archive; save it as CSV, or unpack it";
            return Err(Error::in_file(&self.path, cause));
        }
        let encoding = encoding.map(encoding_named).transpose()?;
        let decoding = Decoding::detect(&self.head).or(encoding.map(Decoding::strict));
        let bytes = Cursor::new(self.head).chain(self.rest);
        Ok(Chunks {
            path: self.path,
            source: match decoding {
                Some(decoding) => Box::new(decoding.reader(bytes)),
                None => Box::new(bytes),
            },
            encoding,
            breaks: b"\n\r",
            pending: Vec::new(),
            lines_read: 0,
            assumed: None,
        })
    }

    pub(crate) fn text(self) -> Result<(String, Option<AssumedEncoding>)> {
        // XML and JSON may be one long line, so a chunk may also end where an element does.
        let mut chunks = Chunks { breaks: b"\n\r>}];", ..self.chunks(None)? };
        let mut text = String::new();
        while let Some((_, chunk)) = chunks.next()? {
            if text.len() + chunk.len() > text.capacity() {
                ensure_room(&chunks.path, 2 * text.len())?;
            }
            text += &chunk;
        }
        text.shrink_to_fit();
        Ok((text, chunks.assumed))
    }
}

fn encoding_named(name: &str) -> Result<&'static Encoding> {
    let unknown = format!("unknown encoding `{name}`; try utf-8, windows-1250, shift_jis or gbk");
    Encoding::for_label(name.as_bytes()).ok_or(Error::Invalid(unknown))
}

impl Chunks {
    /// The number of the next chunk's first line, and the chunk.
    pub(crate) fn next(&mut self) -> Result<Option<(usize, String)>> {
        let first_line = self.lines_read + 1;
        let end = self.read_to_break()?;
        let rest = self.pending.split_off(end);
        let bytes = std::mem::replace(&mut self.pending, rest);
        let text = normalize(match (String::from_utf8(bytes), self.encoding) {
            (Ok(text), _) => text,
            (Err(error), Some(encoding)) => {
                let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
                let cause = format!("this is not {}; check --encoding", encoding.name());
                return Err(Error::at_line(&self.path, first_line + newlines(valid), cause));
            }
            (Err(error), None) => {
                self.assumed = Some(AssumedEncoding(self.path.clone()));
                decode_legacy(error.as_bytes())
            }
        });
        self.lines_read += newlines(text.as_bytes());
        Ok((end > 0).then_some((first_line, text)))
    }

    /// Reads on until a line or the file ends, and returns that place in `pending`.
    fn read_to_break(&mut self) -> Result<usize> {
        loop {
            let before = self.pending.len();
            self.pending.reserve(CHUNK_BYTES + 64);
            let read = (&mut self.source).take(CHUNK_BYTES as u64).read_to_end(&mut self.pending);
            if read.map_err(|cause| read_error(&self.path, cause))? == 0 {
                return Ok(before);
            }
            // A `\r` at the very end may be part of `\r\n`, so it waits for the next chunk.
            let waiting = self.pending.iter().rev().take(2).take_while(|&&byte| byte == b'\r');
            let fresh = &self.pending[before..(self.pending.len() - waiting.count()).max(before)];
            if let Some(last) = fresh.iter().rposition(|byte| self.breaks.contains(byte)) {
                return Ok(before + last + 1);
            } else if self.pending.len() > LINE_BYTES {
                let limit = LINE_BYTES >> 20;
                let cause = format!("the line is longer than the limit of {limit} MiB");
                return Err(Error::at_line(&self.path, self.lines_read + 1, cause));
            }
        }
    }
}

/// A whole text file, in any encoding.
pub fn read_text(path: &Path) -> Result<String> {
    Ok(Input::open(path)?.text()?.0)
}

pub(super) fn newlines(bytes: &[u8]) -> usize {
    memchr::memchr_iter(b'\n', bytes).count()
}
