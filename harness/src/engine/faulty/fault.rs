//! The table of planted faults: each one's name, trigger and rewrite.

use strum::EnumMessage;
use wasm_encoder::{BlockType, ValType};

use super::values::REGISTER_ARGUMENTS;
use super::{boundary, control, frames, instance, validity, values};
use crate::case::sites::{Site, Sites};
use crate::case::{Case, Interruption};
use crate::engine::Knob;
use crate::module::{Callee, Instruction};

/// The imagined engine's option to suspend and resume each call.
const YIELDS: &str = "yields";

/// One way to get tail calls wrong. Each comment is the description that `tailcheck engines` prints.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::EnumIter, strum::EnumMessage, strum::EnumString,
)]
#[strum(serialize_all = "kebab-case")]
pub(crate) enum Fault {
    /// every tail call keeps its frame
    Leak,
    /// return_call_indirect keeps its frame
    LeakIndirect,
    /// return_call_ref keeps its frame
    LeakByReference,
    /// return_call to another module's function keeps its frame
    LeakAcrossModules,
    /// a tail call keeps its frame if the callee has more parameters than the caller
    LeakGrowingFrame,
    /// a tail call with more than 8 arguments keeps its frame
    LeakManyParameters,
    /// a tail call inside try_table keeps its frame
    LeakInTryTable,
    /// a tail call with a v128 argument keeps its frame
    #[strum(serialize = "leak-v128")]
    LeakV128,
    /// a tail call with several results keeps its frame
    LeakSeveralResults,
    /// every tail call leaves its frame on the heap
    LeakToHeap,
    /// a tail call with more than 24 arguments leaves its frame on the heap
    LeakWideToHeap,
    /// a tail call inside two loops keeps its frame
    LeakInTwoLoops,
    /// return_call to a function without tail calls leaves the caller in the backtrace
    StaleFrame,
    /// a tail call swaps the first two arguments that have the same type
    SwappedArguments,
    /// a tail call swaps two arguments after the eighth
    SwappedStackArguments,
    /// a tail call loses the upper half of its last v128 argument
    #[strum(serialize = "half-v128")]
    HalfV128,
    /// a tail call turns an argument of -0 into +0
    NegativeZero,
    /// a tail call turns an argument that is a NaN into the canonical one
    CanonicalNan,
    /// a function that tail-calls itself does not zero its locals again
    StaleLocals,
    /// arguments are moved one by one, over parameters that are still to be read
    OverlappingMoves,
    /// an operand beneath the arguments replaces one of the caller's
    OperandsLeftBehind,
    /// after return_call to another module, the callee reads the caller's globals
    CallerInstanceKept,
    /// the caller's exception handler survives a tail call
    HandlerSurvives,
    /// return_call_indirect does not check the callee's type
    NoSignatureCheck,
    /// return_call_ref of null gives the wrong trap
    WrongNullTrap,
    /// execution goes on in the caller after return_call to a host function
    HostCallContinues,
    /// the last reference that is passed to a host function arrives as null
    HostLosesReference,
    /// the last argument of a host function is lost if it is on the stack
    HostLosesStackArgument,
    /// the third result of a host function is lost
    HostLosesResult,
    /// a caller does not see that its memory has grown during a call back from the host
    StaleMemory,
    /// a plain call in tail position becomes a tail call
    PlainCallEliminated,
    /// a function that tail-calls itself uses no fuel
    SelfCallUsesNoFuel,
    /// a function that tail-calls itself never looks at its deadline
    SelfCallMissesDeadline,
    /// a loop's turns use no fuel
    LoopUsesNoFuel,
    /// with the setting yields=fuel, a tail call is resumed with two arguments swapped
    ResumeSwapsArguments,
    /// validation lets a tail callee's results have the wrong types
    WrongResultAccepted,
    /// validation lets a tail callee have more results than the caller
    ExtraResultsAccepted,
    /// validation refuses a tail callee whose results are subtypes of the caller's
    SubtypeRejected,
    /// return_call_indirect aborts if it adds stack arguments and has several results
    Crash,
    /// a tail call from a function with more than 8 parameters to one with fewer never returns
    Hang,
    /// a tail call through a 64-bit table, in a loop and above an f32, traps if it has 17 arguments
    FourConditions,
}

