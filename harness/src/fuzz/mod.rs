//! The bodies of the cargo-fuzz targets.

mod readers;
mod reference;
mod validator;

use std::cell::RefCell;

use crate::campaign::{DEFAULT_TIMEOUT, Input};
use crate::engine::EngineName;
use crate::generate::Generator;
use crate::judge::{Oracle, Subject};

/// Names the engine that the differential targets run on, as `--engine` does.
const ENGINE_VARIABLE: &str = "TAILCHECK_ENGINE";

/// What a fuzzer's input is used for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Target {
    /// A chain of tail calls, on reference and engine.
    Chain,
    /// A wasm-smith module, on reference and engine.
    Smith,
    /// A module that is one edit from valid, on reference and engine.
    Invalid,
    /// A chain and a wasm-smith module, each against its lowered form on the same engine.
    Lowering,
    /// The reference alone: it must be deterministic and run chains in constant space, and its executors must agree.
    Reference,
    /// The reference's validator against wasmparser's.
    Validator,
    /// The readers of scripts, reports and expectation files.
    Readers,
}

/// Runs one input. The engine is `$TAILCHECK_ENGINE`, by default wasmtime, and runs in this process.
///
/// # Panics
///
/// On a finding, with its script as the message, since that is how a fuzzer is told.
pub fn run(target: Target, input: &[u8]) {
    let checked = match target {
        Target::Chain => differential(Generator::Chain, Oracle::Reference, input),
        Target::Smith => differential(Generator::Smith, Oracle::Reference, input),
        Target::Invalid => differential(Generator::Invalid, Oracle::Reference, input),
        Target::Lowering => [Generator::Chain, Generator::Smith]
            .into_iter()
            .try_for_each(|generator| differential(generator, Oracle::Lowered, input)),
        Target::Reference => reference::check(input),
        Target::Validator => validator::check(input).map_err(|disagreement| disagreement.to_string()),
        Target::Readers => readers::check(input),
    };
    if let Err(finding) = checked {
        panic!("\n{finding}");
    }
}

fn differential(generator: Generator, oracle: Oracle, bytes: &[u8]) -> Result<(), String> {
    with_engine(|name, subject| {
        subject.profile.oracle = oracle;
        let finding =
            Input::from_bytes("", generator, bytes).compare(name, subject).map_err(|e| e.to_string())?;
        finding.map_or(Ok(()), |finding| Err(finding.script))
    })
}

/// Starts the engine on first use. One that cannot start ends the process, since no input is to blame.
fn with_engine<T>(run: impl FnOnce(&str, &mut Subject) -> T) -> T {
    thread_local!(static ENGINE: RefCell<Option<(String, Subject)>> = const { RefCell::new(None) });
    let start = || {
        let name = std::env::var(ENGINE_VARIABLE).unwrap_or_else(|_| "wasmtime".into());
        let engine = name.parse().and_then(|name: EngineName| name.open());
        match engine.and_then(|engine| Subject::probe(engine, DEFAULT_TIMEOUT)) {
            Ok(subject) => (name, subject),
            Err(error) => {
                eprintln!("error: {ENGINE_VARIABLE}={name}: {error}");
                std::process::exit(2)
            }
        }
    };
    ENGINE.with_borrow_mut(|engine| {
        let (name, subject) = engine.get_or_insert_with(start);
        run(name, subject)
    })
}

/// Seeded inputs of many lengths, for the tests of each target.
#[cfg(test)]
fn sample_inputs(count: u64) -> impl Iterator<Item = Vec<u8>> {
    (0..count).map(|seed| {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut bytes = vec![0; rng.usize(..2000)];
        rng.fill(&mut bytes);
        bytes
    })
}
