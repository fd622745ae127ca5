//! The reference interpreter, as an engine and as the oracle that says what it saw.

use std::cell::RefCell;
use std::sync::mpsc;

use strum::IntoEnumIterator;
use tailcheck_interp as interp;

use super::{Engine, EngineError, Import, Store, drive};
use crate::case::host::{self, Behavior, Number};
use crate::case::{Backtrace, Case, Expect, Hierarchy, Outcome, Ref, TrapKind, Value};

/// The reference with its limits. A limit that is met gives [`Outcome::Limit`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reference {
    /// The steps that one command may take.
    pub fuel: u64,
    /// The bytes that a case's memories, tables and objects may take.
    pub memory: u64,
    /// The frames that may be live at once. One more gives [`Outcome::Exhaustion`].
    pub depth: u32,
}

impl Default for Reference {
    /// Enough for every script of the suite and for 100 million tail calls.
    fn default() -> Reference {
        Reference { fuel: 1 << 31, memory: 8 << 30, depth: 100_000 }
    }
}

/// What the reference knows about one command besides its outcome.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Facts {
    /// The most frames that were live at once, host frames included.
    pub peak_depth: u64,
    /// The most 64-bit stack slots that were live at once.
    pub peak_slots: u64,
    /// Tail calls executed, of all three instructions.
    pub tail_calls: u64,
    /// Those of them whose callee was a host function.
    pub host_tail_calls: u64,
    /// The fuel that was spent.
    pub steps: u64,
    /// Whether the command allocated an object, grew a table, or its store has a memory of over 16 pages.
    pub allocates: bool,
    /// Whether the command grew a memory or a table, which another engine may refuse to do.
    pub grows: bool,
    /// Whether a NaN among the results may come from arithmetic, which leaves its bits open.
    pub computed_nan: bool,
    /// Why another engine may rightly give another outcome, here and in every later command.
    pub latitude: Option<Latitude>,
}

/// A choice that the specification leaves to the engine, and that execution depended on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Latitude {
    NanBits,
    RelaxedSimd,
    FailedGrow,
}

impl Reference {
    /// Runs a case and gives each command's outcome with its facts.
    ///
    /// A trap has exactly one kind, and a backtrace unless a host function was live. A rejection
    /// starts with the suite's wording. A proposal outside Wasm 3.0 is [`Outcome::Unsupported`].
    pub fn observe(&self, case: &Case) -> Vec<(Outcome, Facts)> {
        let mut observed = Vec::with_capacity(case.commands.len());
        run(interp::Store::new(self.limits()), case, &mut |outcome, facts| observed.push((outcome, facts)));
        observed
    }

    /// Runs a case and hands `line` one line of text for each call, tail call and return.
    pub fn trace(&self, case: &Case, line: &mut dyn FnMut(&str)) -> Vec<Outcome> {
        // A store owns its tracer, which therefore cannot borrow `line`. The channel is bounded, so a
        // long chain is shown as it runs and takes no memory.
        let (sender, lines) = mpsc::sync_channel(1024);
        let store = interp::Store::traced(self.limits(), move |store, event| {
            drop(sender.send(describe(store, event)))
        });
        std::thread::scope(|scope| {
            let runner = scope.spawn(move || {
                let mut outcomes = Vec::new();
                run(store, case, &mut |outcome, _| outcomes.push(outcome));
                outcomes
            });
            lines.into_iter().for_each(|text| line(&text));
            runner.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }

    fn limits(&self) -> interp::Limits {
        let mut limits = interp::Limits::default();
        (limits.fuel, limits.memory_bytes, limits.call_depth) = (self.fuel, self.memory, self.depth);
        limits.stack_slots = limits.stack_slots.max(self.depth.saturating_mul(16));
        limits
    }
}

impl Engine for Reference {
    fn version(&self) -> String {
        format!("tailcheck-interp {}", env!("CARGO_PKG_VERSION"))
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        run(interp::Store::new(self.limits()), case, &mut |outcome, _| report(outcome));
        Ok(())
    }
}

fn run(store: interp::Store, case: &Case, report: &mut dyn FnMut(Outcome, Facts)) {
    let facts = RefCell::default();
    let mut expectations = case.commands.iter().map(|command| &command.expect);
    drive(&mut Observed { store, facts: &facts }, case, &mut |outcome| {
        // What only another proposal gives a meaning is, as such a command says, not Wasm 3.0.
        let outcome = match (expectations.next(), outcome) {
            (Some(Expect::Invalid(_) | Expect::Malformed(_)), Outcome::Unsupported(proposal)) => {
                Outcome::Rejected(format!("{proposal} is not part of Wasm 3.0"))
            }
            (_, outcome) => outcome,
        };
        let latitude = facts.borrow().latitude;
        report(outcome, facts.replace(Facts { latitude, ..Facts::default() }));
    });
}

/// A store that notes the facts of the command in progress.
struct Observed<'a> {
    store: interp::Store,
    facts: &'a RefCell<Facts>,
}

impl Store for Observed<'_> {
    type Module = interp::Module;
    type Instance = interp::Instance;

