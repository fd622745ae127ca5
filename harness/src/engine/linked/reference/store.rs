//! Runs a case on the interpreter, and notes the facts of each command.

use std::cell::{Cell, RefCell};

use tailcheck_interp as interp;

use super::facts::{Facts, Nondeterminism};
use super::values::{argument, define_host, define_relay, result, trap_kind};
use crate::case::host::{Ending, Relay};
use crate::case::{Backtrace, Case, Expect, Interruption, Outcome, TrapKind, Value};
use crate::engine::{Import, Store, drive};

/// A caller that works on the interpreter's store while a case runs.
pub(crate) trait Embedder {
    /// The command with this index is about to run code.
    fn prepare(&mut self, _store: &mut interp::Store, _command: usize) {}

    /// What `module` gets for its import of this name, in place of what the case provides.
    fn import(
        &mut self,
        _store: &mut interp::Store,
        _module: &interp::Module,
        _name: (&str, &str),
    ) -> Option<interp::Extern> {
        None
    }

    /// The command with this index has made an instance.
    fn instantiated(&mut self, _instance: interp::Instance, _command: usize) {}

    /// The command with this index has run out of stack, and the store still has its backtrace.
    fn exhausted(&mut self, _store: &interp::Store, _command: usize) {}

    /// The work that counts towards an [`Interruption`].
    fn work(&self, stats: &interp::Stats) -> u64 {
        stats.calls + stats.loop_turns
    }
}

/// The case runs as it is.
impl Embedder for () {}

pub(super) fn run(
    store: interp::Store,
    case: &Case,
    embedder: &mut dyn Embedder,
    report: &mut dyn FnMut(Outcome, Facts),
) {
    let (facts, command, work) = (RefCell::default(), Cell::new(0), Cell::new(0));
    let mut expectations = case.commands.iter().map(|command| &command.expect);
    let (interrupts, mut was_interrupted) = (Interruption::of(case).is_some(), false);
    let mut store = ObservedStore { store, facts: &facts, embedder, command: &command, work: &work };
    drive(&mut store, case, &mut |outcome| {
        command.update(|index| index + 1);
        let is_too_long = interrupts && work.take() >= Interruption::WORK;
        // What only another proposal gives a meaning is, as such a command says, not Wasm 3.0.
        let outcome = match (expectations.next(), outcome) {
            (Some(Expect::Invalid(_) | Expect::Malformed(_)), Outcome::Unsupported(proposal)) => {
                Outcome::Rejected(format!("{proposal} is not part of Wasm 3.0"))
            }
            _ if was_interrupted => Outcome::Limit("an interrupted call leaves any state".into()),
            // A chain without an end would cost an engine that lets it escape a whole timeout to show that.
            (_, limit @ Outcome::Limit(_)) => limit,
            _ if is_too_long => {
                was_interrupted = true;
                Outcome::Trap(TrapKind::Interrupted.into(), None)
            }
            (_, outcome) => outcome,
        };
        let nondeterminism = facts.borrow().nondeterminism;
        report(outcome, facts.replace(Facts { nondeterminism, ..Facts::default() }));
    });
}

/// A store that notes the facts of the command in progress.
struct ObservedStore<'a> {
    store: interp::Store,
    facts: &'a RefCell<Facts>,
    embedder: &'a mut dyn Embedder,
    command: &'a Cell<usize>,
    /// That of the last call of an export. A start function has no budget.
    work: &'a Cell<u64>,
}

