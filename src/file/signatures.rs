//! Recognising binary formats by their first bytes, so that they can be refused by name.

use super::encoding::Decoding;

pub(super) const ZIP: &[u8] = b"PK\x03\x04";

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

/// Why a file that starts with `head` cannot be read. A zip archive passes, as a likely workbook.
pub(super) fn refusal(head: &[u8]) -> Option<String> {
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