    fn compile(&mut self, wasm: &[u8]) -> Result<interp::Module, Outcome> {
        interp::Module::new(wasm).map_err(|error| match &error.kind {
            interp::LoadErrorKind::Unsupported(proposal) => {
                Outcome::Unsupported(format!("the {proposal} proposal"))
            }
            interp::LoadErrorKind::Invalid(cause) | interp::LoadErrorKind::Malformed(cause) => {
                Outcome::Rejected(format!("{cause} (at offset {:#x})", error.offset))
            }
            _ => Outcome::Limit(error.to_string()),
        })
    }

    fn instantiate(
        &mut self,
        module: &interp::Module,
        imports: &[Import<interp::Instance>],
    ) -> Result<interp::Instance, Outcome> {
        let resolve = |(import, (from, name))| match import {
            &Import::Export(instance, ref export) => (self.store.export(instance, export))
                .ok_or_else(|| Outcome::Unlinkable(format!("unknown import {from:?} {name:?}"))),
            Import::Host(function) => Ok(define_host(&mut self.store, function.clone()).into()),
        };
        let imports = imports.iter().zip(module.imports()).map(resolve).collect::<Result<Vec<_>, _>>()?;
        let instance = self.store.instantiate(module, &imports);
        self.note(self.store.stats(), &[]);
        instance.map_err(|error| self.failure(error))
    }

    fn invoke(&mut self, instance: &interp::Instance, export: &str, args: &[Value]) -> Outcome {
        let Some(func) = self.store.export(*instance, export).and_then(interp::Extern::func) else {
            return Outcome::no_function(export);
        };
        let Some(args) = args.iter().copied().map(argument).collect::<Option<Vec<_>>>() else {
            return Outcome::BadCall("a reference that is passed in must be null or a host object".into());
        };
        let results = self.store.call(func, &args);
        self.note(self.store.stats(), results.as_deref().unwrap_or_default());
        match results {
            Ok(values) => self.returned(&self.store.func_type(func).results, &values),
            Err(error) => self.failure(error),
        }
    }

    fn get(&mut self, instance: &interp::Instance, export: &str) -> Outcome {
        let Some((ty, value)) = self.store.export(*instance, export).and_then(|item| self.store.global(item))
        else {
            return Outcome::no_global(export);
        };
        self.note(interp::Stats::default(), &[value]);
        self.returned(&[ty], &[value])
    }
}

impl Observed<'_> {
    fn note(&self, stats: interp::Stats, results: &[interp::Value]) {
        self.facts.replace(Facts {
            peak_depth: stats.peak_depth,
            peak_slots: stats.peak_slots,
            tail_calls: stats.tail_calls.total(),
            host_tail_calls: stats.tail_calls.to_host,
            steps: stats.fuel,
            allocates: stats.allocated || stats.grew_table || self.store.largest_memory() > 16 << 16,
            grows: stats.grew_memory || stats.grew_table,
            computed_nan: results.iter().any(|&value| self.store.may_be_any_nan(value)),
            latitude: self.store.freedom().map(|freedom| match freedom {
                interp::Freedom::NanBits => Latitude::NanBits,
                interp::Freedom::RelaxedSimd => Latitude::RelaxedSimd,
                interp::Freedom::FailedGrow => Latitude::FailedGrow,
                other => unreachable!("{other:?} is newer than this adapter"),
            }),
        });
    }

    fn returned(&self, types: &[interp::ValType], values: &[interp::Value]) -> Outcome {
        Outcome::Return(
            types.iter().zip(values).map(|(&ty, &value)| result(&self.store, ty, value)).collect(),
        )
    }

    fn failure(&self, error: interp::Error) -> Outcome {
        match error {
            interp::Error::Trap(trap) => {
                let frames: Option<_> =
                    self.store.backtrace().map(|func| self.store.func_index(func)).collect();
                let kind = TrapKind::iter().find(|kind| kind.to_string() == trap.to_string());
                let kind = kind.expect("both word their traps as the specification's suite does");
                Outcome::Trap(kind.into(), frames.map(|functions| Backtrace::new(functions, None)))
            }
            interp::Error::Exception(_) => Outcome::Exception,
            interp::Error::StackExhausted => Outcome::Exhaustion,
            interp::Error::Link { .. } => Outcome::Unlinkable(error.to_string()),
            interp::Error::Usage(message) => Outcome::BadCall(message),
            _ => Outcome::Limit(error.to_string()),
        }
    }
}

