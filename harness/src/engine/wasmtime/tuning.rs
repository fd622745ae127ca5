//! The options of wasmtime that a campaign varies: those that change its calls, frames or stack walks.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use strum::VariantNames;

use super::Backend;
use crate::case::Case;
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
}

/// How often a store's epoch deadline fires, and how often the host collects. After that, both
/// would only make a long chain slow.
pub(super) const INTERRUPTIONS: u32 = 64;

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
}

impl Setting {
    /// Winch has no optimizer and no register allocator to choose, and refuses the other two.
    /// Pulley never traps by a signal.
    pub fn applies_to(self, backend: Backend) -> bool {
        match self {
            Setting::OptLevel | Setting::Regalloc | Setting::Inlining | Setting::Tables => {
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
        };
        Knob::new(self.into(), values)
    }
}

impl Tuning {
    /// What `case` asks for in `settings`. A finding from another release or back end may name others.
    pub fn of(case: &Case, settings: &[Setting]) -> Result<Tuning, EngineError> {
        let mut tuning = Tuning::default();
        for &setting in settings {
            if let Some(value) = case.setting(setting.into()) {
                tuning.set(setting, value).map_err(|_| setting.knob().unknown_value(value))?;
            }
        }
        Ok(tuning)
    }

    fn set(&mut self, setting: Setting, value: &str) -> Result<(), strum::ParseError> {
        match setting {
            Setting::OptLevel => self.opt_level = value.parse()?,
            Setting::Regalloc => self.regalloc = value.parse()?,
            Setting::Inlining => self.inlining = value.parse()?,
            Setting::Fuel => self.fuel = value.parse()?,
            Setting::Epochs => self.epochs = value.parse()?,
            Setting::Collector => self.collector = value.parse()?,
            Setting::HostCollects => self.host_collects = value.parse()?,
            Setting::Traps => self.traps = value.parse()?,
            Setting::Tables => self.tables = value.parse()?,
            Setting::Memories => self.memories = value.parse()?,
        }
        Ok(())
    }
}

/// wasmtime engines by their tuning. Each holds on to its compiler's buffers, so only a few are kept.
pub(super) struct Engines<E>(HashMap<Tuning, E>);

impl<E> Engines<E> {
    const KEPT: usize = 8;

    pub fn new() -> Engines<E> {
        Engines(HashMap::new())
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
