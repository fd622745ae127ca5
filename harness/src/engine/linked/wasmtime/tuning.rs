//! The options of wasmtime that a campaign varies: those that change its calls, frames or stack walks.

use std::cell::Cell;
use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::str::FromStr;

use strum::VariantNames;

use super::Backend;
use crate::case::{Case, Interruption};
use crate::engine::{EngineError, Knob};

/// One value for each option.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Tuning {
    pub opt_level: OptLevel,
    pub regalloc: Regalloc,
    pub inlining: Switch,
    pub fuel: Switch,
    pub epochs: Epochs,
    pub collector: Collector,
    /// Whether the host collects garbage when Wasm calls it, which walks the stack and reads its maps.
    pub host_collects: Switch,
    pub traps: Traps,
    pub tables: Tables,
    pub memories: Memories,
    pub heap: Heap,
    pub checks: Checks,
    pub yields: Yields,
    pub interruption: Option<Interruption>,
}

/// Declares an option's values, the default first.
macro_rules! values {
    ($($(#[$doc:meta])* $name:ident { $default:ident, $($other:ident),+ })+) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, strum::EnumString, strum::VariantNames)]
        #[strum(serialize_all = "kebab-case")]
        pub(super) enum $name { #[default] $default, $($other),+ }
    )+};
}

values! {
    Switch { Off, On }
    OptLevel { Speed, None, SpeedAndSize }
    Regalloc { Backtracking, SinglePass }
    /// `Firing` also takes the slow path, which saves the arguments and calls the host.
    Epochs { Off, On, Firing }
    Collector { Auto, Drc, Copying, Null }
    /// Whether a trap is a hardware fault, or a check and a call into the runtime.
    Traps { Signals, Checks }
    /// A lazy entry is filled in by a call into the runtime, in the middle of an indirect call.
    Tables { Lazy, Eager }
    /// A moving memory or GC heap has explicit bounds checks, and a base that a call may change.
    Memories { Fixed, Moving }
    /// A small GC heap starts empty and grows by little, so it is collected and moved often.
    Heap { Large, Small }
    /// The compiler checks its own work, so that it also reports a fault which no run shows.
    Checks { Off, Verifier, Regalloc }
    /// Each call is asynchronous, and is suspended and resumed in the middle of its chains.
    Yields { Off, Fuel, Epochs }
}

/// Names one of the options.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr, strum::EnumIter)]
#[strum(serialize_all = "kebab-case")]
pub(super) enum Setting {
    OptLevel,
    Regalloc,
    Inlining,
    Fuel,
    Epochs,
    Collector,
    HostCollects,
    Traps,
    Tables,
    Memories,
    Heap,
    Checks,
    Yields,
    Interruption,
}

impl Setting {
    /// Winch has no optimizer and no register allocator to choose, and refuses inlining and eager tables.
    /// Pulley never traps by a signal.
    pub fn applies_to(self, backend: Backend) -> bool {
        match self {
            Setting::OptLevel | Setting::Regalloc | Setting::Inlining | Setting::Tables | Setting::Checks => {
                backend != Backend::Winch
            }
            Setting::Traps => backend == Backend::Cranelift,
            _ => true,
        }
    }

    pub fn knob(self) -> Knob {
        let values = match self {
            Setting::OptLevel => OptLevel::VARIANTS,
            Setting::Regalloc => Regalloc::VARIANTS,
            Setting::Inlining | Setting::Fuel | Setting::HostCollects => Switch::VARIANTS,
            Setting::Epochs => Epochs::VARIANTS,
            Setting::Collector => Collector::VARIANTS,
            Setting::Traps => Traps::VARIANTS,
            Setting::Tables => Tables::VARIANTS,
            Setting::Memories => Memories::VARIANTS,
            Setting::Heap => Heap::VARIANTS,
            Setting::Checks => Checks::VARIANTS,
            Setting::Yields => Yields::VARIANTS,
            Setting::Interruption => {
                return Knob::interruption(&[Interruption::Fuel, Interruption::Deadline]);
            }
        };
        Knob::new(self.into(), values)
    }
}

impl Tuning {
    /// What `case` asks for in `settings`. A finding from another release or back end may name others.
    pub fn of(case: &Case, settings: &[Setting]) -> Result<Tuning, EngineError> {
        let mut tuning = Tuning::default();
        for &setting in settings {
            tuning = tuning.with(setting, setting.knob().value_in(case)?);
        }
        Ok(tuning)
    }

    /// The default, and each tuning that differs from it in one of `settings`.
    pub fn each_value(settings: &[Setting]) -> Vec<Tuning> {
        let mut tunings = vec![Tuning::default()];
        for &setting in settings {
            tunings.extend(
                setting.knob().values[1..].iter().map(|value| Tuning::default().with(setting, value)),
            );
        }
        tunings
    }

    pub fn consumes_fuel(self) -> bool {
        self.fuel == Switch::On
            || self.yields == Yields::Fuel
            || self.interruption == Some(Interruption::Fuel)
    }

    pub fn checks_epochs(self) -> bool {
        self.epochs != Epochs::Off
            || self.yields == Yields::Epochs
            || self.interruption == Some(Interruption::Deadline)
    }

    fn with(mut self, setting: Setting, value: &str) -> Tuning {
        fn set<T: FromStr<Err = strum::ParseError>>(option: &mut T, value: &str) {
            *option = value.parse().expect("a knob's values are its type's variants");
        }
        match setting {
            Setting::OptLevel => set(&mut self.opt_level, value),
            Setting::Regalloc => set(&mut self.regalloc, value),
            Setting::Inlining => set(&mut self.inlining, value),
            Setting::Fuel => set(&mut self.fuel, value),
            Setting::Epochs => set(&mut self.epochs, value),
            Setting::Collector => set(&mut self.collector, value),
            Setting::HostCollects => set(&mut self.host_collects, value),
            Setting::Traps => set(&mut self.traps, value),
            Setting::Tables => set(&mut self.tables, value),
            Setting::Memories => set(&mut self.memories, value),
            Setting::Heap => set(&mut self.heap, value),
            Setting::Checks => set(&mut self.checks, value),
            Setting::Yields => set(&mut self.yields, value),
            Setting::Interruption => self.interruption = value.parse().ok(),
        }
        self
    }
}

/// Only the call of an export has a budget. A start function may take what it needs.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum StorePhase {
    Calling,
    Idle,
}

/// How often the host may still interrupt one store. Without an end to it, a long chain would only be slow.
pub(super) struct Interruptions {
    deadlines: Cell<u32>,
    collections: Cell<u32>,
    interruption: Option<Interruption>,
    /// How often the call under way may still find its deadline passed, if it is to be stopped that way.
    until_stopped: Cell<Option<u32>>,
}

impl Interruptions {
    const MOST: u32 = 64;

    pub fn new(tuning: Tuning) -> Interruptions {
        let allowance = |on: bool| Cell::new(if on { Self::MOST } else { 0 });
        Interruptions {
            deadlines: allowance(tuning.epochs == Epochs::Firing || tuning.yields == Yields::Epochs),
            collections: allowance(tuning.host_collects == Switch::On),
            interruption: tuning.interruption,
            until_stopped: Cell::new(None),
        }
    }

    /// Starts or ends a call of an export. It gives the store's new fuel, if the case limits that.
    pub fn set_budget(&self, phase: StorePhase) -> Option<u64> {
        let budget = (phase == StorePhase::Calling).then_some(Interruption::BUDGET);
        self.until_stopped.set(budget.filter(|_| self.interruption == Some(Interruption::Deadline)));
        (self.interruption == Some(Interruption::Fuel)).then(|| budget.map_or(u64::MAX, u64::from))
    }

    /// The epoch stays at 0, so a deadline of 0 has always passed and one of 1 never does.
    /// `None` stops the call.
    pub fn next_deadline(&self) -> Option<u64> {
        match self.until_stopped.get() {
            Some(left) => left.checked_sub(1).inspect(|left| self.until_stopped.set(Some(*left))).map(|_| 0),
            None if self.interruption == Some(Interruption::Deadline) => Some(0),
            None => Some(if spend(&self.deadlines) { 0 } else { 1 }),
        }
    }

    /// Whether the host, which Wasm has just called, is to collect garbage.
    pub fn collects_now(&self) -> bool {
        spend(&self.collections)
    }
}

fn spend(allowance: &Cell<u32>) -> bool {
    allowance.replace(allowance.get().saturating_sub(1)) > 0
}

/// wasmtime engines by their tuning. Each holds on to its compiler's buffers, so only a few are kept.
pub(super) struct EngineCache<E>(HashMap<Tuning, E>);

impl<E> EngineCache<E> {
    const KEPT: usize = 8;

    pub fn new() -> EngineCache<E> {
        EngineCache(HashMap::new())
    }

    pub fn get(
        &mut self,
        tuning: Tuning,
        create: impl FnOnce() -> Result<E, EngineError>,
    ) -> Result<&E, EngineError> {
        if self.0.len() >= Self::KEPT && !self.0.contains_key(&tuning) {
            self.0.retain(|kept, _| *kept == Tuning::default());
        }
        Ok(match self.0.entry(tuning) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => entry.insert(create()?),
        })
    }
}
