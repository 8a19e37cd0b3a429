//! Text that can be read several times over, without being held in memory.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use tempfile::SpooledTempFile;

use super::Input;
use super::input::Chunks;
use crate::{Error, Result};

/// A copy larger than this goes to a nameless temporary file.
const IN_MEMORY: usize = 4 << 20;

pub(crate) struct Text {
    path: PathBuf,
    encoding: Option<String>,
    /// For a pipe, or a file that had to be converted.
    copy: Option<Arc<Mutex<SpooledTempFile>>>,
}

impl Text {
    pub(crate) fn of(
        input: Input,
        encoding: Option<&str>,
        notices: &mut Vec<String>,
    ) -> Result<Self> {
        let path = input.path().to_owned();
        if input.is_rereadable {
            return Ok(Self { path, encoding: encoding.map(String::from), copy: None });
        }
        let mut chunks = input.chunks(encoding)?;
        let text = Self::written(&path, |write| {
            while let Some((_, chunk)) = chunks.next()? {
                write(&chunk)?;
            }
            Ok(())
        });
        notices.extend(chunks.notice());
        text
    }

    /// All that `fill` hands to its argument, standing in for the file at `path`.
    pub(crate) fn written(
        path: &Path,
        fill: impl FnOnce(&mut dyn FnMut(&str) -> Result<()>) -> Result<()>,
    ) -> Result<Self> {
        let mut copy = SpooledTempFile::new(IN_MEMORY);
        fill(&mut |text| {
            copy.write_all(text.as_bytes()).map_err(|cause| {
                Error::Failed(format!(
                    "cannot keep a temporary copy of {}: {cause}; set TMPDIR to a folder with room",
                    path.display()
                ))
            })
        })?;
        Ok(Self { path: path.into(), encoding: None, copy: Some(Arc::new(copy.into())) })
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn chunks(&self) -> Result<Chunks> {
        let input = match &self.copy {
            Some(copy) => Input::of_reader(&self.path, Box::new(Reader(Arc::clone(copy), 0))),
            None => Input::open(&self.path),
        };
        input?.chunks(self.encoding.as_deref())
    }
}

/// A copy, and a place in it.
struct Reader(Arc<Mutex<SpooledTempFile>>, u64);

impl Read for Reader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut copy = self.0.lock();
        copy.seek(SeekFrom::Start(self.1))?;
        copy.read(buffer).inspect(|&count| self.1 += count as u64)
    }
}
