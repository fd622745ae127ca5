//! The setting with which a case asks an engine to stop each call that goes on for long.

use super::Case;

/// How an embedder stops a call. The specification has no such thing, but an engine that offers it promises
/// that no program escapes it, and a chain of tail calls has no loop in which to be noticed.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    Hash,
    strum::Display,
    strum::EnumIter,
    strum::EnumString,
    strum::IntoStaticStr,
)]
#[strum(serialize_all = "lowercase")]
pub(crate) enum Interruption {
    /// Each call gets [`BUDGET`](Interruption::BUDGET) units of fuel.
    Fuel,
    /// Each call is past its deadline from the start, and is stopped once it has noticed that so many times.
    Deadline,
}

impl Interruption {
    pub const SETTING: &str = "interruption";
    pub const BUDGET: u32 = 1 << 10;
    /// A call that makes this many calls, tail calls and loop turns must be stopped. An engine may count several
    /// of them as one, but not 16.
    pub const WORK: u64 = 16 * Interruption::BUDGET as u64;

    pub fn ask_of(self, case: &mut Case) {
        case.settings.insert(Interruption::SETTING.into(), self.to_string());
    }

    pub fn of(case: &Case) -> Option<Interruption> {
        case.setting(Interruption::SETTING)?.parse().ok()
    }
}
