//! The engine that a fuzzer's process tests, from one input to the next.

use std::cell::{Cell, RefCell};
use std::path::Path;

use crate::campaign::{Compared, DEFAULT_TIMEOUT, Input};
use crate::case::{Case, Outcome};
use crate::engine::monitor::Monitor;
use crate::engine::{Engine, EngineError, EngineName};
use crate::error::Error;
use crate::findings::{Bugs, Expectations, recall_all};
use crate::formats::read::MAX_FILE_MIB;
use crate::generate::Generator;
use crate::judge::{Oracle, Profile, Subject};

/// Names the engine that the differential targets run on, as `--engine` does.
const ENGINE_VARIABLE: &str = "TAILCHECK_ENGINE";
/// Names an expectation file, as `--expect` does.
const EXPECT_VARIABLE: &str = "TAILCHECK_EXPECT";

/// Whether the code that runs next should guide the fuzzer. The generator, the reference and the judge have
/// many edges, and an input that finds a new one there teaches nothing about the engine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coverage {
    /// What is covered from now until the next `Resume` is to be forgotten.
    Pause,
    /// What is covered from now on counts.
    Resume,
}

thread_local! {
    static SESSION: RefCell<Option<FuzzSession>> = const { RefCell::new(None) };
    /// Whom the engine tells that it runs.
    static LISTENER: Cell<fn(Coverage)> = const { Cell::new(|_| {}) };
}

pub(super) struct FuzzSession {
    name: EngineName,
    subject: Subject,
    expectations: Expectations,
    /// What the expectations stand for. That depends on the oracle, so it is learnt with the first input.
    bugs: Option<Bugs>,
    /// How many inputs have failed in a way that is expected.
    known: u64,
}

impl FuzzSession {
    /// Starts the engine on first use. One that cannot start ends the process, since no input is to blame.
    pub fn with<T>(work: impl FnOnce(&mut FuzzSession) -> T) -> T {
        let start = || {
            let name = std::env::var(ENGINE_VARIABLE).unwrap_or_else(|_| "wasmtime".into());
            let expect = std::env::var_os(EXPECT_VARIABLE);
            if expect.is_some() {
                // A fuzzer's own hook aborts at once, even for a panic of the engine that is known.
                drop(std::panic::take_hook());
            }
            FuzzSession::start(&name, expect.as_ref().map(Path::new)).unwrap_or_else(|error| {
                eprintln!("error: {error}");
                std::process::exit(2)
            })
        };
        SESSION.with_borrow_mut(|session| work(session.get_or_insert_with(start)))
    }

    fn start(engine: &str, expect: Option<&Path>) -> Result<FuzzSession, String> {
        let expectations = expect.map(|path| Expectations::load(path, MAX_FILE_MIB)).transpose();
        let expectations =
            expectations.map_err(|error| format!("{EXPECT_VARIABLE}: {error}"))?.unwrap_or_default();
        let probe = |name: EngineName| {
            let subject = Subject::probe(Monitor::new(Box::new(Announced(name.open()?))), DEFAULT_TIMEOUT)?;
            Ok(FuzzSession { name, subject, expectations, bugs: None, known: 0 })
        };
        engine.parse().and_then(probe).map_err(|error| format!("{ENGINE_VARIABLE}={engine}: {error}"))
    }

    pub fn profile(&self) -> &Profile {
        &self.subject.profile
    }

    /// Runs the cases that the bytes stand for. The error is the script of a finding.
    pub fn compare(
        &mut self,
        generators: &[Generator],
        oracle: Oracle,
        bytes: &[u8],
        coverage: fn(Coverage),
    ) -> Result<(), String> {
        // Any other engine gives no coverage, and lowering is itself under test, so then all code guides.
        let coverage = if self.name.is_linked() && oracle == Oracle::Reference { coverage } else { |_| {} };
        self.subject.profile.oracle = oracle;
        LISTENER.set(coverage);
        coverage(Coverage::Pause);
        let finding = self.first_finding(generators, bytes);
        coverage(Coverage::Resume);
        finding.map_err(|error| error.to_string())?.map_or(Ok(()), Err)
    }

