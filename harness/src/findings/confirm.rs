//! Has the plain executor repeat the tuned one's work on a finding's case, before the finding is shown.

use std::path::Path;

use crate::case::{Case, Outcome};
use crate::engine::linked::reference::{Facts, Reference};
use crate::error::Error;
use crate::formats::write::{self, ModuleForm};
use crate::judge::describe;
use crate::report::{Confirmation, atomic};

/// A case that takes the tuned executor more steps than this is too long for the plain one.
const MOST_TUNED_STEPS: u64 = 1 << 22;
/// The plain executor's fuel for each command. It takes two or three steps for one of the tuned executor's.
const PLAIN_FUEL: u64 = 16 * MOST_TUNED_STEPS;

/// A recursion from this depth on may be what makes a run long.
const DEEP: u64 = 1000;
/// Each attempt divides lengths and depths by this.
const SHORTENING: u32 = 8;

type Observation = (Outcome, Facts);

/// Runs `case` on both executors, within the limits of `reference`, and says how much of it they agree on.
///
/// If they differ, tailcheck is wrong and has no verdict. The error says so, and the script is saved in `out`.
pub(crate) fn confirm(case: &Case, reference: Reference, out: Option<&Path>) -> Result<Confirmation, Error> {
    let mut tuned = Reference { fuel: reference.fuel.min(MOST_TUNED_STEPS), ..reference };
    let (mut case, mut confirmation) = (case.clone(), Confirmation::Full);
    let answers = loop {
        let answers = tuned.observe(&case);
        let steps: u64 = answers.iter().map(|(_, facts)| facts.steps).sum();
        if steps < MOST_TUNED_STEPS && !answers.iter().any(|(_, facts)| facts.out_of_fuel) {
            break answers;
        }
        if !shorten(&mut case, &mut tuned, &answers) {
            // The commands before the long ones can still show that the executors differ.
            let is_in_reach = |spent: &mut u64, (index, (_, facts)): (usize, &Observation)| {
                *spent += facts.steps;
                (*spent < MOST_TUNED_STEPS && !facts.out_of_fuel).then_some(index)
            };
            case = case.select(answers.iter().enumerate().scan(0, is_in_reach));
            confirmation = Confirmation::Unconfirmed;
            break answers;
        }
        confirmation = Confirmation::Shortened;
    };
    let repeated = Reference { fuel: PLAIN_FUEL, ..tuned.plain() }.observe(&case);
    for (index, (tuned, plain)) in answers.iter().zip(&repeated).enumerate() {
        // The two meet limits on fuel and on the heap at different places, and leave different states there.
        if matches!(tuned.0, Outcome::Limit(_)) || matches!(plain.0, Outcome::Limit(_)) {
            return Ok(Confirmation::Unconfirmed);
        }
        if let Some(difference) = difference(tuned, plain) {
            return Err(own_bug(&case.select(0..=index), &difference, out));
        }
    }
    Ok(confirmation)
}

/// Shortens the chains and recursions of the commands that took more than their share. False if it found none.
fn shorten(case: &mut Case, reference: &mut Reference, answers: &[Observation]) -> bool {
    let (share, mut shortened) = (MOST_TUNED_STEPS / answers.len() as u64, false);
    let depth = reference.depth;
    for (command, (_, facts)) in case.commands.iter_mut().zip(answers) {
        if facts.steps >= share || facts.out_of_fuel {
            shortened |= facts.peak_depth >= DEEP || command.step.length().is_some();
            if facts.peak_depth >= DEEP {
                reference.depth = depth / SHORTENING;
            }
            command.step.change_length(|length| length / u64::from(SHORTENING));
        }
    }
    shortened
}

/// The first difference in a command's outcome, or in a fact that the judge goes by.
fn difference(tuned: &Observation, plain: &Observation) -> Option<String> {
    let aspects = |(outcome, facts): &Observation| {
        [
            describe(outcome),
            format!("{outcome:?}"),
            format!("{} tail calls, {} of them to the host", facts.tail_calls, facts.host_tail_calls),
            format!("a depth of {}", facts.peak_depth),
            format!("the other traps {:?}", facts.other_traps),
            format!(
                "the nondeterminism {:?}, and a computed NaN: {}",
                facts.nondeterminism, facts.computed_nan
            ),
        ]
    };
    let (tuned, plain) =
        aspects(tuned).into_iter().zip(aspects(plain)).find(|(tuned, plain)| tuned != plain)?;
    Some(format!("the tuned executor gives {tuned}, and the plain one {plain}"))
}

/// `case` ends with the command on which the executors differ.
fn own_bug(case: &Case, difference: &str, out: Option<&Path>) -> Error {
    let script = write::script(case, ModuleForm::Text);
    let name = format!("tailcheck-bug-{:08x}.wast", xxhash_rust::xxh3::xxh3_64(script.as_bytes()) as u32);
    let saved =
        out.map(|folder| folder.join(name)).filter(|path| atomic::write(path, script.as_bytes()).is_ok());
    let place = saved.map_or_else(|| format!("this script:\n{script}"), |path| path.display().to_string());
    Error(format!(
        "tailcheck has a bug of its own, so it cannot judge the engine: on one command {difference}. \
         Please report it. That command is the last in {place}"
    ))
}
