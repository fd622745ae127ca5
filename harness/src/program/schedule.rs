//! Tries calls out on the reference, and keeps those whose answers the specification settles.
//!
//! A call that does not end leaves a state that no engine would repeat. So it is taken out, and the others run again.

use super::progress::{Progress, Request};
use crate::case::{Case, Command, Expect, Outcome, Step, TrapKind};
use crate::engine::linked::reference::{Facts, Nondeterminism, Reference};
use crate::judge::Freedom;

/// A made-up call that goes deeper than this may rightly exhaust an engine's stack.
const DEEPEST: u64 = 1000;
const MOST_SLOTS: u64 = 16_000;
/// Once the rounds have cost so many steps, or are so many, the calls end before the first one that is open.
const MOST_STEPS: u64 = 1 << 32;
const MOST_ROUNDS: u32 = 64;
const STEPS_PER_BYTE: u64 = 100;
/// What the looks at the state between two calls may cost together. Those after the last call have no such bound.
const STEPS_FOR_LOOKS: u64 = 1 << 27;

/// To say where the stack grows takes a run on the plain executor. For made-up calls it may have so many steps.
const STEPS_TO_EXPLAIN: u64 = 1 << 26;

#[derive(Clone)]
pub(super) struct Call {
    pub command: Command,
    pub fuel: u64,
    pub origin: CallOrigin,
}

