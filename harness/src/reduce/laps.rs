//! Adjusts the number of laps in a case that needs a long chain to fill the engine's stack.
//!
//! Fewer laps make each test faster, so most of the reduction runs on as few as show the finding. The result
//! gets several times as many, so that it also fails on a build with a larger stack.

use super::commands::arguments;
use super::search::Search;
use crate::case::{Case, Value};

/// An `i32` argument of this size or more may count laps.
const MANY_LAPS: i32 = 1000;
/// A reduced chain is this many times as long as one that shows the finding.
const MARGIN: i32 = 4;

/// Runs `reduce`, at first on as few laps as show the finding, which makes each test fast.
pub(super) fn with_margin(search: &mut Search, reduce: fn(&mut Search)) {
    let original = search.best().clone();
    let Some(laps) = most_laps(&original) else { return reduce(search) };
    let mut fewer = laps;
    while fewer >= MANY_LAPS && search.adopt(&with_laps(search.best(), fewer, fewer / MARGIN)) {
        fewer /= MARGIN;
    }
    // A finding that so few laps show is not about the size of the stack.
    if fewer < MANY_LAPS {
        return reduce(search);
    }
    if fewer < laps {
        reduce(search);
        if most_laps(search.best()) == Some(fewer)
            && !search.adopt_even_if_late(&with_laps(search.best(), fewer, laps))
        {
            search.revert_to(original);
        }
    }
    // Smaller frames and fewer hops a lap may have needed all the laps.
    reduce(search);
    restore_margin(search, laps);
}

/// Multiplies the laps if the reduced chain has no margin left.
fn restore_margin(search: &mut Search, laps: i32) {
    let reduced = search.best().clone();
    if search.adopt(&with_laps(&reduced, laps, laps / MARGIN)) {
        search.revert_to(reduced);
    } else {
        search.adopt(&with_laps(&reduced, laps, laps.saturating_mul(MARGIN)));
    }
}

fn most_laps(case: &Case) -> Option<i32> {
    let laps = |arg: &mut Value| match *arg {
        Value::I32(laps @ MANY_LAPS..) => Some(laps),
        _ => None,
    };
    arguments(&mut case.clone()).filter_map(laps).max()
}

fn with_laps(case: &Case, old: i32, new: i32) -> Case {
    let mut case = case.clone();
    arguments(&mut case).filter(|arg| **arg == Value::I32(old)).for_each(|arg| *arg = Value::I32(new));
    case
}
