//! The names of scripts in an expectation file. They lead from the file's folder, so that the two can move together.

use std::collections::{BTreeSet, HashMap};
use std::path::{Component, Path, PathBuf};

use crate::findings::identity::CheckId;

#[derive(Clone, Debug, Default)]
pub(super) struct Paths {
    folder: PathBuf,
    /// The name that the file has for each script that exists, by the script's canonical path.
    names: HashMap<PathBuf, String>,
}

impl Paths {
    /// A name that does not lead to a script from the file's folder may do so from the working folder.
    pub fn new<'a>(file: &Path, checks: impl IntoIterator<Item = &'a CheckId>) -> Paths {
        let folder = Path::new(".").join(file.parent().unwrap_or(file));
        let scripts: BTreeSet<&String> = (checks.into_iter())
            .filter_map(|check| if let CheckId::Named(name, _) = check { Some(name) } else { None })
            .collect();
        let from = |base: &Path| {
            let find = |name: &&String| Some((base.join(name).canonicalize().ok()?, (*name).clone()));
            scripts.iter().filter_map(find).collect::<Vec<_>>()
        };
        Paths { names: from(Path::new(".")).into_iter().chain(from(&folder)).collect(), folder }
    }

    pub fn lasting_name(&self, script: &str) -> String {
        let (Ok(path), Ok(folder)) = (Path::new(script).canonicalize(), self.folder.canonicalize()) else {
            return script.into();
        };
        self.names.get(&path).cloned().unwrap_or_else(|| {
            let shared = path.components().zip(folder.components()).take_while(|(a, b)| a == b).count();
            let up = folder.components().skip(shared).map(|_| Component::ParentDir);
            up.chain(path.components().skip(shared)).collect::<PathBuf>().display().to_string()
        })
    }
}
