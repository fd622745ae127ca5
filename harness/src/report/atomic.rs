//! Writes files so that a reader, or a crash, sees the old contents or the new, and never a part.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// A file could not be written.
#[derive(Debug, thiserror::Error)]
#[error("cannot write {}: {cause}", path.display())]
pub(crate) struct WriteError {
    path: PathBuf,
    cause: io::Error,
}

/// Replaces the file at `path`, and creates its folder if need be.
pub(crate) fn write(path: &Path, contents: &[u8]) -> Result<(), WriteError> {
    let attempt = || {
        let Some((mut draft, target)) = draft(path)? else { return fs::write(path, contents) };
        draft.as_file_mut().write_all(contents)?;
        draft.as_file().sync_all()?;
        draft.persist(target).map(drop).map_err(|error| error.error)
    };
    attempt().map_err(|cause| WriteError { path: path.into(), cause })
}

/// Fails as [`write`] would, so that a long job does not end with nowhere to put its results.
pub(crate) fn check(path: &Path) -> Result<(), WriteError> {
    draft(path).map(drop).map_err(|cause| WriteError { path: path.into(), cause })
}

/// A temporary file beside the file that `path` leads to, and that file's path.
///
/// `None` for a device or a pipe, which must be written to and not replaced.
fn draft(path: &Path) -> io::Result<Option<(tempfile::NamedTempFile, PathBuf)>> {
    let existing = fs::metadata(path).ok();
    let target = match &existing {
        Some(metadata) if metadata.is_dir() => return Err(io::ErrorKind::IsADirectory.into()),
        Some(metadata) if !metadata.is_file() => return Ok(None),
        Some(_) => fs::canonicalize(path)?,
        None => std::path::absolute(path)?,
    };
    let folder = target.parent().unwrap_or(&target);
    fs::create_dir_all(folder)?;
    let draft =
        tempfile::Builder::new().prefix(".tailcheck-").make_in(folder, |path| fs::File::create_new(path))?;
    if let Some(metadata) = existing {
        draft.as_file().set_permissions(metadata.permissions())?;
    }
    Ok(Some((draft, target)))
}
