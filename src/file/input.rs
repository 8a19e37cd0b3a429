//! Opening a file, compressed or not, and reading its text a few lines at a time.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::{Path, PathBuf};

use encoding_rs::Encoding;
use flate2::bufread::GzDecoder;

use super::decode::{Transcoder, Wide, decode_legacy, tidy};
use super::foreign::{self, ZIP};
use crate::limits::{self, EXPANSION, EXPANSION_FREE_BYTES, FILE_BYTES, LINE_BYTES, in_units};
use crate::{Error, Result};

/// How much of a file is looked at to tell its format.
const HEAD_BYTES: u64 = 1 << 16;
const CHUNK_BYTES: usize = 1 << 18;

/// A file that has been opened and decompressed, and can be read once.
pub(crate) struct Input {
    path: PathBuf,
    head: Vec<u8>,
    rest: Box<dyn Read + Send>,
    /// Whether opening its path again gives the same bytes, as it does not for a pipe.
    pub(super) is_rereadable: bool,
}

impl Input {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let unreadable = |cause| Error::Read { path: path.into(), cause };
        let file = File::open(path).map_err(unreadable)?;
        let about = file.metadata().map_err(unreadable)?;
        let mut file = BufReader::new(file);
        let start = file.fill_buf().map_err(unreadable)?;

        let expanded = expansion_limit(about.len());
        let bytes: Box<dyn Read + Send> = match start {
            [0x1f, 0x8b, ..] => Box::new(Capped::new(Gzip(Some(GzDecoder::new(file))), expanded)),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => {
                Box::new(Capped::new(bzip2::bufread::MultiBzDecoder::new(file), expanded))
            }
            _ => Box::new(Capped::new(file, FILE_BYTES)),
        };
        let input = Self { is_rereadable: about.is_file(), ..Self::of_reader(path, bytes)? };
        foreign::refusal(&input.head).map_or(Ok(input), |advice| Err(Error::in_file(path, advice)))
    }

    /// Bytes from anywhere, under a name for messages.
    pub(crate) fn of_reader(path: &Path, mut rest: Box<dyn Read + Send>) -> Result<Self> {
        let mut head = Vec::new();
        (&mut rest).take(HEAD_BYTES).read_to_end(&mut head).map_err(|e| read_error(path, e))?;
        Ok(Self { path: path.into(), head, rest, is_rereadable: false })
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn is_zip(&self) -> bool {
        self.head.starts_with(ZIP)
    }

    /// The whole lines among the file's first bytes.
    pub(crate) fn head(&self) -> String {
        let mut bytes = self.head.clone();
        if let Some(wide) = Wide::of(&self.head) {
            bytes.clear();
            _ = wide.transcoder(&self.head[..]).read_to_end(&mut bytes);
        }
        let mut text = String::from_utf8_lossy(&bytes).into_owned();
        if self.head.len() as u64 == HEAD_BYTES {
            text.truncate(text.rfind(['\n', '\r']).unwrap_or(text.len()));
        }
        tidy(text)
    }

    pub(super) fn bytes(mut self) -> Result<Vec<u8>> {
        let path = &self.path;
        let mut more = |bytes: &mut Vec<u8>| (&mut self.rest).take(16 << 20).read_to_end(bytes);
        while more(&mut self.head).map_err(|cause| read_error(path, cause))? > 0 {
            ensure_room(path, 2 * self.head.len())?;
        }
        Ok(self.head)
    }

    /// The text in runs of whole lines. A byte-order mark overrides `encoding`.
    pub(crate) fn chunks(self, encoding: Option<&str>) -> Result<Chunks> {
        if self.is_zip() {
            return Err(Error::in_file(
                &self.path,
                "this is a workbook or a zip archive; save it as CSV, or unpack it",
            ));
        }
        let named = |label: &str| {
            Encoding::for_label(label.as_bytes()).ok_or_else(|| {
                Error::invalid(format!(
                    "unknown encoding `{label}`; try utf-8, windows-1250, shift_jis or gbk"
                ))
            })
        };
        let (wide, named) = (Wide::of(&self.head), encoding.map(named).transpose()?);
        let bytes = Cursor::new(self.head).chain(self.rest);
        let source: Box<dyn Read + Send> = match (wide, named) {
            (Some(wide), _) => Box::new(wide.transcoder(bytes)),
            (None, Some(named)) => Box::new(Transcoder::strict(bytes, named)),
            (None, None) => Box::new(bytes),
        };
        Ok(Chunks {
            path: self.path,
            source,
            named,
            breaks: b"\n\r",
            pending: Vec::new(),
            lines: 0,
            is_legacy: false,
        })
    }

    /// The whole file, with `\n` for line ends.
    pub(crate) fn text(self) -> Result<(String, Option<AssumedEncoding>)> {
        // Markup formats may be one long line, so only a line of nothing but padding is refused.
        let mut chunks = Chunks { breaks: b"\n\r>}];", ..self.chunks(None)? };
        let mut text = String::new();
        while let Some((_, chunk)) = chunks.next()? {
            if text.len() + chunk.len() > text.capacity() {
                ensure_room(&chunks.path, 2 * text.len())?;
            }
            text += &chunk;
        }
        text.shrink_to_fit();
        Ok((text, chunks.assumed_encoding()))
    }
}

fn ensure_room(path: &Path, bytes: usize) -> Result<()> {
    limits::ensure_fits(|| format!("reading {}", path.display()), bytes as f64)
}

