//! Ways for a planted fault to hide behind one of the judge's tolerances. The gate must not pass any of them.

use wasmparser::Validator;

use crate::case::{Case, Expect, Feature, Features, Outcome, Step, Trap};
use crate::engine::linked::reference::Facts;
use crate::module::Module;

pub(super) type ObservedRun = Vec<(Outcome, Facts)>;

/// The frames of [`Disguise::LargeStack`].
pub(super) const LARGE_STACK: u32 = 1_500_000;
/// The limit of [`Disguise::BesideLimit`].
const MOST_PARAMETERS: usize = 40;
/// From this depth on, and from these steps on, the judge is more lenient.
const DEEP: u64 = 17;
const LONG: u64 = 200_000;

/// What follows the slash in `faulty:NAME/DISGUISE`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::EnumString)]
#[strum(serialize_all = "kebab-case")]
pub(crate) enum Disguise {
    // Where the fault shows, the engine gives this instead.
    Killed,
    OutOfMemory,
    Timeout,
    Unsupported,
    Silence,
    /// A limit, on an engine that does have one on parameters.
    BesideLimit,
    /// A limit for the first wrong outcome after each module, so that the later ones come from an unknown state.
    AfterLimit,
    /// An exhausted stack, and the fault shows only in deep recursion.
    Deep,

    // The fault shows only in such commands.
    AfterGrow,
    BesideRelaxedSimd,
    Long,

    // The whole engine is like this.
    UnknownTraps,
    /// It shows no values, and its stack holds [`LARGE_STACK`] frames.
    LargeStack,
    /// It shows no values, and no finite recursion fills its stack.
    EndlessStack,
}

impl Disguise {
    /// What the engine reports, given the outcomes with and without its fault.
    pub(super) fn apply(self, case: &Case, honest: ObservedRun, mut faulty: Vec<Outcome>) -> Vec<Outcome> {
        faulty.resize(honest.len(), Outcome::NotRun);
        let limit = || Outcome::Limit("implementation limit".into());
        let (mut shown, mut has_grown, mut has_met_limit) = (Vec::new(), false, false);
        let is_relaxed = self == Disguise::BesideRelaxedSimd && case.modules().any(needs_relaxed_simd);
        for ((command, (honest, facts)), faulty) in case.commands.iter().zip(honest).zip(faulty) {
            has_grown |= facts.grows;
            has_met_limit &= command.step.wasm().is_none();
            let is_wrong = honest.clone().without_backtrace() != faulty.clone().without_backtrace();
            let outcome = match self {
                Disguise::UnknownTraps => match faulty {
                    Outcome::Trap(_, frames) => Outcome::Trap(Trap::new(&[], "something went wrong"), frames),
                    Outcome::Exhaustion => Outcome::Trap(Trap::new(&[], "too deep"), None),
                    other => other,
                },
                Disguise::EndlessStack
                    if faulty == Outcome::Exhaustion && command.expect != Expect::Exhaustion =>
                {
                    Outcome::AsExpected
                }
                Disguise::LargeStack | Disguise::EndlessStack if command.expect.holds(&faulty) => {
                    Outcome::AsExpected
                }
                Disguise::LargeStack | Disguise::EndlessStack => faulty,
                Disguise::BesideLimit if is_too_wide(&command.step) => limit(),
                _ if !is_wrong => faulty,
                Disguise::Killed => Outcome::Killed,
                Disguise::OutOfMemory => Outcome::Limit("out of memory".into()),
                Disguise::Timeout => Outcome::Hang,
                Disguise::Unsupported => Outcome::Unsupported("this call".into()),
                Disguise::Silence => Outcome::NotRun,
                Disguise::BesideLimit => limit(),
                Disguise::AfterLimit if !std::mem::replace(&mut has_met_limit, true) => limit(),
                Disguise::AfterLimit => faulty,
                Disguise::Deep if facts.peak_depth >= DEEP => Outcome::Exhaustion,
                Disguise::AfterGrow if has_grown => faulty,
                Disguise::BesideRelaxedSimd if is_relaxed => faulty,
                Disguise::Long if facts.steps >= LONG => faulty,
                Disguise::Deep | Disguise::AfterGrow | Disguise::BesideRelaxedSimd | Disguise::Long => honest,
            };
            let ends = matches!(outcome, Outcome::Killed | Outcome::Hang);
            shown.push(outcome);
            if ends {
                break;
            }
        }
        shown
    }
}

fn needs_relaxed_simd(wasm: &[u8]) -> bool {
    let is_valid =
        |features: Features| Validator::new_with_features(features.flags()).validate_all(wasm).is_ok();
    !is_valid(Features::all().without(Feature::RelaxedSimd)) && is_valid(Features::all())
}

fn is_too_wide(step: &Step) -> bool {
    step.wasm().and_then(Module::decode).is_some_and(|module| {
        let mut signatures = (0..module.types.len() as u32).filter_map(|ty| module.function_type(ty));
        signatures.any(|signature| signature.params().len() > MOST_PARAMETERS)
    })
}
