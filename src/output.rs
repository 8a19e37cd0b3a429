//! Writing files so that nothing is lost, and users' text so that it stays text.

use std::borrow::Cow;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::error::ensure;
use crate::{Error, Result};

/// Replaces the file at `path` in one step: a crash or a full disk leaves the old content whole.
pub fn write_atomically(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    let fill = |file: &File| {
        let mut buffered = BufWriter::new(file);
        write(&mut buffered)?;
        buffered.flush()
    };
    let attempt = || {
        if is_stream(path) {
            return fill(&File::options().write(true).open(path)?);
        }
        let target = resolve(path);
        let draft = draft_beside(&target)?;
        fill(draft.as_file())?;
        draft.as_file().sync_all()?;
        draft.persist(&target)?;
        Ok(())
    };
    attempt().map_err(|cause| Error::Write { path: path.into(), cause })
}

/// Checks, before any work, that each output can be written and replaces no input or other output.
pub fn check_outputs(outputs: &[&Path], inputs: &[&Path]) -> Result<()> {
    for (index, output) in outputs.iter().enumerate().filter(|(_, path)| !is_stream(path)) {
        let (name, target) = (output.display(), resolve(output));
        let among = |paths: &[&Path]| paths.iter().any(|path| resolve(path) == target);
        ensure!(!among(inputs), "the output {name} is also an input; choose another name");
        ensure!(!among(&outputs[..index]), "{name} is named for two outputs; choose another name");
        let is_folder =
            target.is_dir() || output.to_string_lossy().ends_with(std::path::is_separator);
        ensure!(!is_folder, "cannot write {name}: it is a folder; name a file");
        let read_only = fs::metadata(&target).is_ok_and(|file| file.permissions().readonly());
        ensure!(!read_only, "cannot write {name}: it is read-only");
        draft_beside(&target).map_err(|cause| {
            Error::invalid(format!("cannot write {name}: {}; check its folder", cause.kind()))
        })?;
    }
    Ok(())
}

/// A pipe or device must be written in place, since renaming would replace it.
fn is_stream(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|file| !file.is_file() && !file.is_dir())
}

/// The real place of a file that may not exist yet.
fn resolve(path: &Path) -> PathBuf {
    let in_real_folder = || Some(folder_of(path).canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize().ok().or_else(in_real_folder).unwrap_or_else(|| path.into())
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn draft_beside(target: &Path) -> io::Result<NamedTempFile> {
    // `File::create_new` gives the usual permissions, where a temporary file would be private.
    let draft = tempfile::Builder::new()
        .prefix(".apda-draft-")
        .make_in(folder_of(target), |path| File::create_new(path))?;
    if let Ok(old) = fs::metadata(target) {
        draft.as_file().set_permissions(old.permissions())?;
    }
    Ok(draft)
}

/// A CSV cell that no spreadsheet takes for a formula. Plain numbers stay numbers.
pub(crate) fn spreadsheet_text(text: &str) -> Cow<'_, str> {
    let formula =
        text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    if formula && !text.parse::<f64>().is_ok_and(f64::is_finite) {
        format!("'{text}").into()
    } else {
        text.into()
    }
}

/// Writes rows of cells as CSV, each cell through [`spreadsheet_text`].
pub(crate) fn write_csv<Row: IntoIterator<Item: AsRef<str>>>(
    out: &mut dyn Write,
    rows: impl IntoIterator<Item = Row>,
) -> io::Result<()> {
    // The csv crate's own conversion would hide the kind of error, such as a closed pipe.
    let unwrapped = |error: csv::Error| match error.into_kind() {
        csv::ErrorKind::Io(cause) => cause,
        other => io::Error::other(format!("{other:?}")),
    };
    let mut writer = csv::Writer::from_writer(out);
    for row in rows {
        let cells = row.into_iter().map(|cell| spreadsheet_text(cell.as_ref()).into_owned());
        writer.write_record(cells).map_err(unwrapped)?;
    }
    writer.flush()
}
