//! Opening text files as people save them: compressed, in any encoding, with any line ends.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::limits::{self, EXPANSION, EXPANSION_FREE_BYTES, FILE_BYTES, LINE_BYTES, in_units};
use crate::{Error, Result};

/// How much of a file is looked at to tell its format.
const HEAD_BYTES: u64 = 1 << 16;

/// A file that has been opened and decompressed, and can be read once.
pub(crate) struct Input<'a> {
    path: &'a Path,
    head: Vec<u8>,
    rest: Box<dyn Read + Send>,
}

impl<'a> Input<'a> {
    pub(crate) fn open(path: &'a Path) -> Result<Self> {
        let unreadable = |cause| Error::Read { path: path.into(), cause };
        let file = File::open(path).map_err(unreadable)?;
        let size = file.metadata().map_err(unreadable)?.len();
        let mut file = BufReader::new(file);
        let start = file.fill_buf().map_err(unreadable)?;

        let expanded = (size.saturating_mul(EXPANSION)).clamp(EXPANSION_FREE_BYTES, FILE_BYTES);
        let mut rest: Box<dyn Read + Send> = match start {
            [0x1f, 0x8b, ..] => {
                Box::new(Capped::new(flate2::bufread::MultiGzDecoder::new(file), expanded))
            }
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => {
                Box::new(Capped::new(bzip2::bufread::MultiBzDecoder::new(file), expanded))
            }
            _ => Box::new(Capped::new(file, FILE_BYTES)),
        };
        let mut head = Vec::new();
        (&mut rest)
            .take(HEAD_BYTES)
            .read_to_end(&mut head)
            .map_err(|cause| read_error(path, cause))?;
        match foreign_format(&head) {
            Some(advice) => Err(Error::in_file(path, advice)),
            None => Ok(Self { path, head, rest }),
        }
    }

    /// Text that is part of the program, under a name for messages.
    pub(crate) fn embedded(path: &'a Path, text: &str) -> Self {
        Self { path, head: text.into(), rest: Box::new(io::empty()) }
    }

    pub(crate) fn path(&self) -> &'a Path {
        self.path
    }

    /// The whole lines among the file's first bytes.
    pub(crate) fn head(&self) -> String {
        let mut text = decode_unicode(&self.head)
            .unwrap_or_else(|| String::from_utf8_lossy(&self.head).into());
        if self.head.len() as u64 == HEAD_BYTES {
            text.truncate(text.rfind(['\n', '\r']).unwrap_or(text.len()));
        }
        tidy(text)
    }

    /// The whole file, with `\n` for line ends. A byte-order mark overrides `encoding`.
    /// Bytes that are not UTF-8 are taken for Windows-1252, with a notice.
    pub(crate) fn text(self, encoding: Option<&str>, notices: &mut Vec<String>) -> Result<String> {
        let Self { path, head: mut bytes, mut rest } = self;
        let mut line_start = 0;
        loop {
            let before = bytes.len();
            let count = (&mut rest)
                .take(16 << 20)
                .read_to_end(&mut bytes)
                .map_err(|e| read_error(path, e))?;
            // Parsed text takes several times its own size.
            limits::ensure_fits(
                || format!("reading {}", path.display()),
                6.0 * bytes.len() as f64,
            )?;
            // Markup formats may be one long line, so only a line of nothing but padding is
            // refused.
            match bytes[before..].iter().rposition(|byte| b"\n\r>}];".contains(byte)) {
                Some(end) => line_start = before + end,
                None if bytes.len() - line_start > LINE_BYTES => {
                    let line = 1 + bytes.iter().filter(|&&byte| byte == b'\n').count();
                    return Err(line_too_long(path, line));
                }
                None => {}
            }
            if count == 0 {
                break;
            }
        }
        let text = match (decode_unicode(&bytes), encoding) {
            (Some(text), _) => text,
            (None, Some(label)) => decode_as(path, &bytes, label)?,
            (None, None) => String::from_utf8(bytes).unwrap_or_else(|error| {
                notices.push(format!(
                    "{} is not all UTF-8, so the rest was read as Windows-1252; if names look wrong, \
                     save it as UTF-8, or for a table give --encoding",
                    path.display()
                ));
                decode_legacy(error.as_bytes())
            }),
        };
        Ok(tidy(text))
    }

    /// Calls `visit(number, line)` for each line without holding the file in memory.
    /// For formats whose content is ASCII; other bytes may appear only in comments.
    pub(crate) fn for_each_line(
        self,
        mut visit: impl FnMut(usize, &str) -> Result<()>,
    ) -> Result<()> {
        let path = self.path;
        if decode_unicode(&self.head).is_some() {
            let text = self.text(None, &mut Vec::new())?;
            return (1..).zip(text.lines()).try_for_each(|(number, line)| visit(number, line));
        }
        let mut reader = Cursor::new(self.head).chain(self.rest);
        let (mut pending, mut number) = (Vec::new(), 0);
        loop {
            let before = pending.len();
            let count = (&mut reader)
                .take(1 << 20)
                .read_to_end(&mut pending)
                .map_err(|e| read_error(path, e))?;
            // A `\r` at the very end may be half of `\r\n`, so it waits for the next piece.
            let fresh = &pending
                [before..pending.len() - usize::from(count > 0 && pending.ends_with(b"\r"))];
            let end = match fresh.iter().rposition(|byte| matches!(byte, b'\n' | b'\r')) {
                _ if count == 0 => pending.len(),
                Some(last) if before + last <= LINE_BYTES + (1 << 20) => before + last + 1,
                _ if pending.len() > LINE_BYTES => return Err(line_too_long(path, number + 1)),
                _ => continue,
            };
            for line in tidy(String::from_utf8_lossy(&pending[..end]).into()).lines() {
                number += 1;
                visit(number, line)?;
            }
            if count == 0 {
                return Ok(());
            }
            pending.drain(..end);
        }
    }
}

