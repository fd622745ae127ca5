//! The data that a wasmi store holds for its embedder.

use wasmi::StoreLimits;

/// What the host keeps in a store.
pub(super) struct WasmiHost {
    /// How many calls from the host back into Wasm are under way.
    pub callbacks: u32,
    pub limits: StoreLimits,
    pub metering: Metering,
    /// Whether a host function suspends the call that reaches it, if that can be resumed.
    pub suspends: bool,
    /// Whether the outermost call under way can be resumed. A start function cannot.
    pub can_resume: bool,
}

/// How much fuel a call gets.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Metering {
    Off,
    Unlimited,
    Limited,
    Resuming,
}
