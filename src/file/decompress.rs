//! Decompressing gzip and bzip2, with a limit that keeps a small file from filling the memory.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bzip2::bufread::MultiBzDecoder;
use flate2::bufread::GzDecoder;

use crate::Error;
use crate::limits::{EXPANSION, EXPANSION_FREE_BYTES, FILE_BYTES, in_units};

/// The content of a file of `size` bytes. Its first bytes tell whether it is compressed.
pub(super) fn decompressed(file: File, size: u64) -> io::Result<Box<dyn Read + Send>> {
    let taken = Arc::<AtomicU64>::default();
    let mut file = BufReader::new(Counted(file, Arc::clone(&taken)));
    // A pipe has no size, so what has come through it so far stands in.
    let limit = move || expansion_limit(size.max(taken.load(Relaxed)));
    Ok(match file.fill_buf()? {
        [0x1f, 0x8b, ..] => Box::new(capped(Gzip(Some(GzDecoder::new(file))), limit)),
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => Box::new(capped(MultiBzDecoder::new(file), limit)),
        _ => Box::new(capped(file, || FILE_BYTES)),
    })
}

pub(super) fn expansion_limit(compressed: u64) -> u64 {
    compressed.saturating_mul(EXPANSION).clamp(EXPANSION_FREE_BYTES, FILE_BYTES)
}

/// Tells the errors of decompression from those of the system.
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

/// A file, and the count of the bytes that have been taken from it.
struct Counted(File, Arc<AtomicU64>);

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&count| _ = self.1.fetch_add(count as u64, Relaxed))
    }
}

/// Reads any number of gzip members, skipping the zeros with which `dd` pads them.
struct Gzip(Option<GzDecoder<BufReader<Counted>>>);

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
pub(super) fn capped(reader: impl Read, limit: impl Fn() -> u64) -> impl Read {
    Capped { reader, given: 0, limit }
}

struct Capped<R, L> {
    reader: R,
    given: u64,
    limit: L,
}

impl<R: Read, L: Fn() -> u64> Read for Capped<R, L> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(buffer)?;
        self.given += count as u64;
        let limit = (self.limit)();
        if self.given > limit {
            let message = format!(
                "its decompressed size is past the limit of {} for this file; if it is real data, \
                 unpack or split it first",
                in_units(limit as f64)
            );
            return Err(io::Error::new(io::ErrorKind::FileTooLarge, message));
        }
        Ok(count)
    }
}
