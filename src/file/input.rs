//! Opening a file or a pipe, and peeking at its start.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::decompress::{decompressed, read_error};
use super::encoding::{Decoding, normalize};
use super::signatures::{ZIP, refusal};
use crate::{Error, Result, limits};

/// How much of a file is looked at to tell its format.
const HEAD_BYTES: u64 = 1 << 16;

/// An open file's decompressed bytes, which can be read once.
pub(crate) struct Input {
    pub(crate) path: PathBuf,
    pub(super) head: Vec<u8>,
    pub(super) rest: Box<dyn Read + Send>,
    /// Whether opening the path again gives the same bytes. It does not for a pipe.
    pub(super) is_rereadable: bool,
}

impl Input {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let unreadable = |cause| Error::Read { path: path.into(), cause };
        let file = File::open(path).map_err(unreadable)?;
        let metadata = file.metadata().map_err(unreadable)?;
        let bytes = decompressed(file, metadata.len()).map_err(unreadable)?;
        let input = Self { is_rereadable: metadata.is_file(), ..Self::of_reader(path, bytes)? };
        refusal(&input.head).map_or(Ok(input), |advice| Err(Error::in_file(path, advice)))
    }

    /// Bytes from anywhere. `path` only names them in messages.
    pub(crate) fn of_reader(path: &Path, mut rest: Box<dyn Read + Send>) -> Result<Self> {
        let mut head = Vec::new();
        (&mut rest).take(HEAD_BYTES).read_to_end(&mut head).map_err(|e| read_error(path, e))?;
        Ok(Self { path: path.into(), head, rest, is_rereadable: false })
    }

    pub(crate) fn is_zip(&self) -> bool {
        self.head.starts_with(ZIP)
    }

    /// The whole lines among the file's first bytes.
    pub(crate) fn first_lines(&self) -> String {
        let decoded = Decoding::detect(&self.head).map(|mut wide| wide.decode(&self.head, true));
        let mut text = String::from_utf8_lossy(decoded.as_ref().unwrap_or(&self.head)).into_owned();
        if self.head.len() as u64 == HEAD_BYTES {
            text.truncate(text.rfind(['\n', '\r']).unwrap_or(text.len()));
        }
        normalize(text)
    }

    /// The whole content, read in steps so that memory is checked before it runs out.
    pub(super) fn bytes(mut self) -> Result<Vec<u8>> {
        let mut more = |bytes: &mut Vec<u8>| (&mut self.rest).take(16 << 20).read_to_end(bytes);
        while more(&mut self.head).map_err(|cause| read_error(&self.path, cause))? > 0 {
            ensure_room(&self.path, 2 * self.head.len())?;
        }
        Ok(self.head)
    }
}

pub(super) fn ensure_room(path: &Path, bytes: usize) -> Result<()> {
    limits::ensure_fits(|| format!("reading {}", path.display()), bytes as f64)
}

/// The file's extension in lower case, looking past that of a compressor.
pub(crate) fn extension(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let name = name.trim_end_matches(".gz").trim_end_matches(".bz2");
    name.rsplit_once('.').map_or("", |(_, extension)| extension).into()
}
