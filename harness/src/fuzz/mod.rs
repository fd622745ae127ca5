//! The bodies of the cargo-fuzz targets, and their mutator.

mod corpus;
mod mutator;
mod readers;
mod reference;
mod session;
mod target;
mod validator;

pub(crate) use self::corpus::starter_corpus;
use self::mutator::{Guidance, Mutator};
pub use self::session::Coverage;
use self::session::FuzzSession;
pub use self::target::Target;
use crate::judge::Oracle;

/// If it is set, inputs are drawn as in a blind campaign, which is the baseline for what guidance gains.
const BLIND_VARIABLE: &str = "TAILCHECK_BLIND";

/// Runs one input. The engine is `$TAILCHECK_ENGINE`, by default wasmtime, and runs in this process.
/// Failures that the expectation file `$TAILCHECK_EXPECT` lists are counted, and are not findings.
///
/// # Panics
///
/// On a finding, with its script as the message, since that is how a fuzzer is told.
pub fn run(target: Target, input: &[u8]) {
    run_guided(target, input, |_| {});
}

/// Like [`run`], and tells `coverage` when the code that runs is not the code under test.
///
/// # Panics
///
/// As [`run`] does.
pub fn run_guided(target: Target, input: &[u8], coverage: fn(Coverage)) {
    let compare =
        |oracle| FuzzSession::with(|session| session.compare(target.generators(), oracle, input, coverage));
    let checked = match target {
        Target::Flow | Target::Chain | Target::Smith | Target::Invalid => compare(Oracle::Reference),
        Target::Lowering => compare(Oracle::Lowered),
        Target::Reference => reference::check(input),
        Target::Validator => validator::check(input).map_err(|disagreement| disagreement.to_string()),
        Target::Readers => readers::check(input),
    };
    if let Err(finding) = checked {
        panic!("\n{finding}");
    }
}

/// An input of at most `max_size` bytes whose program or settings differ a little from those of `input`.
/// It is empty if none was found that is so small. With `$TAILCHECK_BLIND` set, it is drawn anew.
///
/// `None` if the input has no such structure, and its bytes are to be mutated.
pub fn mutate(target: Target, input: &[u8], max_size: usize, seed: u32) -> Option<Vec<u8>> {
    let is_module = target == Target::Reference && input.starts_with(b"\0asm");
    let has_structure = !target.generators().is_empty() && !is_module;
    has_structure.then(|| with_mutator(target, |mutator| mutator.mutate(input, max_size, seed)))
}

/// An input of at most `max_size` bytes that is `input` with a part of `other`. It is empty if there is none.
pub fn cross(target: Target, input: &[u8], other: &[u8], max_size: usize, seed: u32) -> Vec<u8> {
    match target.generators() {
        [] => Vec::new(),
        _ => with_mutator(target, |mutator| mutator.cross(input, other, max_size, seed)),
    }
}

fn with_mutator(target: Target, work: impl FnOnce(Mutator) -> Vec<u8>) -> Vec<u8> {
    let guidance =
        if std::env::var_os(BLIND_VARIABLE).is_some() { Guidance::Blind } else { Guidance::Guided };
    match target {
        Target::Reference => work(Mutator { guidance, ..Mutator::new(target, None) }),
        _ => FuzzSession::with(|session| {
            work(Mutator { guidance, ..Mutator::new(target, Some(session.profile())) })
        }),
    }
}

/// Seeded inputs of many lengths, for the tests of each target.
#[cfg(test)]
fn sample_inputs(count: u64) -> impl Iterator<Item = Vec<u8>> {
    (0..count).map(|seed| {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut bytes = vec![0; rng.usize(..2000)];
        rng.fill(&mut bytes);
        bytes
    })
}
