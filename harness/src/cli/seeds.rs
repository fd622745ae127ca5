//! Reads the files that `fuzz --seeds` names.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::console;
use crate::campaign::Input;
use crate::case::{Case, Step};
use crate::formats::read::Source;
use crate::generate::SeedCase;
use crate::program::Request;

/// The seeds in these files, and in the scripts and modules below these folders.
///
/// A file that is named must be readable. One in a folder gets a warning, since an engine's own tests often use
/// proposals that are not in Wasm 3.0.
pub(super) fn read(paths: &[PathBuf], max_mib: u64) -> Result<Vec<SeedCase>> {
    let mut seeds = Vec::new();
    for path in paths {
        let before = seeds.len();
        if path.is_dir() {
            for file in files_below(path)? {
                match seeds_in(&file, max_mib) {
                    Ok(found) => seeds.extend(found),
                    Err(error) => console::warning(&format!("this is no seed: {error:#}")),
                }
            }
        } else {
            seeds.extend(seeds_in(path, max_mib)?);
        }
        ensure!(seeds.len() > before, "{} holds no module to mutate", path.display());
    }
    Ok(seeds)
}

fn seeds_in(file: &Path, max_mib: u64) -> Result<Vec<SeedCase>> {
    let source = Source::load(file, max_mib)?;
    let mut case: Case = source.script()?.case;
    // A module without a script gets stand-ins for its imports and calls of its functions, as in `repro`.
    if let [only] = &case.commands[..]
        && matches!(only.step, Step::Module { .. })
        && let Some(input) = Input::read(&source, None, &Request::default())?.0.first()
    {
        case = input.answered()?;
    }
    Ok(SeedCase::all_in(&source.name, &case))
}

/// In order of their names, without hidden ones, and without following links to folders.
fn files_below(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = folder.read_dir().and_then(Iterator::collect::<std::io::Result<Vec<_>>>);
    let mut entries = entries.with_context(|| format!("cannot read {}", folder.display()))?;
    entries.retain(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."));
    entries.sort_by_key(|entry| entry.file_name());
    let mut files = Vec::new();
    for entry in entries {
        let path = entry.path();
        let extension = path.extension().unwrap_or_default();
        if entry.file_type()?.is_dir() {
            files.extend(files_below(&path)?);
        } else if ["wast", "wat", "wasm"].iter().any(|known| extension.eq_ignore_ascii_case(known)) {
            files.push(path);
        }
    }
    Ok(files)
}