fn argument(value: Value) -> Option<interp::Value> {
    Some(match value {
        Value::I32(n) => interp::Value::I32(n),
        Value::I64(n) => interp::Value::I64(n),
        Value::F32(bits) => interp::Value::F32(bits),
        Value::F64(bits) => interp::Value::F64(bits),
        Value::V128(bits) => interp::Value::V128(bits),
        Value::Ref(Ref::Null(_)) => interp::Value::Ref(interp::Ref::Null),
        Value::Ref(Ref::Extern(n) | Ref::Host(n)) => interp::Value::Ref(interp::Ref::Host(n)),
        Value::Ref(_) => return None,
    })
}

fn result(store: &interp::Store, ty: interp::ValType, value: interp::Value) -> Value {
    let reference = match value {
        interp::Value::I32(n) => return Value::I32(n),
        interp::Value::I64(n) => return Value::I64(n),
        interp::Value::F32(bits) => return Value::F32(bits),
        interp::Value::F64(bits) => return Value::F64(bits),
        interp::Value::V128(bits) => return Value::V128(bits),
        interp::Value::Ref(reference) => reference,
    };
    let interp::ValType::Ref(ty) = ty else { unreachable!("a reference has type {ty}") };
    let hierarchy = match store.top_type(ty.heap) {
        interp::HeapType::Func => Hierarchy::Func,
        interp::HeapType::Extern => Hierarchy::Extern,
        interp::HeapType::Exn => Hierarchy::Exn,
        _ => Hierarchy::Any,
    };
    Value::Ref(match (hierarchy, reference) {
        (_, interp::Ref::Null) => Ref::Null(hierarchy),
        (Hierarchy::Func, _) => Ref::Func,
        (Hierarchy::Exn, _) => Ref::Exn,
        (Hierarchy::Extern, interp::Ref::Host(n)) => Ref::Extern(n),
        (Hierarchy::Extern, _) => Ref::Externalized,
        (Hierarchy::Any, interp::Ref::Host(n)) => Ref::Host(n),
        (Hierarchy::Any, interp::Ref::I31(_)) => Ref::I31,
        (Hierarchy::Any, interp::Ref::Struct(_)) => Ref::Struct,
        (Hierarchy::Any, _) => Ref::Array,
    })
}

fn define_host(store: &mut interp::Store, function: host::Function) -> interp::Func {
    let value_type = |number: &Number| match number {
        Number::I32 => interp::ValType::I32,
        Number::I64 => interp::ValType::I64,
        Number::F32 => interp::ValType::F32,
        Number::F64 => interp::ValType::F64,
    };
    let callee =
        (function.behavior == Behavior::Call).then_some(interp::ValType::nullable(interp::HeapType::Func));
    let params = callee.into_iter().chain(function.params.iter().map(value_type)).collect();
    let ty = interp::FuncType { params, results: function.results.iter().map(value_type).collect() };
    store.host_func(ty, move |store, args| {
        // The type matters only to references, and these are numbers.
        let numbers = |store: &interp::Store, values: &[interp::Value]| -> Vec<Value> {
            let number = |&value| {
                (!matches!(value, interp::Value::Ref(_))).then(|| result(store, interp::ValType::I32, value))
            };
            values.iter().filter_map(number).map(host::scrub).collect()
        };
        let arguments = |values: Vec<Value>| values.into_iter().filter_map(argument).collect::<Vec<_>>();
        match (function.behavior, args) {
            (Behavior::Print, _) => Ok(Vec::new()),
            (Behavior::Trap, _) => Err(interp::Trap::Host.into()),
            (Behavior::Mix, _) => Ok(arguments(function.mix(&numbers(store, args)))),
            (Behavior::Call, [interp::Value::Ref(interp::Ref::Func(callee)), args @ ..]) => {
                let results = store.call(*callee, &arguments(numbers(store, args)))?;
                Ok(arguments(numbers(store, &results)))
            }
            (Behavior::Call, _) => Err(interp::Error::Usage("a host function was asked to call null".into())),
        }
    })
}