impl Call {
    pub fn new(step: Step, fuel: u64, origin: CallOrigin) -> Call {
        Call { command: Command { step, expect: Expect::Success, line: None }, fuel, origin }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum CallOrigin {
    /// The user named it, so it stays whatever becomes of it.
    Asked,
    /// A call in the user's script.
    Written,
    /// A program's entry point.
    Entry,
    /// A `main` without parameters: it may go as deep as it likes, but need not end.
    Main,
    MadeUp,
    /// It is of interest only if it reaches a function.
    Probe,
}

/// A call that was taken out.
pub(super) struct Dropped {
    pub call: Call,
    pub reason: Freedom,
    pub facts: Facts,
}

pub(super) struct Schedule<'a> {
    /// The commands that make the instance.
    pub setup: Case,
    pub calls: Vec<Call>,
    /// The commands that look at the state, and change none.
    pub looks: Vec<Step>,
    pub dropped: Vec<Dropped>,
    pub reference: Reference,
    pub progress: &'a Progress,
    /// The commands up to the first that ran out of stack and was not meant to, if they take few enough steps to repeat.
    pub overflowing: Option<Case>,
}

#[derive(Clone, Copy)]
enum CommandRole {
    Setup,
    Call(usize),
    Look(usize),
}

/// The set-up, the calls and the looks, with what the reference did for each.
pub(super) struct Settled {
    pub case: Case,
    pub observations: Vec<(Outcome, Facts)>,
}

impl Settled {
    pub fn tail_calls(&self) -> u64 {
        self.observations.iter().map(|(_, facts)| facts.tail_calls).sum()
    }
}

impl<'a> Schedule<'a> {
    pub fn new(setup: Case, calls: Vec<Call>, looks: Vec<Step>, request: &'a Request) -> Schedule<'a> {
        Schedule {
            setup,
            calls,
            looks,
            dropped: Vec::new(),
            reference: request.reference,
            progress: &request.progress,
            overflowing: None,
        }
    }
    pub fn settle(&mut self) -> Settled {
        let (mut spent, mut rounds) = (0_u64, 0);
        loop {
            let (case, places) = self.lay_out();
            let observations = self.progress.observe(&case, self.reference, &|command| places[command].1);
            spent += observations.iter().map(|(_, facts)| facts.steps).sum::<u64>();
            spent += case.modules().map(|wasm| wasm.len() as u64 * STEPS_PER_BYTE).sum::<u64>();
            rounds += 1;

            let (mut open_calls, mut open_look, mut kept) = (Vec::new(), None, Vec::new());
            let mut is_void = false;
            for (command, ((outcome, facts), (place, _))) in observations.iter().zip(&places).enumerate() {
                let origin =
                    if let CommandRole::Call(call) = place { Some(self.calls[*call].origin) } else { None };
                let is_meant =
                    *outcome == Outcome::Exhaustion && case.commands[command].expect == Expect::Exhaustion;
                if *outcome == Outcome::Exhaustion && !is_meant && self.overflowing.is_none() {
                    let steps: u64 = observations[..=command].iter().map(|(_, facts)| facts.steps).sum();
                    let is_made_up = matches!(origin, Some(CallOrigin::MadeUp | CallOrigin::Probe));
                    self.overflowing =
                        (!is_made_up || steps <= STEPS_TO_EXPLAIN).then(|| case.select(0..=command));
                }
                match (*place, why_open(outcome, facts, origin).filter(|_| !is_meant)) {
                    _ if is_void => {}
                    (CommandRole::Call(_), None) if origin == Some(CallOrigin::Probe) && missed(outcome) => {
                        continue;
                    }
                    (_, None) => {}
                    (CommandRole::Call(call), Some(reason)) if origin != Some(CallOrigin::Asked) => {
                        open_calls.push((call, reason, facts.clone()))
                    }
                    (CommandRole::Look(_), Some(_)) if facts.out_of_fuel => continue,
                    (CommandRole::Look(look), Some(_)) => open_look = Some(look),
                    // The judge leaves this command open, and all after it.
                    (_, Some(_)) => is_void = true,
                }
                kept.push(command);
                // Nondeterminism is reported from its cause on, so this round tells nothing of later commands.
                is_void |= facts.nondeterminism.is_some();
            }
            if open_calls.is_empty() && open_look.is_none() {
                let observations = kept.iter().map(|command| observations[*command].clone()).collect();
                return Settled { case: case.select(kept), observations };
            }
            open_look.inspect(|look| drop(self.looks.remove(*look)));
            self.take_out(open_calls, spent > MOST_STEPS || rounds >= MOST_ROUNDS);
        }
    }

    fn take_out(&mut self, open: Vec<(usize, Freedom, Facts)>, also_later_ones: bool) {
        let (first, before) = (open.first().map(|(call, ..)| *call), self.dropped.len());
        for (call, reason, facts) in open.into_iter().rev() {
            self.dropped.push(Dropped { call: self.calls.remove(call), reason, facts });
        }
        self.dropped[before..].reverse();
        if let Some(first) = first.filter(|_| also_later_ones) {
            let later = self.calls.extract_if(first.., |call| call.origin != CallOrigin::Asked);
            self.dropped.extend(later.map(|call| Dropped {
                call,
                reason: Freedom::UnknownState,
                facts: Facts::default(),
            }));
        }
    }

    /// The case, with the place and the fuel of each command.
    fn lay_out(&self) -> (Case, Vec<(CommandRole, u64)>) {
        let (mut case, full) = (self.setup.clone(), self.reference.fuel);
        let mut places = vec![(CommandRole::Setup, full); case.commands.len()];
        let share = STEPS_FOR_LOOKS / (self.calls.len() * self.looks.len()).max(1) as u64;
        let line = self.setup.commands.last().and_then(|module| module.line);
        let looks = Vec::from_iter(self.looks.iter().map(|step| Command {
            step: step.clone(),
            expect: Expect::Success,
            line,
        }));
        let mut push = |command: &Command, place, fuel| {
            case.commands.push(Command { line: command.line.or(line), ..command.clone() });
            places.push((place, fuel));
        };
        for (index, call) in self.calls.iter().enumerate() {
            push(&call.command, CommandRole::Call(index), call.fuel);
            let next = self.calls.get(index + 1).map(|next| next.origin);
            let fuel = match (call.origin, next) {
                (_, None) | (CallOrigin::Probe, Some(CallOrigin::Probe)) => continue,
                (CallOrigin::Entry | CallOrigin::Main, Some(CallOrigin::MadeUp)) => full,
                _ => share.min(full),
            };
            looks.iter().enumerate().for_each(|(look, step)| push(step, CommandRole::Look(look), fuel));
        }
        looks
            .iter()
            .enumerate()
            .for_each(|(look, step)| push(step, CommandRole::Look(look), full.max(MOST_STEPS)));
        (case, places)
    }
}

fn why_open(outcome: &Outcome, facts: &Facts, origin: Option<CallOrigin>) -> Option<Freedom> {
    let is_made_up = matches!(origin, Some(CallOrigin::MadeUp | CallOrigin::Probe));
    match (facts.nondeterminism, outcome) {
        (Some(Nondeterminism::NanBits), _) => Some(Freedom::NanBits),
        (Some(Nondeterminism::RelaxedSimd), _) => Some(Freedom::RelaxedSimd),
        (Some(Nondeterminism::FailedGrow), _) => Some(Freedom::FailedGrow),
        (None, Outcome::Limit(_)) => Some(Freedom::ReferenceLimit),
        (None, Outcome::Exhaustion) => Some(Freedom::DeepRecursion),
        _ => (is_made_up && (facts.peak_depth > DEEPEST || facts.peak_slots > MOST_SLOTS))
            .then_some(Freedom::DeepRecursion),
    }
}

/// Whether a probe trapped in its own code, which changes nothing.
fn missed(outcome: &Outcome) -> bool {
    use TrapKind::{SignatureMismatch, UndefinedElement, UninitializedElement};
    matches!(outcome, Outcome::Trap(trap, Some(backtrace))
        if backtrace.functions.len() == 1 && [UndefinedElement, UninitializedElement, SignatureMismatch].contains(&trap.kinds[0]))
}
