//! Writing files so that nothing is lost.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::base::error::ensure;
use crate::{Error, Result};

/// Replaces the file at `path` in one step: a crash or a full disk leaves the old content whole.
/// A device, a pipe or an inherited descriptor is written in place, and a link is followed.
pub fn write_atomically(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    replace(path, Box::new(write))
}

/// Boxed, so that `replace` is not compiled again for each caller.
type Content<'a> = Box<dyn FnOnce(&mut dyn Write) -> io::Result<()> + 'a>;

fn replace(path: &Path, write: Content<'_>) -> Result<()> {
    let fill = |out: &mut dyn Write| {
        let mut buffered = BufWriter::new(out);
        write(&mut buffered)?;
        buffered.flush()
    };
    let attempt = || match descriptor(path) {
        // Reopening stdout or stderr would lose its position, and overwrite other output.
        Some(1) => fill(&mut io::stdout().lock()),
        Some(2) => fill(&mut io::stderr().lock()),
        _ if is_stream(path) => fill(&mut File::options().append(true).open(path)?),
        _ => {
            let target = resolve(path);
            let mut draft = draft_beside(&target)?;
            fill(draft.as_file_mut())?;
            draft.as_file().sync_all()?;
            draft.persist(&target)?;
            // The new name lasts only once its folder is synced, which not every system can do.
            _ = File::open(folder_of(&target)).and_then(|folder| folder.sync_all());
            Ok(())
        }
    };
    attempt().map_err(|cause| Error::Write { path: path.into(), cause })
}

/// Writes `bytes`, compressed if `path` ends in `.gz` or `.bz2`.
pub(crate) fn compressed_as_named(
    path: &Path,
    bytes: &[u8],
    out: &mut dyn Write,
) -> io::Result<()> {
    match path.extension().map(|extension| extension.to_ascii_lowercase()) {
        Some(extension) if extension == "gz" => {
            let mut encoder = flate2::write::GzEncoder::new(out, Default::default());
            encoder.write_all(bytes).and_then(|()| encoder.try_finish())
        }
        Some(extension) if extension == "bz2" => {
            let mut encoder = bzip2::write::BzEncoder::new(out, Default::default());
            encoder.write_all(bytes).and_then(|()| encoder.try_finish())
        }
        _ => out.write_all(bytes),
    }
}

/// Checks, before any work, that each output can be written and replaces no input or other output.
pub fn check_outputs(outputs: &[&Path], inputs: &[&Path]) -> Result<()> {
    for (index, output) in outputs.iter().enumerate() {
        let (name, target) = (output.display(), resolve(output));
        let among = |paths: &[&Path]| paths.iter().any(|path| resolve(path) == target);
        let is_device = is_stream(output) && !output.is_file();
        ensure!(
            is_device || !among(inputs),
            "the output {name} is also an input; choose another name"
        );
        if is_stream(output) {
            ensure!(output.exists(), "cannot write {name}: that descriptor is not open");
            continue;
        }
        ensure!(!target.is_symlink(), "cannot write {name}: its links lead in a circle");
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

pub(crate) fn is_same_file(one: &Path, other: &Path) -> bool {
    resolve(one) == resolve(other)
}

/// Whether `path` is a device, a pipe or a descriptor, which a rename would destroy.
fn is_stream(path: &Path) -> bool {
    descriptor(path).is_some()
        || fs::metadata(path).is_ok_and(|file| !file.is_file() && !file.is_dir())
}

/// The open descriptor that a path such as `/dev/stdout` or `/dev/fd/3` stands for.
fn descriptor(path: &Path) -> Option<u32> {
    let is_descriptor = |link: &PathBuf| {
        let folder = folder_of(link);
        folder == Path::new("/dev/fd") || (folder.starts_with("/proc") && folder.ends_with("fd"))
    };
    links(path).find(is_descriptor)?.file_name()?.to_str()?.parse().ok()
}

/// The real place of a file that may not exist yet.
fn resolve(path: &Path) -> PathBuf {
    links(path).last().unwrap_or_else(|| path.into())
}

/// The path, and then each link's target. Like Linux, it gives up after 40 links.
fn links(path: &Path) -> impl Iterator<Item = PathBuf> {
    fn in_real_folder(path: &Path) -> PathBuf {
        let real = || Some(folder_of(path).canonicalize().ok()?.join(path.file_name()?));
        real().unwrap_or_else(|| path.into())
    }
    let next = |link: &PathBuf| Some(in_real_folder(&folder_of(link).join(link.read_link().ok()?)));
    std::iter::successors(Some(in_real_folder(path)), next).take(40)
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