/// A line of a trace, indented by depth: `return_call $odd(41)`.
fn describe(store: &interp::Store, event: &interp::Event) -> String {
    const MAX_INDENT: usize = 40;
    let name = match (store.func_name(event.func), store.func_index(event.func)) {
        (Some(name), _) => format!("${}", name.escape_debug()),
        (None, Some(index)) => format!("func[{index}]"),
        (None, None) => "host".into(),
    };
    let ty = store.func_type(event.func);
    let types = if event.kind == interp::EventKind::Return { &ty.results } else { &ty.params };
    let values = types.iter().zip(&event.values).map(|(&ty, &value)| result(store, ty, value).literal());
    let (values, indent) =
        (values.collect::<Vec<_>>().join(", "), "  ".repeat((event.depth - 1).min(MAX_INDENT)));
    match event.kind {
        interp::EventKind::Return => format!("{indent}{name} returns ({values})"),
        interp::EventKind::TailCall => format!("{indent}return_call {name}({values})"),
        _ => format!("{indent}call {name}({values})"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::{Id, Step};

    /// A module, then a call without arguments of each of `exports`.
    fn case(text: &str, exports: &[&str]) -> Case {
        let mut case = Case::default();
        case.push(Step::Module { instance: Id(0), wasm: wat::parse_str(text).unwrap() });
        for &export in exports {
            case.push(Step::Invoke { instance: Id(0), export: export.into(), args: Vec::new() });
        }
        case
    }

    #[test]
    fn facts_are_of_one_command_but_a_latitude_lasts() {
        let text = r#"(import "spectest" "print" (func $print))
                      (func (export "host") (return_call $print))
                      (func $nan (export "nan") (result f32) (f32.sqrt (f32.const -1)))
                      (func (export "bits") (result i32) (i32.reinterpret_f32 (call $nan)))"#;
        let observed = Reference::default().observe(&case(text, &["host", "nan", "bits", "missing", "host"]));
        let facts =
            observed[1..].iter().map(|(_, f)| (f.peak_depth, f.host_tail_calls, f.computed_nan, f.latitude));
        let open = Some(Latitude::NanBits);
        assert_eq!(
            facts.collect::<Vec<_>>(),
            [
                (1, 1, false, None),
                (1, 0, true, None),
                (2, 0, false, open),
                (0, 0, false, open),
                (1, 1, false, open)
            ]
        );
    }

    #[test]
    fn a_trap_has_a_backtrace_unless_a_host_function_is_live() {
        let text = r#"(import "tailcheck" "trap" (func $host))
                      (func $trap (unreachable))
                      (func (export "wasm") (call $trap))
                      (func (export "host") (call $host))"#;
        let observed = Reference::default().observe(&case(text, &["wasm", "host"]));
        assert_eq!(
            observed[1].0,
            Outcome::Trap(TrapKind::Unreachable.into(), Some(Backtrace::new(vec![1, 2], None)))
        );
        assert_eq!(observed[2].0, Outcome::Trap(TrapKind::Host.into(), None));
    }

    #[test]
    fn another_proposal_is_unsupported_unless_the_command_expects_a_rejection() {
        let mut case = case("(memory 1 1 shared)", &[]);
        let outcome = |case: &Case| Reference::default().observe(case).remove(0).0;
        assert_eq!(outcome(&case), Outcome::Unsupported("the threads proposal".into()));
        case.commands[0].expect = Expect::Malformed("integer too large".into());
        assert!(matches!(outcome(&case), Outcome::Rejected(_)));
    }

    #[test]
    fn a_trace_is_indented_by_depth() {
        let text = r#"(func (param i32) (result i32) (local.get 0))
                      (func $hop (result i32) (return_call 0 (i32.const 7)))
                      (func (export "run") (drop (call $hop)))"#;
        let mut lines = Vec::new();
        Reference::default().trace(&case(text, &["run"]), &mut |line| lines.push(line.to_owned()));
        assert_eq!(
            lines,
            [
                "call $run()",
                "  call $hop()",
                "  return_call func[0](7)",
                "  func[0] returns (7)",
                "$run returns ()"
            ]
        );
    }
}
