//! Learns how a command line behaves, from small modules. None of them has a tail call.

use std::process::ExitStatus;

use strum::IntoEnumIterator;

use super::vocabulary::{ExitVocabulary, Meaning, Sign};
use crate::case::{Case, Feature, Features, Id, Step, TrapKind};
use crate::engine::EngineError;
use crate::engine::command::exit::CommandExit;
use crate::engine::command::shell::Launch;
use crate::engine::lessons::{FAILING_SEGMENTS, FAILURES};
use crate::engine::stray::StrayDeath;
use crate::formats::standalone::{Errand, MergedCase, Records, System, Validation, with_entry};

/// A stack that holds this many frames has no bound that a chain could reach in good time.
const ENDLESS_DEPTH: i32 = 1 << 26;

/// What merging modules may need, each with a module that uses it.
const FOR_MERGING: [(Feature, &str, &str); 3] = [
    (
        Feature::BulkMemory,
        "(table 0 funcref) (elem $e func)",
        "(table.init $e (i32.const 0) (i32.const 0) (i32.const 0))",
    ),
    (
        Feature::ReferenceTypes,
        "(table 0 funcref) (table $t 1 funcref) (elem (table $t) (i32.const 0) func $f) (func $f)",
        "(call_indirect $t (i32.const 0))",
    ),
    (Feature::MultiMemory, "(memory 1) (memory $m 2)", "(drop (i32.load $m (i32.const 0x10000)))"),
];

/// All that is known about a command line.
#[derive(Clone, Debug)]
pub(super) struct LearntBehavior {
    pub system: System,
    pub vocabulary: ExitVocabulary,
    /// How it ends when `_start` returns.
    pub returned: CommandExit,
    pub validation: Validation,
    /// Whether it refuses an invalid module that has no `_start`, and does not just miss that.
    pub validates_without_entry: bool,
    /// Those of the features for merging that it has.
    pub features: Features,
}

impl LearntBehavior {
    pub fn learn(shell: &mut dyn Launch, stray: &mut StrayDeath) -> Result<LearntBehavior, EngineError> {
        let mut prober = Prober { shell, system: System::Bare, stray, usual_deaths: Vec::new() };
        let system = if reports(&mut prober)? { System::Wasi } else { System::Bare };
        prober.system = system;
        let returned = prober.call("", "", 0)?;
        if returned.code() != Some(0) && returned.sanitizer_report().is_none() {
            let cause =
                if returned.status.is_some() { returned.first_words() } else { "it takes too long".into() };
            return Err(EngineError::new(format!("it cannot run an empty `_start`: {cause}")));
        }
        let mut vocabulary =
            ExitVocabulary::new(&returned, &prober.call("", "unreachable", 0)?).ok_or_else(|| {
                EngineError::new(
                    "it ends in the same way whether `_start` returns or traps; have it call `_start`",
                )
            })?;
        prober.failures(&mut vocabulary)?;
        prober.exhaustion(&mut vocabulary)?;
        prober.instantiation(&mut vocabulary)?;
        let (validation, validates_without_entry) = prober.refusals(&mut vocabulary)?;
        let mut features = Features::default();
        for (feature, fields, code) in FOR_MERGING {
            if vocabulary.is_return(&prober.call(fields, code, 0)?) {
                features = features.with(feature);
            }
        }
        Ok(LearntBehavior { system, vocabulary, returned, validation, validates_without_entry, features })
    }
}

/// Runs a module, and takes its records out of what the engine printed.
pub(super) fn run(shell: &mut dyn Launch, wasm: &[u8]) -> Result<(Records, CommandExit), EngineError> {
    let mut exit = shell.run(wasm)?;
    Ok((Records::take(&mut exit.printed), exit))
}

fn parse(fields: &str) -> Vec<u8> {
    wat::parse_str(format!("(module {fields})")).expect("the probes are well-formed")
}

