//! Text that can be read several times over, without being held in memory.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use tempfile::SpooledTempFile;

use super::{AssumedEncoding, Chunks, Input};
use crate::{Error, Result};

/// A copy larger than this goes to a nameless temporary file.
const IN_MEMORY_BYTES: usize = 4 << 20;

pub(crate) enum Rereadable {
    File { path: PathBuf, encoding: Option<String> },
    Copy(TempCopy),
}

impl Rereadable {
    /// Copies `input` only if it cannot be opened again.
    pub(crate) fn new(
        input: Input,
        encoding: Option<&str>,
        notices: &mut Vec<impl From<AssumedEncoding>>,
    ) -> Result<Self> {
        if input.is_rereadable {
            return Ok(Self::File { path: input.path, encoding: encoding.map(String::from) });
        }
        let copy = TempCopy::new(&input.path);
        let mut chunks = input.chunks(encoding)?;
        while let Some((_, chunk)) = chunks.next()? {
            copy.append(&chunk)?;
        }
        notices.extend(chunks.assumed.map(Into::into));
        Ok(Self::Copy(copy))
    }

    pub(crate) fn path(&self) -> &Path {
        let (Self::File { path, .. } | Self::Copy(TempCopy { path, .. })) = self;
        path
    }

    pub(crate) fn chunks(&self) -> Result<Chunks> {
        match self {
            Self::File { path, encoding } => Input::open(path)?.chunks(encoding.as_deref()),
            Self::Copy(copy) => Input::of_reader(&copy.path, Box::new(copy.clone()))?.chunks(None),
        }
    }
}

/// UTF-8 text that stands in for a pipe or a converted file. Each clone reads at its own position.
#[derive(Clone)]
pub(crate) struct TempCopy {
    path: PathBuf,
    file: Arc<Mutex<SpooledTempFile>>,
    position: u64,
}

impl TempCopy {
    pub(crate) fn new(path: &Path) -> Self {
        let file = Arc::new(SpooledTempFile::new(IN_MEMORY_BYTES).into());
        Self { path: path.into(), file, position: 0 }
    }

    pub(crate) fn append(&self, text: &str) -> Result<()> {
        self.file.lock().write_all(text.as_bytes()).map_err(|cause| {
            Error::Failed(format!(
                "cannot keep a temporary copy of {}: {cause}; set TMPDIR to a folder with room",
                self.path.display()
            ))
        })
    }
}

impl Read for TempCopy {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut file = self.file.lock();
        file.seek(SeekFrom::Start(self.position))?;
        file.read(buffer).inspect(|&count| self.position += count as u64)
    }
}
