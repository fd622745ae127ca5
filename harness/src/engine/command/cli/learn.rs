//! Learns how a command line behaves, from small modules. None of them has a tail call.

use strum::IntoEnumIterator;

use super::vocabulary::{ExitVocabulary, Meaning, Sign};
use crate::case::{Case, Feature, Features, Id, Step, TrapKind};
use crate::engine::EngineError;
use crate::engine::command::exit::CommandExit;
use crate::engine::command::shell::Launch;
use crate::formats::standalone::{MergedCase, Records, System, Task, Validation, with_entry};

/// A stack that holds this many frames has no bound that a chain could reach in good time.
const ENDLESS_DEPTH: i32 = 1 << 26;

const TABLE: &str = "(table 2 funcref) (elem (i32.const 0) $nothing) (func $nothing)";
const MEMORY: &str = "(memory 1)";
const ARRAY: &str = "(type $row (array (mut i8)))";
const ROW: &str = "(type $row (array (mut i8))) (global $row (ref $row) (array.new_fixed $row 0))";
const ELEMENTS: &str = "(type $row (array funcref)) (elem $none funcref)";

/// Module fields, and code that fails. An engine may word one kind of trap in several ways.
#[rustfmt::skip]
const FAILURES: &[(Meaning, &str, &str)] = {
    use Meaning::{Exception, Trap};
    use TrapKind::*;
    &[
        (Trap(Unreachable), "", "unreachable"),
        (Trap(Host), "", "unreachable"),
        (Trap(DivideByZero), "", "(drop (i32.div_u (i32.const 1) (i32.const 0)))"),
        (Trap(DivideByZero), "", "(drop (i64.rem_s (i64.const 1) (i64.const 0)))"),
        (Trap(IntegerOverflow), "", "(drop (i32.div_s (i32.const 0x80000000) (i32.const -1)))"),
        (Trap(IntegerOverflow), "", "(drop (i32.trunc_f32_s (f32.const inf)))"),
        (Trap(IntegerOverflow), "", "(drop (i64.trunc_f64_u (f64.const -2)))"),
        (Trap(InvalidConversion), "", "(drop (i32.trunc_f32_s (f32.const nan)))"),
        (Trap(MemoryOutOfBounds), MEMORY, "(drop (i32.load (i32.const 0x10000)))"),
        (Trap(MemoryOutOfBounds), MEMORY, "(i64.store offset=0xffffffff (i32.const -1) (i64.const 0))"),
        (Trap(MemoryOutOfBounds), MEMORY, "(memory.fill (i32.const 1) (i32.const 0) (i32.const 0x10000))"),
        (Trap(MemoryOutOfBounds), r#"(memory 1) (data $none "")"#, "(memory.init $none (i32.const 0) (i32.const 0) (i32.const 1))"),
        (Trap(MemoryOutOfBounds), r#"(type $row (array i8)) (data $none "")"#, "(drop (array.new_data $row $none (i32.const 0) (i32.const 1)))"),
        (Trap(TableOutOfBounds), TABLE, "(drop (table.get 0 (i32.const 2)))"),
        (Trap(TableOutOfBounds), TABLE, "(table.copy (i32.const 2) (i32.const 0) (i32.const 1))"),
        (Trap(TableOutOfBounds), TABLE, "(table.init 0 (i32.const 0) (i32.const 0) (i32.const 1))"),
        (Trap(TableOutOfBounds), ELEMENTS, "(drop (array.new_elem $row $none (i32.const 0) (i32.const 1)))"),
        (Trap(UndefinedElement), TABLE, "(call_indirect (i32.const 2))"),
        (Trap(UninitializedElement), TABLE, "(call_indirect (i32.const 1))"),
        (Trap(SignatureMismatch), TABLE, "(call_indirect (param i32) (i32.const 0) (i32.const 0))"),
        (Trap(NullFunction), "(type $t (func))", "(call_ref $t (ref.null $t))"),
        (Trap(NullReference), "", "(drop (ref.as_non_null (ref.null func)))"),
        (Trap(NullStruct), "(type $box (struct (field i32)))", "(drop (struct.get $box 0 (ref.null $box)))"),
        (Trap(NullArray), ARRAY, "(drop (array.len (ref.null $row)))"),
        (Trap(NullI31), "", "(drop (i31.get_s (ref.null i31)))"),
        (Trap(NullException), "", "(throw_ref (ref.null exn))"),
        (Trap(ArrayOutOfBounds), ROW, "(drop (array.get_u $row (global.get $row) (i32.const 0)))"),
        (Trap(ArrayOutOfBounds), ROW, "(array.fill $row (global.get $row) (i32.const 0) (i32.const 0) (i32.const 1))"),
        (Trap(CastFailure), "", "(drop (ref.cast (ref struct) (ref.i31 (i32.const 0))))"),
        (Trap(CastFailure), "", "(drop (ref.cast (ref struct) (ref.null any)))"),
        (Exception, "(tag $oops)", "(throw $oops)"),
    ]
};

/// Segments that trap while the module is instantiated.
const FAILING_SEGMENTS: [(TrapKind, &str); 2] = [
    (TrapKind::MemoryOutOfBounds, r#"(memory 1) (data (i32.const 0x10000) "a")"#),
    (TrapKind::TableOutOfBounds, "(table 0 funcref) (elem (i32.const 0) $f) (func $f)"),
];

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
#[derive(Debug)]
pub(super) struct LearntBehavior {
    pub system: System,
    pub vocabulary: ExitVocabulary,
    pub validation: Validation,
    /// Whether it refuses an invalid module that has no `_start`, and does not just miss that.
    pub validates_without_entry: bool,
    /// Those of the features for merging that it has.
    pub features: Features,
}

impl LearntBehavior {
    pub fn learn(shell: &mut dyn Launch) -> Result<LearntBehavior, EngineError> {
        let system = if reports(shell)? { System::Wasi } else { System::Bare };
        let mut prober = Prober { shell, system };
        let returned = prober.call("", "", 0)?;
        if returned.code() != Some(0) {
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
        Ok(LearntBehavior { system, vocabulary, validation, validates_without_entry, features })
    }
}

fn parse(fields: &str) -> Vec<u8> {
    wat::parse_str(format!("(module {fields})")).expect("the probes are well-formed")
}

/// The standalone module that instantiates these fields, and calls their export `f` once for each task.
fn program(fields: &str, tasks: &[Task], system: System) -> Vec<u8> {
    let (mut case, instance) = (Case::default(), Id(0));
    case.push(Step::Module { instance, wasm: parse(fields) });
    tasks.iter().for_each(|_| case.push(Step::Invoke { instance, export: "f".into(), args: Vec::new() }));
    let tasks: Vec<_> = [Task::Run].iter().chain(tasks).copied().enumerate().collect();
    MergedCase::new(&case, Features::all()).standalone(&tasks, system)
}

/// Whether records come through unchanged, even those from just before a trap.
fn reports(shell: &mut dyn Launch) -> Result<bool, EngineError> {
    const AWKWARD_BYTES: u64 = 0xff00_0a0d_1b80_c31a;
    let fields = format!(
        r#"(global $again (mut i32) (i32.const 0))
           (func (export "f") (result i64)
             (if (global.get $again) (then unreachable)) (global.set $again (i32.const 1)) (i64.const {AWKWARD_BYTES}))"#
    );
    let mut exit = shell.run(&program(&fields, &[Task::Report; 2], System::Wasi))?;
    Ok(Records::take(&mut exit.printed).results == [[AWKWARD_BYTES]])
}

struct Prober<'a> {
    shell: &'a mut dyn Launch,
    system: System,
}

impl Prober<'_> {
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
        self.shell.run(&program(&fields, &[Task::Run], self.system))
    }

    /// The words of each trap, and those that all share.
    fn failures(&mut self, vocabulary: &mut ExitVocabulary) -> Result<(), EngineError> {
        for (meaning, fields, code) in FAILURES {
            // An engine that lacks the instruction fails in other words, also where it is not run.
            if vocabulary.is_return(&self.call(fields, code, -1)?)
                && let Some(sign) = vocabulary.lesson(&self.call(fields, code, 0)?)
            {
                vocabulary.learn(*meaning, sign);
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
            self.shell.run(&with_entry(&parse(fields), validation).expect("an entry mends no probe"))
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
        lesson(Meaning::NoEntry, self.shell.run(&parse(""))?);
        let without_entry = self.shell.run(&parse("(global i32 (i64.const 0))"))?;
        Ok((validation, vocabulary.read(&without_entry).is_ok_and(|meanings| !is_acceptance(&meanings))))
    }
}

/// Whether the engine came as far as looking for `_start`.
pub(super) fn is_acceptance(meanings: &[Meaning]) -> bool {
    matches!(meanings, [Meaning::Return | Meaning::NoEntry])
}
