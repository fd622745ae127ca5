//! Asks wasmparser's validator before an engine is blamed for accepting or refusing a module.
//!
//! Our validator is the only judge of what is valid. Where the two differ, either may be wrong, so the engine is not.

use super::symptom::Kind;
use crate::case::{Features, Outcome};

/// What the two validators make of a module, if they differ in the way that would clear the engine of this kind of
/// finding. `ours` is what the reference did with the module.
pub(super) fn dissent(kind: Kind, wasm: &[u8], ours: &Outcome) -> Option<String> {
    match (kind, ours) {
        (Kind::AcceptsInvalid, Outcome::Rejected(why)) => Features::all()
            .complaint(wasm)
            .is_none()
            .then(|| format!("wasmparser accepts a module that the reference refuses: {why}")),
        (_, Outcome::Rejected(_)) => None,
        (Kind::RejectsValid, _) => Features::all()
            .complaint(wasm)
            .map(|why| format!("wasmparser refuses a module that the reference accepts: {why}")),
        _ => None,
    }
}
