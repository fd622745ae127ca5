//! Kinds of program that optimizers and tiering compilers act on. Each needs several parts of a plan to agree,
//! which they seldom do by chance, so it is worked into a plan that is already complete.

use super::plan::*;
use super::style::Style;
use crate::case::Feature;
use crate::generate::choices::Choices;
use crate::generate::ty::Ty;

#[derive(Clone, Copy, Debug, PartialEq, strum::EnumIter)]
pub(super) enum Theme {
    /// Nearly equal functions, which an optimizer merges into one that takes their differences as parameters.
    Family,
    /// Parameters and results that an optimizer can remove from a signature.
    SpareValues,
    /// Functions that only pass their arguments on, and get inlined into a tail caller or a plain one.
    Forwarders,
    /// An embedder that calls the chain again and again.
    HotEntry,
    /// A frame of one page or of many, which an engine probes and frees in ways of their own.
    LargeFrame,
}

impl Theme {
    /// The share of drawn plans that it is tried on.
    pub fn percent(self) -> usize {
        match self {
            Theme::Family | Theme::Forwarders => 7,
            Theme::SpareValues => 10,
            Theme::HotEntry | Theme::LargeFrame => 1,
        }
    }

    /// Leaves a plan as it is if it has no place for the theme.
    pub fn apply(self, plan: &mut ChainPlan, style: &Style, choices: &mut Choices) {
        // Only what a lap does can show as a leak, or gets hot.
        let lap = plan.lap.as_ref().map(|lap| lap.first..=lap.last).filter(|_| choices.chance(85));
        let at = choices.between(lap.unwrap_or(0..=plan.functions.len() - 1));
        match self {
            Theme::Family => family(plan, at, style, choices),
            Theme::SpareValues => spare_values(plan, choices),
            Theme::Forwarders => forwarders(plan, at, style, choices),
            Theme::HotEntry if plan.caller.embedder => plan.run_length = RunLength::ManyEntries,
            Theme::HotEntry => {}
            Theme::LargeFrame => large_frame(plan, at, choices),
        }
        plan.repair();
    }
}

/// Puts two to four variants of a function in front of it.
fn family(plan: &mut ChainPlan, at: usize, style: &Style, choices: &mut Choices) {
    let mut member =
        ChainFunction { alternate: None, exported: choices.chance(60), ..plan.functions[at].clone() };
    member.hop = style.hop(choices, |_| true);
    if choices.chance(50) {
        member.hop.route = Route::Direct;
    }
    if member.checksum == Checksum::Untouched && choices.chance(70) {
        member.checksum = Checksum::BeforeWork;
    }
    for variant in 1..=choices.between(2..=4) as u8 {
        plan.insert(at, ChainFunction { variant, ..member.clone() });
    }
}

fn spare_values(plan: &mut ChainPlan, choices: &mut Choices) {
    let positions = |choices: &mut Choices| {
        let (some, others) = (choices.bits() as u16, choices.bits() as u16);
        Positions(choices.pick(&[0, some, some & others, u16::MAX]))
    };
    for function in &mut plan.functions {
        (function.unused, function.constant) = (positions(choices), positions(choices));
    }
    // A signature can change only if every call of it is in sight.
    let is_closed = choices.chance(60);
    if is_closed {
        plan.hops_mut().for_each(|hop| hop.route = Route::Direct);
        plan.caller.embedder = false;
    }
    if let Some(driver) = &mut plan.caller.driver {
        driver.route = if is_closed { Route::Direct } else { driver.route };
        if choices.chance(60) {
            (driver.call, driver.afterwards) = (CallPosition::Plain, Afterwards::DropResults);
        }
    }
}

/// Puts one to three forwarders in front of a function, and may give the first a plain caller.
fn forwarders(plan: &mut ChainPlan, at: usize, style: &Style, choices: &mut Choices) {
    let at = if choices.chance(35) { 0 } else { at };
    for _ in 0..choices.count(&[(3, 1..=1), (1, 2..=3)]) {
        let ChainFunction { module, params, results, index_param, .. } = plan.functions[at].clone();
        let arguments = choices.pick(&[Arguments::InOrder, Arguments::OneSwap, Arguments::Constant]);
        let route = if choices.chance(60) { Route::Direct } else { style.route(choices, |_| true) };
        let (hop, seed) = (Hop { route, arguments, ..Hop::default() }, Some(choices.seed()));
        plan.insert(
            at,
            ChainFunction { module, params, results, index_param, hop, seed, ..ChainFunction::default() },
        );
    }
    if at > 0 && choices.chance(50) {
        plan.functions[at - 1].hop.call = CallPosition::Plain;
    }
}

/// The values are live across a call, so that no compiler can keep them out of the frame.
fn large_frame(plan: &mut ChainPlan, at: usize, choices: &mut Choices) {
    let (ty, width) = if plan.features.has(Feature::Simd) { (Ty::V128, 16) } else { (Ty::I64, 8) };
    let kibibytes = choices.count(&[(90, 4..=5), (8, 20..=21), (2, 65..=66)]);
    let function = &mut plan.functions[at];
    (function.ballast, function.checksum) =
        (Some(((kibibytes * 1024 / width) as u16, ty)), Checksum::AfterWork);
    function.work.push(WorkBeforeHop::InnerChain);
}