/// A whole text file, in any encoding.
pub fn read_text(path: &Path) -> Result<String> {
    Input::open(path)?.text(None, &mut Vec::new())
}

/// The file's extension in lower case, looking past that of a compressor.
pub(crate) fn extension(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let name = name.trim_end_matches(".gz").trim_end_matches(".bz2");
    name.rsplit_once('.').map_or("", |(_, extension)| extension).into()
}

/// The line, from 1, that holds the byte at `offset`.
pub(crate) fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

fn foreign_format(head: &[u8]) -> Option<&'static str> {
    Some(match head {
        [b'P', b'K', 3, 4, ..] => {
            "this is a workbook or a zip archive; save it as CSV, or unpack it"
        }
        [0xd0, 0xcf, 0x11, 0xe0, ..] => "this is an Excel workbook; save it as CSV",
        [0xfd, b'7', b'z', b'X', b'Z', ..] | [0x28, 0xb5, 0x2f, 0xfd, ..] => {
            "only gzip and bzip2 are decompressed; unpack this file first"
        }
        _ if decode_unicode(head).is_none() && looks_binary(head) => "this is not a text file",
        _ => return None,
    })
}

fn looks_binary(head: &[u8]) -> bool {
    let content =
        &head[..head.iter().rposition(|&byte| byte != 0).map_or(head.len(), |last| last + 1)];
    let controls = content.iter().filter(|byte| matches!(byte, 0..=8 | 14..=25)).count();
    controls > 4 && controls * 25 > content.len()
}

/// Decodes UTF-16 or UTF-32, known by a byte-order mark or by the zeros in its ASCII characters.
fn decode_unicode(bytes: &[u8]) -> Option<String> {
    let utf_32 = |unit: fn([u8; 4]) -> u32| {
        let characters = bytes.as_chunks().0.iter().map(|&four| char::from_u32(unit(four)));
        characters.map(|character| character.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
    };
    Some(match bytes {
        [0xff, 0xfe, 0, 0, ..] => utf_32(u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] => utf_32(u32::from_be_bytes),
        [0xff, 0xfe, ..] | [9..=126, 0, 9..=126, 0, ..] => UTF_16LE.decode(bytes).0.into(),
        [0xfe, 0xff, ..] | [0, 9..=126, 0, 9..=126, ..] => UTF_16BE.decode(bytes).0.into(),
        _ => return None,
    })
}

/// Windows-1252, or UTF-8 with stray bytes of it where that explains more of the file.
fn decode_legacy(bytes: &[u8]) -> String {
    let legacy = |bytes| WINDOWS_1252.decode_without_bom_handling(bytes).0;
    let valid: usize = bytes
        .utf8_chunks()
        .map(|chunk| chunk.valid().chars().filter(|c| !c.is_ascii()).count())
        .sum();
    if valid < bytes.utf8_chunks().map(|chunk| chunk.invalid().len()).sum() {
        return legacy(bytes).into();
    }
    bytes.utf8_chunks().flat_map(|chunk| [chunk.valid().into(), legacy(chunk.invalid())]).collect()
}

fn decode_as(path: &Path, bytes: &[u8], label: &str) -> Result<String> {
    let named = Encoding::for_label(label.as_bytes()).ok_or_else(|| {
        Error::invalid(format!(
            "unknown encoding `{label}`; try utf-8, windows-1250, shift_jis or gbk"
        ))
    })?;
    let encoding = if bytes.starts_with(b"\xef\xbb\xbf") { UTF_8 } else { named };
    let (text, _, malformed) = encoding.decode(bytes);
    if malformed {
        let line = line_at(&text, text.find(char::REPLACEMENT_CHARACTER).unwrap_or(0));
        return Err(Error::at_line(
            path,
            line,
            format!("this is not {}; check --encoding", encoding.name()),
        ));
    }
    Ok(text.into())
}

/// Unifies line ends, and drops byte-order marks (joined files have several) and end-of-file
/// padding.
fn tidy(mut text: String) -> String {
    text.truncate(text.trim_end_matches(['\0', '\x1a']).len());
    if text.contains('\r') {
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    }
    if !text.is_ascii() && text.contains('\u{feff}') {
        text = text.replace('\u{feff}', "");
    }
    text
}

fn line_too_long(path: &Path, line: usize) -> Error {
    Error::at_line(
        path,
        line,
        format!("the line is longer than the limit of {} MiB", LINE_BYTES >> 20),
    )
}

fn read_error(path: &Path, cause: io::Error) -> Error {
    use io::ErrorKind::{FileTooLarge, InvalidData, InvalidInput, UnexpectedEof};
    match cause.kind() {
        FileTooLarge => Error::TooLarge(format!("{}: {cause}", path.display())),
        InvalidData | InvalidInput | UnexpectedEof => {
            Error::in_file(path, format!("the compressed file is damaged or cut short ({cause})"))
        }
        _ => Error::Read { path: path.into(), cause },
    }
}

/// A reader that fails once it has given more than `limit` bytes.
struct Capped<R> {
    reader: R,
    given: u64,
    limit: u64,
}

impl<R> Capped<R> {
    fn new(reader: R, limit: u64) -> Self {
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
