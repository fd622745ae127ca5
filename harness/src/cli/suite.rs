//! The `suite` subcommand.

use std::path::Path;

use anyhow::Result;

use super::{Status, console};
use crate::report::atomic;
use crate::suite;

pub(super) fn write(folder: &Path) -> Result<Status> {
    let files = suite::files();
    files.iter().try_for_each(|(name, text)| atomic::write(&folder.join(name), text.as_bytes()))?;
    let kib = files.values().map(String::len).sum::<usize>() >> 10;
    console::write_stdout(format!("{}: {} files, {kib} KiB\n", folder.display(), files.len()).as_bytes())?;
    Ok(Status::Pass)
}
