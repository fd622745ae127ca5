//! Adjusts the number of laps in a case that needs a long chain to fill the engine's stack.
//!
//! Fewer laps make each test faster, so most of the reduction runs on as few as show the finding. The result
//! gets several times as many, so that it also fails on a build with a larger stack.

use super::search::Search;
use crate::case::Case;

/// A chain of this many laps or more may be about the size of the stack.
const MANY_LAPS: u64 = 1000;
/// A reduced chain is this many times as long as one that shows the finding.
const MARGIN: u64 = 4;

/// Runs `reduce`, at first on as few laps as show the finding, which makes each test fast.
pub(super) fn with_margin(search: &mut Search, reduce: fn(&mut Search)) {
    let original = search.best().clone();
    let mut divisor = 1;
    while is_long(search.best()) && search.adopt(&shorter(search.best())) {
        divisor *= MARGIN;
    }
    // A finding that so few laps show is not about the size of the stack.
    if !is_long(search.best()) {
        return reduce(search);
    }
    if divisor > 1 {
        reduce(search);
        if is_long(search.best()) && !search.adopt_even_if_late(&longer(search.best(), divisor)) {
            search.revert_to(original);
        }
    }
    // Smaller frames and fewer hops a lap may have needed all the laps.
    reduce(search);
    restore_margin(search);
}

/// Multiplies the laps if the reduced chain has no margin left.
fn restore_margin(search: &mut Search) {
    let reduced = search.best().clone();
    if search.adopt(&shorter(&reduced)) {
        search.revert_to(reduced);
    } else {
        search.adopt(&longer(&reduced, MARGIN));
    }
}

fn is_long(case: &Case) -> bool {
    case.length() >= Some(MANY_LAPS)
}

fn shorter(case: &Case) -> Case {
    case.with_length(|laps| laps / MARGIN)
}

fn longer(case: &Case, factor: u64) -> Case {
    case.with_length(|laps| laps.saturating_mul(factor))
}