/// The standalone module that instantiates these fields, and calls their export `f` once for each task.
fn program(fields: &str, tasks: &[Errand], system: System) -> Vec<u8> {
    let (mut case, instance) = (Case::default(), Id(0));
    case.push(Step::Module { instance, wasm: parse(fields) });
    tasks.iter().for_each(|_| case.push(Step::Invoke { instance, export: "f".into(), args: Vec::new() }));
    let tasks: Vec<_> = [Errand::Run].iter().chain(tasks).copied().enumerate().collect();
    MergedCase::new(&case, Features::all()).standalone(&tasks, system)
}

/// Whether records come through unchanged, even those from just before a trap.
fn reports(prober: &mut Prober) -> Result<bool, EngineError> {
    const AWKWARD_BYTES: u64 = 0xff00_0a0d_1b80_c31a;
    let fields = format!(
        r#"(global $again (mut i32) (i32.const 0))
           (func (export "f") (result i64)
             (if (global.get $again) (then unreachable)) (global.set $again (i32.const 1)) (i64.const {AWKWARD_BYTES}))"#
    );
    let (records, _) = prober.record(&program(&fields, &[Errand::Report; 2], System::Wasi))?;
    Ok(records.results == [[AWKWARD_BYTES]])
}

struct Prober<'a> {
    shell: &'a mut dyn Launch,
    system: System,
    stray: &'a mut StrayDeath,
    /// The deaths that have repeated. An engine may abort on every trap, and need not do each twice.
    usual_deaths: Vec<Option<ExitStatus>>,
}