    fn first_finding(&mut self, generators: &[Generator], bytes: &[u8]) -> Result<Option<String>, Error> {
        let bugs = match &mut self.bugs {
            Some(bugs) => bugs,
            None => self.bugs.insert(recall_all(&mut self.subject, &self.expectations)?),
        };
        for input in Input::from_bytes("", generators, bytes) {
            match input.compare(&self.name.to_string(), &mut self.subject, bugs)? {
                Compared::Finding(finding) => return Ok(Some(finding.script)),
                Compared::Known => {
                    self.known += 1;
                    if self.known.is_power_of_two() {
                        eprintln!("tailcheck: known failures so far: {}", self.known);
                    }
                }
                Compared::NoFailure => {}
            }
        }
        Ok(None)
    }
}

/// An engine that tells the listener when it runs.
struct Announced(Box<dyn Engine>);

impl Engine for Announced {
    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        LISTENER.get()(Coverage::Resume);
        let result = self.0.run(case, report);
        LISTENER.get()(Coverage::Pause);
        result
    }

    fn version(&self) -> String {
        self.0.version()
    }

    fn wrapped(&self) -> Option<&dyn Engine> {
        Some(self.0.as_ref())
    }

    fn wrapped_mut(&mut self) -> Option<&mut dyn Engine> {
        Some(self.0.as_mut())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::Features;
    use crate::generate::FuzzInput;

    /// A function that tail-calls itself, with these settings.
    fn self_call(settings: &[(&str, &str)]) -> Vec<u8> {
        let mut input = FuzzInput::depth_chains(Features::all()).next().unwrap();
        input.settings.extend(settings.iter().map(|(name, value)| (name.to_string(), value.to_string())));
        input.encode()
    }

    fn compare(session: &mut FuzzSession, bytes: &[u8]) -> Result<(), String> {
        session.compare(&[Generator::Chain], Oracle::Reference, bytes, |_| {})
    }

    #[test]
    fn an_inputs_settings_reach_the_engine() {
        let session = &mut FuzzSession::start("faulty:self-call-uses-no-fuel", None).unwrap();
        assert_eq!(compare(session, &self_call(&[])), Ok(()));
        assert_eq!(compare(session, &self_call(&[("interruption", "deadline")])), Ok(()));
        let script = compare(session, &self_call(&[("interruption", "fuel")])).unwrap_err();
        assert!(script.contains(";; kind: missing-interruption"), "{script}");
    }

    #[test]
    fn a_known_failure_is_counted_and_another_is_a_finding() {
        let script =
            compare(&mut FuzzSession::start("faulty:leak", None).unwrap(), &self_call(&[])).unwrap_err();
        let file = tempfile::NamedTempFile::new().unwrap();
        let entry = "reason = 'known'\nkind = 'stack-growth'\ncheck = 'a case'";
        std::fs::write(&file, format!("format = 1\n[[known]]\n{entry}\nreproducer = '''{script}'''"))
            .unwrap();

        let session = &mut FuzzSession::start("faulty:leak", Some(file.path())).unwrap();
        assert_eq!((compare(session, &self_call(&[])), session.known), (Ok(()), 1));
        let session = &mut FuzzSession::start("faulty:self-call-uses-no-fuel", Some(file.path())).unwrap();
        assert!(compare(session, &self_call(&[("interruption", "fuel")])).is_err());
    }

    #[test]
    fn coverage_counts_only_while_the_engine_runs() {
        thread_local!(static HEARD: RefCell<Vec<Coverage>> = const { RefCell::new(Vec::new()) });
        let session = &mut FuzzSession::start("reference", None).unwrap();
        let mut heard = |oracle| {
            let listen = |coverage| HEARD.with_borrow_mut(|heard| heard.push(coverage));
            session.compare(&[Generator::Chain], oracle, &self_call(&[]), listen).unwrap();
            HEARD.take()
        };
        assert_eq!(heard(Oracle::Reference), [Coverage::Pause, Coverage::Resume].repeat(2));
        assert_eq!(heard(Oracle::Lowered), []);
    }
}
