//! Any release of wasmtime from 18 on, through its C API shared library.
#![allow(unsafe_code, reason = "this module is the foreign interface")]

mod api;
mod context;
mod host;
mod release;
mod setup;
mod store;
mod values;

use std::path::Path;

use strum::IntoEnumIterator;

use self::api::{Api, Owned};
use self::release::Release;
use super::Backend;
use super::tuning::{EngineCache, Setting, Tuning};
use crate::case::{Case, Outcome};
use crate::engine::{Engine, EngineError, Knob, drive};

/// A loaded library with one of its back ends.
pub(crate) struct Library {
    api: &'static Api,
    release: Release,
    version: String,
    backend: Backend,
    settings: Vec<Setting>,
    engines: EngineCache<Owned<api::Engine>>,
}

impl Library {
    /// Loads the library at `path`, for the rest of the process.
    ///
    /// The library aborts the process on a configuration that it lacks. That happens here or not at
    /// all, so that it cannot be taken for a crash on some case.
    pub fn open(path: &Path, backend: Backend) -> Result<Library, EngineError> {
        let api = Api::load(path)?;
        let (release, version) = Release::of(api, &setup::default_engine(api)?)?;
        release.require(backend)?;
        let settings: Vec<_> =
            Setting::iter().filter(|setting| Release::has(api, backend, *setting)).collect();
        for tuning in Tuning::each_value(&settings) {
            let engine = setup::engine(api, release, backend, tuning)?;
            api.compile(&engine, release::EMPTY_MODULE).map_err(|message| {
                EngineError::new(format!("this build of wasmtime {version} cannot use {backend}: {message}"))
            })?;
        }
        Ok(Library { api, release, version, backend, settings, engines: EngineCache::new() })
    }
}

impl Engine for Library {
    fn version(&self) -> String {
        format!("wasmtime {} ({}, C API)", self.version, self.backend)
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        let tuning = Tuning::of(case, &self.settings)?;
        let engine =
            self.engines.get(tuning, || setup::engine(self.api, self.release, self.backend, tuning))?;
        drive(&mut store::ApiStore::new(self.api, self.release, engine, tuning)?, case, report);
        Ok(())
    }

    fn knobs(&self) -> Vec<Knob> {
        self.settings.iter().map(|setting| setting.knob()).collect()
    }
}