impl Prober<'_> {
    fn record(&mut self, wasm: &[u8]) -> Result<(Records, CommandExit), EngineError> {
        // To miss this long a timeout ends the job, or else is no fault of the engine's.
        let death = |exit: &CommandExit| {
            exit.any_crash().filter(|_| exit.status.is_some() && !self.usual_deaths.contains(&exit.status))
        };
        let (records, exit) = self.stray.probe(|| run(self.shell, wasm), |(_, exit)| death(exit))?;
        if death(&exit).is_some() {
            self.usual_deaths.push(exit.status);
        }
        Ok((records, exit))
    }

    fn run(&mut self, wasm: &[u8]) -> Result<CommandExit, EngineError> {
        Ok(self.record(wasm)?.1)
    }

    /// Runs `code` beneath `depth` further frames. With a negative depth it is compiled, and not run.
    fn call(&mut self, fields: &str, code: &str, depth: i32) -> Result<CommandExit, EngineError> {
        // The function has no parameters or locals, since a backtrace would have words for them.
        // The last write keeps the call out of tail position.
        let fields = format!(
            r#"{fields} (global $depth (mut i32) (i32.const {depth}))
               (func $probe (export "f")
                 (if (i32.eqz (global.get $depth)) (then {code}))
                 (global.set $depth (i32.sub (global.get $depth) (i32.const 1)))
                 (if (i32.ge_s (global.get $depth) (i32.const 0)) (then (call $probe)))
                 (global.set $depth (i32.rotl (global.get $depth) (i32.const 1))))"#
        );
        self.run(&program(&fields, &[Errand::Run], self.system))
    }

    /// The words of each trap, and those that all share.
    fn failures(&mut self, vocabulary: &mut ExitVocabulary) -> Result<(), EngineError> {
        // The host functions are written in Wasm, and trap by `unreachable`.
        let host = (Meaning::Trap(TrapKind::Host), "", "unreachable");
        let failures = FAILURES.iter().map(|&(failure, fields, code)| (failure.into(), fields, code));
        for (meaning, fields, code) in failures.chain([host]) {
            // An engine that lacks the instruction fails in other words, also where it is not run.
            if vocabulary.is_return(&self.call(fields, code, -1)?)
                && let Some(sign) = vocabulary.lesson(&self.call(fields, code, 0)?)
            {
                vocabulary.learn(meaning, sign);
            }
        }
        let traps = vocabulary.signs().iter().filter(|(meaning, _)| *meaning != Meaning::Exception);
        let shared = traps.map(|(_, sign)| sign.clone()).reduce(|all, sign| all.shared_with(&sign));
        shared.into_iter().for_each(|sign| vocabulary.learn(Meaning::UnknownTrap, sign));
        // A long backtrace may be cut short, and lose words that the probes have shown.
        if let (Some(near), Some(deep)) = (
            vocabulary.lesson(&self.call("", "unreachable", 0)?),
            vocabulary.lesson(&self.call("", "unreachable", 80)?),
        ) {
            vocabulary.forget(&near, &deep);
        }
        Ok(())
    }

    /// The words for an exhausted stack.
    fn exhaustion(&mut self, vocabulary: &mut ExitVocabulary) -> Result<(), EngineError> {
        let endless = self.call("", "", ENDLESS_DEPTH)?;
        if vocabulary.is_return(&endless) || endless.status.is_none() {
            return Err(EngineError::new(
                "a deep recursion does not exhaust its stack in time, so no leak would either; \
                 give it a limit on its stack",
            ));
        }
        vocabulary.lesson(&endless).into_iter().for_each(|sign| vocabulary.learn(Meaning::Exhaustion, sign));
        Ok(())
    }

    /// A failure during instantiation comes in other words than the same one in `_start`.
    fn instantiation(&mut self, vocabulary: &mut ExitVocabulary) -> Result<(), EngineError> {
        let mut in_start = |code: &str| {
            let exit = self.call(&format!("(func $start {code}) (start $start)"), "", 0)?;
            Ok::<_, EngineError>(vocabulary.lesson(&exit))
        };
        let pair = in_start("unreachable")?.zip(in_start("(drop (i32.div_u (i32.const 1) (i32.const 0)))")?);
        let known = vocabulary.signs().to_vec();
        let general = known.iter().find(|(meaning, _)| *meaning == Meaning::UnknownTrap);
        match (pair, general) {
            (Some((one, other)), _) if one == other => {
                let all =
                    TrapKind::iter().map(Meaning::Trap).chain([Meaning::Exhaustion, Meaning::Exception]);
                all.for_each(|meaning| vocabulary.learn(meaning, one.clone()));
            }
            (Some((one, other)), Some((_, general))) => {
                let shared = one.shared_with(&other);
                known
                    .iter()
                    .for_each(|(meaning, sign)| vocabulary.learn(*meaning, shared.extended(sign, general)));
            }
            _ => {}
        }
        for (kind, fields) in FAILING_SEGMENTS {
            if let Some(sign) = vocabulary.lesson(&self.call(fields, "", 0)?) {
                vocabulary.learn(Meaning::Trap(kind), sign);
            }
        }
        Ok(())
    }

    /// Gives when the engine validates, and whether it does so for a module without `_start`.
    fn refusals(&mut self, vocabulary: &mut ExitVocabulary) -> Result<(Validation, bool), EngineError> {
        let mut compile = |fields: &str, validation| {
            self.run(&with_entry(&parse(fields), validation).expect("an entry mends no probe"))
        };
        let invalid = ["(func (result i32))", "(func (local.get 9) (drop))", "(func (i64.const 0) (br 7))"];
        let is_lazy = vocabulary.is_return(&compile(invalid[0], Validation::Eager)?);
        let validation = if is_lazy { Validation::Lazy } else { Validation::Eager };
        let mut signs = Vec::new();
        for fields in invalid {
            signs.extend(vocabulary.lesson(&compile(fields, validation)?));
        }
        let shared = signs.into_iter().reduce(|all: Sign, sign| all.shared_with(&sign));
        shared.into_iter().for_each(|sign| vocabulary.learn(Meaning::Refusal, sign));

        let import = r#"(import "m" "g" (global i32))"#;
        let mut lesson =
            |meaning, exit: CommandExit| vocabulary.lesson(&exit).map(|sign| vocabulary.learn(meaning, sign));
        lesson(Meaning::NoImport, compile(import, validation)?);
        lesson(Meaning::NoEntry, self.run(&parse(""))?);
        let without_entry = self.run(&parse("(global i32 (i64.const 0))"))?;
        Ok((validation, vocabulary.read(&without_entry).is_ok_and(|meanings| !is_acceptance(&meanings))))
    }
}

/// Whether the engine came as far as looking for `_start`.
pub(super) fn is_acceptance(meanings: &[Meaning]) -> bool {
    matches!(meanings, [Meaning::Return | Meaning::NoEntry])
}