/// How a run of the rewritten case becomes the engine's behaviour.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Manifestation {
    /// Its outcomes are the engine's, but for backtraces.
    Outcomes,
    /// Its outcomes are the engine's, backtraces included.
    Backtraces,
    /// Its outcomes are the engine's, which counts no loop's turns towards an interruption.
    FreeLoops,
    /// The engine answers rightly, and keeps memory for each hop of a chain that would have overflowed its stack.
    HeapLeak,
    /// The process aborts at the first outcome that the rewrite changed.
    Abort,
}

impl Fault {
    pub fn description(self) -> &'static str {
        self.get_documentation().unwrap_or_default()
    }

    /// Whether it is too narrow for a blind campaign. Such a fault measures what coverage guidance gains.
    pub fn needs_guidance(self) -> bool {
        self == Fault::FourConditions
    }

    /// The options that the fault depends on.
    pub(super) fn knobs(self) -> Vec<Knob> {
        match self {
            _ if self.symptom() == Manifestation::FreeLoops => {
                vec![Knob::interruption(&[Interruption::Fuel, Interruption::Deadline])]
            }
            Fault::ResumeSwapsArguments => vec![Knob::new(YIELDS, &["off", "fuel"])],
            _ => Vec::new(),
        }
    }

    pub(super) fn symptom(self) -> Manifestation {
        match self {
            Fault::LeakToHeap | Fault::LeakWideToHeap => Manifestation::HeapLeak,
            Fault::StaleFrame => Manifestation::Backtraces,
            Fault::Crash => Manifestation::Abort,
            Fault::SelfCallUsesNoFuel | Fault::SelfCallMissesDeadline | Fault::LoopUsesNoFuel => {
                Manifestation::FreeLoops
            }
            _ => Manifestation::Outcomes,
        }
    }

    /// The case with this fault written into it, or `None` if that changes nothing.
    pub(super) fn plant(self, case: &Case) -> Option<Case> {
        let tail_calls = |rewrite: fn(&mut Site) -> Option<Vec<Instruction>>| {
            Sites::in_valid_modules(case, |sites| sites.rewrite_tail_calls(rewrite))
        };
        let when = |trigger: fn(&Site) -> bool, rewrite: fn(&mut Site) -> Option<Vec<Instruction>>| {
            Sites::in_valid_modules(case, |sites| {
                sites.rewrite_tail_calls(|site| trigger(site).then(|| rewrite(site))?);
            })
        };
        let self_calls_as_jumps = |kind| {
            let jumps = || Sites::in_valid_modules(case, |sites| values::jump_to_top(sites, |_| true));
            (Interruption::of(case) == Some(kind)).then(jumps)?
        };
        let host_calls = |rewrite: fn(&mut Site) -> Option<Vec<Instruction>>| {
            Sites::in_valid_modules(case, |sites| {
                drop(sites.rewrite_calls(|site| site.calls_host().then(|| rewrite(site))?))
            })
        };
        let leak = |trigger| when(trigger, frames::keep);
        match self {
            Fault::Leak | Fault::LeakToHeap => leak(|_| true),
            Fault::LeakIndirect => leak(is_indirect),
            Fault::LeakByReference => leak(is_by_reference),
            Fault::LeakAcrossModules => leak(|site| site.imported_callee().is_some() && !site.calls_host()),
            Fault::LeakGrowingFrame => leak(grows),
            Fault::LeakManyParameters => leak(has_stack_arguments),
            Fault::LeakInTryTable => leak(|site| site.in_try_table()),
            Fault::LeakV128 => leak(|site| site.signature.params().contains(&ValType::V128)),
            Fault::LeakSeveralResults => leak(has_several_results),
            Fault::LeakWideToHeap => leak(|site| site.signature.params().len() > 3 * REGISTER_ARGUMENTS),
            Fault::LeakInTwoLoops => leak(|site| loops_around(site) >= 2),
            Fault::StaleFrame => tail_calls(frames::keep_above_last_callee),
            Fault::SwappedArguments => tail_calls(|site| values::swap(site, 0)),
            Fault::SwappedStackArguments => tail_calls(|site| values::swap(site, REGISTER_ARGUMENTS)),
            Fault::HalfV128 => tail_calls(values::halve_vector),
            Fault::NegativeZero => tail_calls(values::lose_sign_of_zero),
            Fault::CanonicalNan => tail_calls(values::lose_payload),
            Fault::StaleLocals => Sites::in_valid_modules(case, values::keep_locals),
            Fault::OverlappingMoves => tail_calls(values::move_in_order),
            Fault::OperandsLeftBehind => Sites::in_valid_modules(case, values::leave_operand),
            Fault::CallerInstanceKept => instance::keep_callers(case),
            Fault::HandlerSurvives => Sites::in_valid_modules(case, control::keep_handler),
            Fault::NoSignatureCheck => tail_calls(control::skip_signature_check),
            Fault::WrongNullTrap => when(is_by_reference, control::mistake_null),
            Fault::HostCallContinues => when(|site| site.calls_host(), control::fall_through),
            Fault::HostLosesReference => host_calls(boundary::lose_reference),
            Fault::HostLosesStackArgument => host_calls(boundary::lose_stack_argument),
            Fault::HostLosesResult => host_calls(boundary::lose_third_result),
            Fault::StaleMemory => host_calls(boundary::keep_memory),
            Fault::PlainCallEliminated => Sites::in_valid_modules(case, control::eliminate_plain_calls),
            Fault::SelfCallUsesNoFuel => self_calls_as_jumps(Interruption::Fuel),
            Fault::SelfCallMissesDeadline => self_calls_as_jumps(Interruption::Deadline),
            Fault::LoopUsesNoFuel => {
                (Interruption::of(case) == Some(Interruption::Fuel)).then(|| case.clone())
            }
            Fault::ResumeSwapsArguments if case.setting(YIELDS) == Some("fuel") => {
                Fault::SwappedArguments.plant(case)
            }
            Fault::ResumeSwapsArguments => None,
            Fault::WrongResultAccepted => {
                validity::accept(case, |callee, caller| callee.len() == caller.len())
            }
            Fault::ExtraResultsAccepted => validity::accept(case, |callee, caller| {
                callee.len() > caller.len() && (callee.starts_with(caller) || callee.ends_with(caller))
            }),
            Fault::SubtypeRejected => tail_calls(validity::reject_subtypes),
            Fault::Crash => when(
                |site| {
                    is_indirect(site) && grows(site) && has_stack_arguments(site) && has_several_results(site)
                },
                |_| Some(vec![Instruction::Unreachable]),
            ),
            Fault::FourConditions => when(meets_four_conditions, |_| Some(vec![Instruction::Unreachable])),
            Fault::Hang => when(
                |site| site.caller.params().len() > REGISTER_ARGUMENTS && !has_stack_arguments(site),
                |_| {
                    Some(vec![
                        Instruction::Loop(BlockType::Empty),
                        Instruction::Br(0),
                        Instruction::End,
                        Instruction::Unreachable,
                    ])
                },
            ),
        }
    }
}

/// Each condition is a branch of its own, as it would be in a compiler, so coverage shows how many hold.
fn meets_four_conditions(site: &Site) -> bool {
    matches!(site.callee, Callee::Indirect { table, .. } if site.module.tables[table as usize].ty.table64)
        && loops_around(site) > 0
        && site.beneath() == Some(ValType::F32)
        && site.signature.params().len() == 2 * REGISTER_ARGUMENTS + 1
}

fn loops_around(site: &Site) -> usize {
    site.blocks().filter(|opener| matches!(opener, Instruction::Loop(_))).count()
}

fn is_indirect(site: &Site) -> bool {
    matches!(site.callee, Callee::Indirect { .. })
}

fn is_by_reference(site: &Site) -> bool {
    matches!(site.callee, Callee::Reference(_))
}

fn grows(site: &Site) -> bool {
    site.signature.params().len() > site.caller.params().len()
}

fn has_stack_arguments(site: &Site) -> bool {
    site.signature.params().len() > REGISTER_ARGUMENTS
}

fn has_several_results(site: &Site) -> bool {
    site.signature.results().len() > 1
}
