//! Makes a fuzzer's next input of the ones that it has, within what the engine offers.

use super::target::Target;
use crate::case::{Features, Interruption};
use crate::engine::Knob;
use crate::generate::{Choices, FuzzInput, Generator};
use crate::judge::Profile;

/// A change that comes out too large, or changes nothing, is tried again at most this often.
const MOST_ATTEMPTS: u64 = 32;

/// The chances, in percent, that an input is drawn anew, and that a setting changes and not the program.
const DRAWN: usize = 35;
const SETTING: usize = 12;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Guidance {
    Guided,
    /// Every input is drawn anew.
    Blind,
}

pub(super) struct Mutator<'a> {
    /// There is at least one.
    pub generators: &'static [Generator],
    pub features: Features,
    pub knobs: &'a [Knob],
    pub guidance: Guidance,
}

impl<'a> Mutator<'a> {
    /// Without an engine, inputs may have any feature and no setting.
    pub fn new(target: Target, engine: Option<&'a Profile>) -> Self {
        let (features, knobs) = engine.map_or((Features::all(), &[][..]), |it| (it.features, &it.knobs));
        Mutator { generators: target.generators(), features, knobs, guidance: Guidance::Guided }
    }

    /// A new input. A third of them leave the engine as it comes, as in a campaign.
    pub fn draw(&self, choices: &mut Choices) -> FuzzInput {
        let mut input = FuzzInput::draw(choices.pick(self.generators), self.features, choices);
        if choices.chance(67) {
            for knob in self.knobs {
                if choices.chance(if knob.name == Interruption::SETTING { 10 } else { 40 }) {
                    turn(knob, &mut input, choices);
                }
            }
        }
        input
    }

    pub fn mutate(&self, bytes: &[u8], max_size: usize, seed: u32) -> Vec<u8> {
        self.attempt(bytes, max_size, seed, |input, choices| {
            if choices.chance(DRAWN) {
                *input = self.draw(choices);
            } else if let Some(knob) = choices.any(self.knobs).filter(|_| choices.chance(SETTING)) {
                turn(knob, input, choices);
            } else {
                // A run takes as long after several edits as after one, and tries more.
                for _ in 0..choices.count(&[(3, 1..=1), (3, 2..=3), (4, 4..=8)]) {
                    input.mutate(self.features, choices);
                }
            }
        })
    }

    pub fn cross(&self, bytes: &[u8], other: &[u8], max_size: usize, seed: u32) -> Vec<u8> {
        // libFuzzer crosses as often as it mutates, but a crossing keeps less of what made an input worth keeping.
        let other = FuzzInput::decode(other).filter(|_| seed.is_multiple_of(4));
        let crossed = other
            .map(|other| self.attempt(bytes, max_size, seed, |input, choices| input.cross(&other, choices)));
        crossed.filter(|child| !child.is_empty()).unwrap_or_else(|| self.mutate(bytes, max_size, seed))
    }

    /// The input after a change. Bytes that are not an input of this target give way to a new one.
    fn attempt(
        &self,
        bytes: &[u8],
        max_size: usize,
        seed: u32,
        change: impl Fn(&mut FuzzInput, &mut Choices),
    ) -> Vec<u8> {
        let usable = |input: &FuzzInput| {
            self.guidance == Guidance::Guided && self.generators.contains(&input.generator())
        };
        let parent = FuzzInput::decode(bytes).filter(usable);
        let child = |attempt| {
            let choices = &mut Choices::seeded(seed.into(), attempt);
            let Some(mut input) = parent.clone() else { return self.draw(choices).encode() };
            change(&mut input, choices);
            let is_offered = |name: &String, value: &mut String| {
                self.knobs.iter().any(|knob| knob.name == *name && knob.values.contains(value))
            };
            input.settings.retain(is_offered);
            input.encode()
        };
        (0..MOST_ATTEMPTS)
            .map(child)
            .find(|child| child.len() <= max_size && child != bytes)
            .unwrap_or_default()
    }
}

/// Gives the knob another value than it has. Its default is stored as no setting.
fn turn(knob: &Knob, input: &mut FuzzInput, choices: &mut Choices) {
    let old = input.settings.remove(&knob.name);
    let others = knob.values.iter().filter(|value| Some(*value) != old.as_ref().or(knob.values.first()));
    // Only a chain can be made long enough to need stopping.
    let applies =
        knob.name != Interruption::SETTING || matches!(input.generator(), Generator::Flow | Generator::Chain);
    let new = choices.any(others).filter(|new| applies && **new != knob.values[0]);
    input.settings.extend(new.map(|new| (knob.name.clone(), new.clone())));
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    const MAX_SIZE: usize = 4096;

    /// A line of descent from nothing, in which each input is also crossed with the one before.
    fn descendants(mutator: &Mutator, count: u32) -> Vec<FuzzInput> {
        let (mut older, mut newer) = (Vec::new(), Vec::new());
        let next = |seed| {
            let child = mutator.cross(&newer, &older, MAX_SIZE, seed);
            assert!(child.len() <= MAX_SIZE && child != newer);
            older = std::mem::replace(&mut newer, child);
            FuzzInput::decode(&newer).expect("the mutator writes what it reads")
        };
        (0..count).map(next).collect()
    }

    #[test]
    fn inputs_reach_every_setting_and_carry_it_into_their_case() {
        let knobs = [Knob::new("tier", &["low", "middle", "high"]), Knob::new("fixed", &["only"])];
        for target in [Target::Flow, Target::Chain, Target::Smith, Target::Invalid] {
            let inputs = descendants(&Mutator { knobs: &knobs, ..Mutator::new(target, None) }, 250);
            assert!(inputs.iter().all(|input| target.generators() == [input.generator()]));
            let settings = BTreeSet::from_iter(inputs.iter().map(|input| input.case().case.settings));
            let expected = r#"{{}, {"tier": "high"}, {"tier": "middle"}}"#;
            assert_eq!(format!("{settings:?}"), expected, "{target}");
        }
    }

    #[test]
    fn a_smaller_limit_gives_a_smaller_input_or_none() {
        let mutator = Mutator::new(Target::Chain, None);
        let large = descendants(&mutator, 20).iter().map(FuzzInput::encode).max_by_key(Vec::len).unwrap();
        assert!((1..large.len()).contains(&mutator.mutate(&large, large.len() - 1, 0).len()));
        assert!(mutator.mutate(&large, 8, 0).is_empty());
    }

    #[test]
    fn a_blind_input_owes_nothing_to_its_parent() {
        let guided = Mutator::new(Target::Chain, None);
        let blind = Mutator { guidance: Guidance::Blind, ..Mutator::new(Target::Chain, None) };
        let [a, b] = [1, 2].map(|seed| guided.mutate(&[], MAX_SIZE, seed));
        assert_eq!(blind.mutate(&a, MAX_SIZE, 3), blind.mutate(&b, MAX_SIZE, 3));
        assert_ne!(guided.mutate(&a, MAX_SIZE, 3), guided.mutate(&b, MAX_SIZE, 3));
    }
}
