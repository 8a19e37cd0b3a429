//! From bytes in any encoding, with any line ends, to plain text.

use std::io::{self, Cursor, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// UTF-16 or UTF-32.
#[derive(Clone, Copy)]
pub(super) enum Wide {
    Two(&'static Encoding),
    Four(fn([u8; 4]) -> u32),
}

impl Wide {
    /// It is known by a byte-order mark, or by the zeros in its ASCII characters.
    pub(super) fn of(head: &[u8]) -> Option<Self> {
        Some(match head {
            [0xff, 0xfe, 0, 0, ..] => Self::Four(u32::from_le_bytes),
            [0, 0, 0xfe, 0xff, ..] => Self::Four(u32::from_be_bytes),
            [0xff, 0xfe, ..] | [9..=126, 0, 9..=126, 0, ..] => Self::Two(UTF_16LE),
            [0xfe, 0xff, ..] | [0, 9..=126, 0, 9..=126, ..] => Self::Two(UTF_16BE),
            _ => return None,
        })
    }

    pub(super) fn transcoder<R>(self, source: R) -> Transcoder<R> {
        let code = match self {
            Self::Two(encoding) => Code::Named(encoding.new_decoder(), "\u{fffd}".as_bytes()),
            Self::Four(unit) => Code::Four(unit),
        };
        Transcoder { source, code, ready: Cursor::default(), has_ended: false }
    }
}

/// Gives another encoding's text as UTF-8.
pub(super) struct Transcoder<R> {
    source: R,
    code: Code,
    ready: Cursor<Vec<u8>>,
    has_ended: bool,
}

enum Code {
    /// With what stands for malformed bytes.
    Named(Decoder, &'static [u8]),
    Four(fn([u8; 4]) -> u32),
}

impl<R> Transcoder<R> {
    /// Malformed bytes come out as a byte that is not UTF-8. A byte-order mark overrides `encoding`.
    pub(super) fn strict(source: R, encoding: &'static Encoding) -> Self {
        let code = Code::Named(encoding.new_decoder(), b"\xff");
        Self { source, code, ready: Cursor::default(), has_ended: false }
    }
}

impl<R: Read> Read for Transcoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        const STEP: usize = 1 << 16;
        while self.ready.position() == self.ready.get_ref().len() as u64 && !self.has_ended {
            let mut bytes = Vec::new();
            self.has_ended = (&mut self.source).take(STEP as u64).read_to_end(&mut bytes)? < STEP;
            self.ready = Cursor::new(self.code.decode(&bytes, self.has_ended));
        }
        self.ready.read(buffer)
    }
}

impl Code {
    fn decode(&mut self, mut bytes: &[u8], is_last: bool) -> Vec<u8> {
        let (decoder, malformed) = match self {
            Self::Named(decoder, malformed) => (decoder, malformed),
            Self::Four(unit) => {
                let character = |&four| char::from_u32(unit(four)).unwrap_or('\u{fffd}');
                return String::from_iter(bytes.as_chunks().0.iter().map(character)).into();
            }
        };
        let (mut text, mut room) = (Vec::new(), [0; 4096]);
        loop {
            let (result, read, written) =
                decoder.decode_to_utf8_without_replacement(bytes, &mut room, is_last);
            text.extend_from_slice(&room[..written]);
            bytes = &bytes[read..];
            match result {
                DecoderResult::InputEmpty => return text,
                DecoderResult::OutputFull => {}
                DecoderResult::Malformed(..) => text.extend_from_slice(malformed),
            }
        }
    }
}

/// Windows-1252, or UTF-8 with stray bytes of it where that explains more of the text.
pub(super) fn decode_legacy(bytes: &[u8]) -> String {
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

/// Unifies line ends, and drops byte-order marks (joined files have several) and end-of-file
/// padding.
pub(super) fn tidy(mut text: String) -> String {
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
