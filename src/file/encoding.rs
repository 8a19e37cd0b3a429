//! From bytes in any encoding, with any line ends, to UTF-8.

use std::io::{self, Cursor, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

pub(super) enum Decoding {
    Named { decoder: Decoder, replacement: &'static [u8] },
    Utf32(fn([u8; 4]) -> u32),
}

impl Decoding {
    /// Recognises UTF-16 and UTF-32 by a byte-order mark, or UTF-16 by the zeros in its ASCII.
    pub(super) fn detect(head: &[u8]) -> Option<Self> {
        let utf_16 = match head {
            [0xff, 0xfe, 0, 0, ..] => return Some(Self::Utf32(u32::from_le_bytes)),
            [0, 0, 0xfe, 0xff, ..] => return Some(Self::Utf32(u32::from_be_bytes)),
            [0xff, 0xfe, ..] | [9..=126, 0, 9..=126, 0, ..] => UTF_16LE,
            [0xfe, 0xff, ..] | [0, 9..=126, 0, 9..=126, ..] => UTF_16BE,
            _ => return None,
        };
        Some(Self::Named { decoder: utf_16.new_decoder(), replacement: "\u{fffd}".as_bytes() })
    }

    /// Turns malformed bytes into invalid UTF-8, so that the reader can report their line.
    pub(super) fn strict(encoding: &'static Encoding) -> Self {
        Self::Named { decoder: encoding.new_decoder(), replacement: b"\xff" }
    }

    pub(super) fn decode(&mut self, mut bytes: &[u8], is_last: bool) -> Vec<u8> {
        let (decoder, replacement) = match self {
            Self::Named { decoder, replacement } => (decoder, replacement),
            Self::Utf32(unit) => {
                let character = |&four| char::from_u32(unit(four)).unwrap_or('\u{fffd}');
                return String::from_iter(bytes.as_chunks().0.iter().map(character)).into();
            }
        };
        let (mut text, mut buffer) = (Vec::new(), [0; 4096]);
        loop {
            let (result, read, written) =
                decoder.decode_to_utf8_without_replacement(bytes, &mut buffer, is_last);
            text.extend_from_slice(&buffer[..written]);
            bytes = &bytes[read..];
            match result {
                DecoderResult::InputEmpty => return text,
                DecoderResult::OutputFull => {}
                DecoderResult::Malformed(..) => text.extend_from_slice(replacement),
            }
        }
    }

    pub(super) fn reader(self, source: impl Read) -> impl Read {
        Transcoder { source, decoding: self, ready: Cursor::default(), has_ended: false }
    }
}

struct Transcoder<R> {
    source: R,
    decoding: Decoding,
    ready: Cursor<Vec<u8>>,
    has_ended: bool,
}

impl<R: Read> Read for Transcoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        const STEP: usize = 1 << 16;
        while self.ready.position() == self.ready.get_ref().len() as u64 && !self.has_ended {
            let mut bytes = Vec::new();
            self.has_ended = (&mut self.source).take(STEP as u64).read_to_end(&mut bytes)? < STEP;
            self.ready = Cursor::new(self.decoding.decode(&bytes, self.has_ended));
        }
        self.ready.read(buffer)
    }
}

/// Decodes invalid UTF-8 as Windows-1252: all of it, or if most is valid only the stray bytes.
pub(super) fn decode_legacy(bytes: &[u8]) -> String {
    let legacy = |bytes| WINDOWS_1252.decode_without_bom_handling(bytes).0;
    let valid = bytes.utf8_chunks().flat_map(|chunk| chunk.valid().chars());
    let valid = valid.filter(|c| !c.is_ascii()).count();
    if valid < bytes.utf8_chunks().map(|chunk| chunk.invalid().len()).sum() {
        return legacy(bytes).into();
    }
    bytes.utf8_chunks().flat_map(|chunk| [chunk.valid().into(), legacy(chunk.invalid())]).collect()
}

/// Unifies line ends, and drops final padding and byte-order marks (joined files have several).
pub(super) fn normalize(mut text: String) -> String {
    text.truncate(text.trim_end_matches(['\0', '\x1a']).len());
    if memchr::memchr(b'\r', text.as_bytes()).is_some() {
        let (mut unified, mut start) = (String::with_capacity(text.len()), 0);
        for at in memchr::memchr_iter(b'\r', text.as_bytes()) {
            unified += &text[std::mem::replace(&mut start, at + 1)..at];
            if !matches!(text.as_bytes()[start..], [b'\n', ..] | [b'\r', b'\n', ..]) {
                unified.push('\n');
            }
        }
        text = unified + &text[start..];
    }
    if !text.is_ascii() && text.contains('\u{feff}') {
        text = text.replace('\u{feff}', "");
    }
    text
}