impl Store for ObservedStore<'_> {
    type Module = interp::Module;
    type Instance = interp::Instance;

    fn compile(&mut self, wasm: &[u8]) -> Result<interp::Module, Outcome> {
        let module = interp::Module::new(wasm);
        self.facts.borrow_mut().disputed = module.as_ref().is_err_and(|error| error.disputed);
        module.map_err(|error| match &error.kind {
            interp::LoadErrorKind::Unsupported(proposal) => {
                Outcome::Unsupported(format!("the {proposal} proposal"))
            }
            interp::LoadErrorKind::Invalid(cause) | interp::LoadErrorKind::Malformed(cause) => {
                Outcome::Rejected(format!("{cause} (at offset {:#x})", error.offset))
            }
            _ => Outcome::Limit(error.to_string()),
        })
    }

    fn declined(proposal: String) -> Outcome {
        Outcome::Unsupported(proposal)
    }

    fn instantiate(
        &mut self,
        module: &interp::Module,
        imports: &[Import<interp::Instance>],
    ) -> Result<interp::Instance, Outcome> {
        let resolve = |(import, (from, name))| match import {
            _ if let Some(own) = self.embedder.import(&mut self.store, module, (from, name)) => Ok(own),
            &Import::Export(instance, ref export) => (self.store.export(instance, export))
                .ok_or_else(|| Outcome::Unlinkable(format!("unknown import {from:?} {name:?}"))),
            Import::Host(function) => Ok(define_host(&mut self.store, function.clone()).into()),
        };
        let imports = imports.iter().zip(module.imports()).map(resolve).collect::<Result<Vec<_>, _>>()?;
        self.embedder.prepare(&mut self.store, self.command.get());
        let instance = self.store.instantiate(module, &imports);
        self.note(self.store.stats(), &[]);
        instance
            .inspect(|instance| self.embedder.instantiated(*instance, self.command.get()))
            .map_err(|error| self.failure(error))
    }

    fn instantiate_relay(
        &mut self,
        exporter: &interp::Module,
        relay: &Relay,
    ) -> Result<interp::Instance, Outcome> {
        let thrower = (relay.ending == Ending::Throw).then(|| self.thrower()).transpose()?;
        let function = define_relay(&mut self.store, relay, thrower);
        self.store.instantiate(exporter, &[function.into()]).map_err(|error| self.failure(error))
    }

    fn invoke(&mut self, instance: &interp::Instance, export: &str, args: &[Value]) -> Outcome {
        let Some(func) = self.store.export(*instance, export).and_then(interp::Extern::func) else {
            return Outcome::no_function(export);
        };
        let Some(args) = args.iter().copied().map(argument).collect::<Option<Vec<_>>>() else {
            return Outcome::BadCall("a reference that is passed in must be null or a host object".into());
        };
        self.embedder.prepare(&mut self.store, self.command.get());
        let results = self.store.call(func, &args);
        self.work.set(self.embedder.work(&self.store.stats()));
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

impl ObservedStore<'_> {
    /// A function that throws an exception for which no other module has a tag.
    fn thrower(&mut self) -> Result<interp::Func, Outcome> {
        let wasm = wat::parse_str(r#"(module (tag $own) (func (export "throw") (throw $own)))"#);
        let module = interp::Module::new(&wasm.expect("it is well-formed")).expect("it is valid");
        let instance = self.store.instantiate(&module, &[]).map_err(|error| self.failure(error))?;
        Ok(self.store.export(instance, "throw").and_then(interp::Extern::func).expect("it is exported"))
    }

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
            nondeterminism: self.store.nondeterminism().map(|choice| match choice {
                interp::Nondeterminism::NanBits => Nondeterminism::NanBits,
                interp::Nondeterminism::RelaxedSimd => Nondeterminism::RelaxedSimd,
                interp::Nondeterminism::FailedGrow => Nondeterminism::FailedGrow,
                other => unreachable!("{other:?} is newer than this adapter"),
            }),
            ..Facts::default()
        });
    }

    fn returned(&self, types: &[interp::ValType], values: &[interp::Value]) -> Outcome {
        Outcome::Return(
            types.iter().zip(values).map(|(&ty, &value)| result(&self.store, ty, value)).collect(),
        )
    }

    fn failure(&mut self, error: interp::Error) -> Outcome {
        self.facts.borrow_mut().out_of_fuel = error == interp::Error::OutOfFuel;
        match error {
            interp::Error::Trap(trap) => {
                let frames: Option<_> =
                    self.store.backtrace().map(|func| self.store.func_index(func)).collect();
                self.facts.borrow_mut().other_traps.extend(self.store.other_trap().map(trap_kind));
                Outcome::Trap(trap_kind(trap).into(), frames.map(|functions| Backtrace::new(functions, None)))
            }
            interp::Error::Exception(_) => Outcome::Exception,
            interp::Error::StackExhausted => {
                self.embedder.exhausted(&self.store, self.command.get());
                Outcome::Exhaustion
            }
            interp::Error::Link { .. } => Outcome::Unlinkable(error.to_string()),
            interp::Error::Usage(message) => Outcome::BadCall(message),
            _ => Outcome::Limit(error.to_string()),
        }
    }
}