/// A file's text, with `\n` for line ends. Bytes that are not UTF-8 are taken for Windows-1252.
pub(crate) struct Chunks {
    path: PathBuf,
    source: Box<dyn Read + Send>,
    named: Option<&'static Encoding>,
    /// The bytes after which a chunk may end.
    breaks: &'static [u8],
    pending: Vec<u8>,
    lines: usize,
    is_legacy: bool,
}

impl Chunks {
    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// The next run of lines, with the number of its first.
    pub(crate) fn next(&mut self) -> Result<Option<(usize, String)>> {
        let first = self.lines + 1;
        let end = loop {
            let before = self.pending.len();
            self.pending.reserve(CHUNK_BYTES + 64);
            let read = (&mut self.source).take(CHUNK_BYTES as u64).read_to_end(&mut self.pending);
            if read.map_err(|cause| read_error(&self.path, cause))? == 0 {
                break before;
            }
            // A `\r` at the very end may be part of `\r\n`, so it waits for the next chunk.
            let waiting = self.pending.iter().rev().take(2).take_while(|&&byte| byte == b'\r');
            let fresh = &self.pending[before..(self.pending.len() - waiting.count()).max(before)];
            match fresh.iter().rposition(|byte| self.breaks.contains(byte)) {
                Some(last) => break before + last + 1,
                None if self.pending.len() > LINE_BYTES => {
                    let cause =
                        format!("the line is longer than the limit of {} MiB", LINE_BYTES >> 20);
                    return Err(Error::at_line(&self.path, first, cause));
                }
                None => {}
            }
        };
        let rest = self.pending.split_off(end);
        let text = match (String::from_utf8(std::mem::replace(&mut self.pending, rest)), self.named)
        {
            (Ok(text), _) => tidy(text),
            (Err(error), Some(named)) => {
                let good = &error.as_bytes()[..error.utf8_error().valid_up_to()];
                let line = first + newlines(good);
                let cause = format!("this is not {}; check --encoding", named.name());
                return Err(Error::at_line(&self.path, line, cause));
            }
            (Err(error), None) => {
                self.is_legacy = true;
                tidy(decode_legacy(error.as_bytes()))
            }
        };
        self.lines += newlines(text.as_bytes());
        Ok((end > 0).then_some((first, text)))
    }

    /// The notice that is due if some of the text so far was not UTF-8.
    pub(crate) fn assumed_encoding(&self) -> Option<AssumedEncoding> {
        self.is_legacy.then(|| AssumedEncoding(self.path.clone()))
    }

    pub(crate) fn notice(&self) -> Option<String> {
        self.assumed_encoding().map(|notice| notice.to_string())
    }
}

/// The notice that a file was read in a legacy code page, which its bytes cannot confirm.
#[derive(Clone, Debug, PartialEq, derive_more::Display)]
#[display(
    "{} is not all UTF-8, so the rest was read as Windows-1252; if names look wrong, \
     save it as UTF-8, or for a table give --encoding",
    _0.display()
)]
pub(crate) struct AssumedEncoding(PathBuf);

/// A whole text file, in any encoding.
pub fn read_text(path: &Path) -> Result<String> {
    Ok(Input::open(path)?.text()?.0)
}

/// The file's extension in lower case, looking past that of a compressor.
pub(crate) fn extension(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let name = name.trim_end_matches(".gz").trim_end_matches(".bz2");
    name.rsplit_once('.').map_or("", |(_, extension)| extension).into()
}

pub(super) fn newlines(bytes: &[u8]) -> usize {
    memchr::memchr_iter(b'\n', bytes).count()
}

pub(super) fn expansion_limit(compressed: u64) -> u64 {
    compressed.saturating_mul(EXPANSION).clamp(EXPANSION_FREE_BYTES, FILE_BYTES)
}

pub(super) fn read_error(path: &Path, cause: io::Error) -> Error {
    use io::ErrorKind::{FileTooLarge, InvalidData, InvalidInput, UnexpectedEof};
    match cause.kind() {
        FileTooLarge => Error::TooLarge(format!("{}: {cause}", path.display())),
        InvalidData | InvalidInput | UnexpectedEof => {
            Error::in_file(path, format!("the compressed file is damaged or cut short ({cause})"))
        }
        _ => Error::Read { path: path.into(), cause },
    }
}

/// Any number of gzip members, each perhaps padded with zeros, as block devices and `dd` leave them.
struct Gzip(Option<GzDecoder<BufReader<File>>>);

impl Read for Gzip {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let count = member.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            let file = member.get_mut();
            while let zeros @ 1.. = file.fill_buf()?.iter().take_while(|&&byte| byte == 0).count() {
                file.consume(zeros);
            }
            let has_more = !file.fill_buf()?.is_empty();
            self.0 =
                self.0.take().filter(|_| has_more).map(|done| GzDecoder::new(done.into_inner()));
        }
        Ok(0)
    }
}

/// A reader that fails once it has given more than `limit` bytes.
pub(super) struct Capped<R> {
    reader: R,
    given: u64,
    limit: u64,
}

impl<R> Capped<R> {
    pub(super) fn new(reader: R, limit: u64) -> Self {
        Self { reader, given: 0, limit }
    }
}

impl<R: Read> Read for Capped<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(buffer)?;
        self.given += count as u64;
        if self.given > self.limit {
            let message = format!(
                "its decompressed size is past the limit of {} for this file; if it is real data, \
                 unpack or split it first",
                in_units(self.limit as f64)
            );
            return Err(io::Error::new(io::ErrorKind::FileTooLarge, message));
        }
        Ok(count)
    }
}
