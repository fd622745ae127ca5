//! The inputs that a target starts from.

use std::collections::BTreeSet;

use super::mutator::Mutator;
use super::target::Target;
use crate::case::Features;
use crate::formats::write::{self, ModuleForm};
use crate::generate::{Choices, FuzzInput, Generator};
use crate::judge::Profile;

/// libFuzzer's limit on the size of an input, unless a corpus holds a larger one.
const MOST_BYTES: usize = 4096;

/// The target's fixed inputs, and at most `count` that are drawn.
pub(crate) fn starter_corpus(target: Target, engine: &Profile, seed: u64, count: u32) -> BTreeSet<Vec<u8>> {
    let seeded = (0..count.into()).map(|index| Choices::seeded(seed, index));
    let small_cases = || {
        let invalid = (0..count.into()).map(|index| Generator::Invalid.case(seed, index, Features::all()));
        FuzzInput::depth_chains(Features::all()).map(|input| input.case()).chain(invalid)
    };
    let mut inputs = BTreeSet::new();
    match target {
        Target::Validator => {
            small_cases().for_each(|generated| inputs.extend(generated.case.modules().map(Vec::from)));
        }
        Target::Readers => {
            inputs.extend(tailcheck_spec_tests::scripts().iter().map(|script| script.text.into()));
            inputs.extend(
                small_cases().map(|generated| write::script(&generated.case, ModuleForm::Text).into()),
            );
        }
        _ => {
            let mutator = Mutator::new(target, Some(engine).filter(|_| target != Target::Reference));
            inputs.extend(seeded.map(|mut choices| mutator.draw(&mut choices).encode()));
            if target.generators().contains(&Generator::Chain) {
                inputs.extend(FuzzInput::depth_chains(mutator.features).map(|input| input.encode()));
            }
        }
    }
    inputs.retain(|input| input.len() <= MOST_BYTES);
    inputs
}
