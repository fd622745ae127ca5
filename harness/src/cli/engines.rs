//! The `engines` subcommand.

use anyhow::Result;
use serde::Serialize;

use super::args::Engines;
use super::{Status, files};
use crate::campaign::DEFAULT_TIMEOUT;
use crate::case::{Feature, Features};
use crate::engine::monitor::Monitor;
use crate::engine::{self, EngineName, Knob};
use crate::judge::Subject;
use crate::report::terminal;

#[derive(Serialize)]
struct Listing {
    engines: Vec<EngineEntry>,
}

#[derive(Serialize)]
struct EngineEntry {
    name: String,
    version: String,
    features: Vec<Feature>,
    knobs: Vec<Knob>,
    /// What a planted fault does.
    #[serde(skip_serializing_if = "Option::is_none")]
    fault: Option<String>,
}

pub(super) fn list(Engines { engine, json }: Engines) -> Result<Status> {
    let stream = files::prepare(json.as_deref())?;
    let names = engine.map_or_else(EngineName::built_in, |name| vec![name]);
    let listing = Listing { engines: names.iter().map(describe).collect::<Result<_>>()? };
    if let Some(path) = json {
        files::write(&path, (serde_json::to_string_pretty(&listing)? + "\n").as_bytes())?;
        return Ok(Status::Pass);
    }
    let row = |entry: &EngineEntry| {
        let lacks = Features::all().iter().filter(|feature| !entry.features.contains(feature));
        let lacks = lacks.filter(|feature| *feature != Feature::LegacyExceptions);
        let lacks = lacks.map(|feature| feature.to_string()).collect::<Vec<_>>().join(", ");
        let legacy =
            if entry.features.contains(&Feature::LegacyExceptions) { "; legacy exceptions" } else { "" };
        match &entry.fault {
            Some(fault) => vec![entry.name.clone(), "planted fault".into(), fault.into()],
            None if lacks.is_empty() => {
                vec![entry.name.clone(), entry.version.clone(), format!("all of Wasm 3.0{legacy}")]
            }
            None => {
                vec![entry.name.clone(), entry.version.clone(), format!("Wasm 3.0 without {lacks}{legacy}")]
            }
        }
    };
    stream.print(&terminal::table(&listing.engines.iter().map(row).collect::<Vec<_>>(), 3))?;
    stream.print("\nOther engines are named lib:PATH, js:COMMAND, browser:COMMAND, exec:COMMAND, wast:COMMAND or lowered:ENGINE.\n")?;
    Ok(Status::Pass)
}

fn describe(name: &EngineName) -> Result<EngineEntry> {
    let profile =
        Subject::probe(Monitor::new(engine::start(name, DEFAULT_TIMEOUT)?), DEFAULT_TIMEOUT)?.profile;
    Ok(EngineEntry {
        name: name.to_string(),
        version: profile.version,
        features: profile.features.iter().collect(),
        knobs: profile.knobs,
        fault: match name {
            EngineName::Faulty(faulty) => {
                Some(faulty.faults.iter().map(|fault| fault.description()).collect::<Vec<_>>().join("; "))
            }
            _ => None,
        },
    })
}
