//! Opening a file or a pipe, and telling from its first bytes whether it can be read.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::decompress::{decompressed, read_error};
use super::encoding::{Decoding, normalize};
use crate::{Error, Result, limits};

/// How much of a file is looked at to tell its format.
const HEAD_BYTES: u64 = 1 << 16;
const ZIP: &[u8] = b"PK\x03\x04";
/// The first bytes of binary formats, so that they can be refused by name.
const SIGNATURES: &[(&[u8], &str)] = &[
    (b"\xd0\xcf\x11\xe0", "an old or encrypted Excel workbook"),
    (b"PAR1", "a Parquet file"),
    (b"ARROW1", "an Arrow or Feather file"),
    (b"FEA1", "a Feather file"),
    (b"Obj\x01", "an Avro file"),
    (b"\x89HDF", "an HDF5 file"),
    (b"CDF\x01", "a NetCDF file"),
    (b"\x93NUMPY", "a NumPy .npy file"),
    (b"\x80\x02", "a Python pickle"),
    (b"\x80\x03", "a Python pickle"),
    (b"\x80\x04", "a Python pickle"),
    (b"\x80\x05", "a Python pickle"),
    (b"SQLite format 3", "an SQLite database"),
    (b"MATLAB 5.0", "a MATLAB file"),
    (b"MATLAB 7.3", "a MATLAB file"),
    (b"X\n\0\0\0", "an R .rds file"),
    (b"RDX2\n", "an R data file"),
    (b"RDX3\n", "an R data file"),
    (b"$FL2", "an SPSS file"),
    (b"$FL3", "an SPSS file"),
    (b"<stata_dta>", "a Stata file"),
    (b"HEADER RECORD*******", "a SAS transport file"),
    (b"\0\0\0\0\0\0\0\0\0\0\0\0\xc2\xea\x81\x60", "a SAS file"),
    (b"%PDF-", "a PDF document"),
    (b"{\\rtf", "a rich text document"),
];
const ARCHIVES: &[&[u8]] = &[b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!\x1a"];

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

pub(crate) fn ensure_room(path: &Path, bytes: usize) -> Result<()> {
    limits::ensure_fits(|| format!("reading {}", path.display()), bytes as f64)
}

/// The file's extension in lower case, looking past that of a compressor.
pub(crate) fn extension(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let name = name.trim_end_matches(".gz").trim_end_matches(".bz2");
    name.rsplit_once('.').map_or("", |(_, extension)| extension).into()
}

/// Why a file that starts with `head` cannot be read. A zip archive passes, as a likely workbook.
fn refusal(head: &[u8]) -> Option<String> {
    let named = SIGNATURES.iter().find(|(signature, _)| head.starts_with(signature));
    let is_tar = head.get(257..263).is_some_and(|magic| matches!(magic, b"ustar\0" | b"ustar "));
    Some(match named {
        Some((_, name)) => format!("this is {name}, which is not read; save it as CSV"),
        None if is_tar || ARCHIVES.iter().any(|signature| head.starts_with(signature)) => {
            "only gzip and bzip2 are decompressed; unpack this archive first".into()
        }
        None if head.starts_with(b"version https://git-lfs") => {
            "this is a Git LFS pointer, not the file itself; run git lfs pull".into()
        }
        None if !head.starts_with(ZIP)
            && Decoding::detect(head).is_none()
            && looks_binary(head) =>
        {
            "this is not a text file".into()
        }
        None => return None,
    })
}

/// Whether more than 4 bytes, and 1 in 25, are control codes. Text may have a stray few.
fn looks_binary(head: &[u8]) -> bool {
    let content =
        &head[..head.iter().rposition(|&byte| byte != 0).map_or(head.len(), |last| last + 1)];
    let controls = content.iter().filter(|byte| matches!(byte, 0..=8 | 14..=25)).count();
    controls > 4 && controls * 25 > content.len()
}
