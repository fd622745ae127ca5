//! Puts findings where a person gets them: into files, and before whoever listens.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::case::Case;
use crate::case::Settings;
use crate::formats::write::{self, ModuleForm};
use crate::report::Finding;
use crate::report::atomic::{self, WriteError};

/// Hears of the work on failures while a job runs.
pub(crate) trait Listener {
    /// The fraction of its budget that a reduction has spent, and the bytes of the modules that are left.
    fn reducing(&mut self, _done: f64, _bytes: usize) {}

    /// A finding's script could not be saved. The job goes on.
    fn unsaved(&mut self, _finding: &Finding, _error: &WriteError) {}

    /// A new finding, which is saved by now.
    fn finding(&mut self, _finding: &Finding) {}
}

/// Nobody is listening.
impl Listener for () {}

/// The folder for one engine's findings.
pub(super) struct Shelf<'a> {
    pub folder: Option<&'a Path>,
    pub engine: &'a str,
    pub version: String,
    /// The values that the engine's command has where a case asks for none.
    pub defaults: Settings,
}

/// A failure's file as it was before reduction, so that no signal and no limit can lose it.
pub(super) struct Unreduced(PathBuf);

impl Unreduced {
    /// What has become of the failure is saved or known by now.
    pub fn discard(self) {
        let _a_draft_too_many_does_no_harm = std::fs::remove_file(self.0);
    }
}

impl Shelf<'_> {
    fn attach(&self, finding: &mut Finding, case: &Case) -> String {
        let settings = self.defaults.clone().into_iter().chain(case.settings.clone()).collect();
        finding.attach(&Case { settings, ..case.clone() }, self.engine, &self.version)
    }

    /// `None` if it cannot be saved. That is said once the finding itself cannot.
    pub fn draft(&self, mut finding: Finding, case: &Case) -> Option<Unreduced> {
        let path = self.folder?.join(self.attach(&mut finding, case)).with_extension("unreduced.wast");
        atomic::write(&path, finding.script.as_bytes()).ok().map(|()| Unreduced(path))
    }

    /// Gives the finding its script, and saves that. `history` is the cases that end in the finding's.
    /// False if there is a folder, and the script is not in it.
    pub fn save(
        &self,
        finding: &mut Finding,
        case: &Case,
        history: &[Arc<Case>],
        listener: &mut dyn Listener,
    ) -> bool {
        let name = self.attach(finding, case);
        let Some(path) = self.folder.map(|folder| folder.join(name)) else { return true };
        if let Err(error) = atomic::write(&path, finding.script.as_bytes()) {
            listener.unsaved(finding, &error);
            return false;
        }
        if !history.is_empty() {
            let path = path.with_extension("history.wast");
            let script = write::script(&Case::joined(history), ModuleForm::Binary);
            finding.history = atomic::write(&path, script.as_bytes()).ok().map(|()| path);
        }
        finding.file = Some(path);
        true
    }
}
