//! What a fuzzer's input holds, and how it is mutated: a case in a form whose small changes are small changes
//! to the program, and the engine's settings.

use serde::{Deserialize, Serialize};

use super::chain::DrawnChain;
use super::chain::edit::PlanEdit;
use super::chain::plan::RunLength;
use super::choices::Choices;
use super::features::coherent;
use super::generated::Generated;
use super::generator::Generator;
use super::{depth, flow, invalid, smith};
use crate::case::{Features, Settings};

/// How an encoded input starts. The last byte counts the changes to the types in it.
const FORMAT: &[u8] = b"\0tci\x01";

/// A case before it is written as code.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct FuzzInput {
    source: InputSource,
    pub settings: Settings,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum InputSource {
    Chain(Box<DrawnChain>),
    Smith(Parts),
    Invalid(Parts),
    Flow(Lineage),
}

/// A `flow` program and the mutations that it has been through, each as the seed of its choices. Any seeds will
/// do, so a damaged input still stands for a valid case.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Lineage {
    features: Features,
    ancestor: u32,
    /// Each with the seed of the program that it may splice from.
    mutations: Vec<(u32, u32)>,
}

/// The choices of a generator that has no plan, kept apart for each part of the case.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Parts {
    features: Features,
    bytes: Vec<Vec<u8>>,
}

impl FuzzInput {
    /// A new input, drawn as a blind campaign draws a case. Generators without a fuzz target give chains.
    pub fn draw(generator: Generator, features: Features, choices: &mut Choices) -> FuzzInput {
        let features = coherent(features);
        let parts = |lengths: Vec<usize>, choices: &mut Choices| Parts {
            features,
            bytes: lengths.into_iter().map(|length| choices.rest(length)).collect(),
        };
        FuzzInput::from(match generator {
            Generator::Flow => {
                InputSource::Flow(Lineage { features, ancestor: choices.seed(), mutations: Vec::new() })
            }
            Generator::Smith => InputSource::Smith(parts(smith::part_lengths(choices), choices)),
            Generator::Invalid => InputSource::Invalid(parts(invalid::part_lengths(), choices)),
            _ => InputSource::Chain(Box::new(DrawnChain::draw(choices, features))),
        })
    }

    /// The small chains that `depth` measures, each of which has one shape.
    pub fn depth_chains(features: Features) -> impl Iterator<Item = FuzzInput> {
        let plans = depth::plans(coherent(features)).into_iter();
        plans.map(|(_, plan)| InputSource::Chain(Box::new(DrawnChain { plan, recursion: None })).into())
    }

    pub fn encode(&self) -> Vec<u8> {
        postcard::to_extend(self, FORMAT.to_vec()).expect("an input is plain data")
    }

    /// `None` unless the bytes are an encoded input. They may be damaged, so the plan in them is repaired.
    pub fn decode(bytes: &[u8]) -> Option<FuzzInput> {
        let mut input: FuzzInput = postcard::from_bytes(bytes.strip_prefix(FORMAT)?).ok()?;
        if let InputSource::Chain(chain) = &mut input.source {
            chain.plan.repair();
        }
        Some(input)
    }

    pub fn generator(&self) -> Generator {
        match self.source {
            InputSource::Chain(_) => Generator::Chain,
            InputSource::Flow(_) => Generator::Flow,
            InputSource::Smith(_) => Generator::Smith,
            InputSource::Invalid(_) => Generator::Invalid,
        }
    }

    pub fn case(&self) -> Generated {
        let mut generated = match &self.source {
            InputSource::Chain(chain) => chain.case(),
            InputSource::Flow(lineage) => lineage.case(),
            InputSource::Smith(parts) | InputSource::Invalid(parts) => {
                self.generator().draw(&mut Choices::from_parts(&parts.bytes), coherent(parts.features))
            }
        };
        generated.case.settings = self.settings.clone();
        generated
    }

    /// Makes one small change to the program, and keeps it within the features.
    pub fn mutate(&mut self, features: Features, choices: &mut Choices) {
        match &mut self.source {
            InputSource::Flow(lineage) if lineage.features != coherent(features) => {
                self.source = FuzzInput::draw(Generator::Flow, features, choices).source;
            }
            InputSource::Flow(lineage) => lineage.add(choices.seed(), choices),
            InputSource::Chain(chain) => {
                // What takes long to run is seldom passed on, or a corpus would get slower with each generation.
                if choices.chance(70) {
                    (chain.plan.run_length, chain.recursion) = (RunLength::Brief, None);
                    chain.plan.functions.iter_mut().for_each(|function| function.ballast = None);
                }
                chain.plan.edit(PlanEdit::draw(choices), features, choices);
            }
            InputSource::Smith(parts) | InputSource::Invalid(parts) => {
                parts.features = features;
                parts.mutate(choices);
            }
        }
    }

    /// Takes over a part of another input: of its program, if one generator made both, or else its settings.
    pub fn cross(&mut self, other: &FuzzInput, choices: &mut Choices) {
        match (&mut self.source, &other.source) {
            _ if choices.chance(15) => self.settings = other.settings.clone(),
            (InputSource::Chain(own), InputSource::Chain(other)) => own.plan.cross(&other.plan, choices),
            (InputSource::Smith(own), InputSource::Smith(other))
            | (InputSource::Invalid(own), InputSource::Invalid(other)) => own.cross(other, choices),
            (InputSource::Flow(own), InputSource::Flow(other)) => own.add(other.ancestor, choices),
            _ => self.settings = other.settings.clone(),
        }
    }
}

impl Lineage {
    /// Every run repeats them all, and each makes the program larger.
    const MOST_MUTATIONS: usize = 8;

    fn case(&self) -> Generated {
        let features = coherent(self.features);
        let program = |seed: u32| Generator::Flow.case(seed.into(), 0, features);
        self.mutations.iter().take(Lineage::MOST_MUTATIONS).fold(
            program(self.ancestor),
            |parent, (seed, donor)| {
                let choices = &mut Choices::seeded((*seed).into(), 0);
                match flow::mutate(&parent.case, &|| program(*donor).case, features, choices) {
                    // A mutation may end the chain early, so the promise of a probe no longer holds.
                    Some(case) => Generated { case, probe: None, ..parent },
                    None => parent,
                }
            },
        )
    }

    /// Adds a mutation. Where there is no room, it takes the place of the last few.
    fn add(&mut self, donor: u32, choices: &mut Choices) {
        if self.mutations.len() >= Lineage::MOST_MUTATIONS {
            self.mutations
                .truncate(choices.between(Lineage::MOST_MUTATIONS / 2..=Lineage::MOST_MUTATIONS - 1));
        }
        self.mutations.push((choices.seed(), donor));
    }
}

impl From<InputSource> for FuzzInput {
    fn from(source: InputSource) -> FuzzInput {
        FuzzInput { source, settings: Settings::new() }
    }
}

impl Parts {
    /// A long part is picked more often than a short one, but not in proportion.
    fn pick(&self, choices: &mut Choices) -> Option<usize> {
        let weights = Vec::from_iter(self.bytes.iter().map(|part| 1 + part.len().min(500)).zip(0..));
        (!weights.is_empty()).then(|| choices.weighted(&weights))
    }

    /// Bytes mostly keep their places, since each place stands for one choice.
    fn mutate(&mut self, choices: &mut Choices) {
        let Some(part) = self.pick(choices).map(|part| &mut self.bytes[part]) else { return };
        let start = choices.between(0..=part.len());
        let length = choices.count(&[(4, 1..=1), (3, 2..=8), (2, 9..=200)]);
        let (end, new) = (part.len().min(start + length), choices.rest(length));
        match choices.below(8) {
            0 => _ = part.splice(start..start, new),
            1 => _ = part.drain(start..end),
            _ => _ = part.splice(start..end, new),
        }
    }

    /// Takes the other's bytes for one part, or for the end of one.
    fn cross(&mut self, other: &Parts, choices: &mut Choices) {
        let Some(part) = self.pick(choices).filter(|part| *part < other.bytes.len()) else { return };
        let (own, other) = (&mut self.bytes[part], &other.bytes[part]);
        let kept = if choices.chance(50) { 0 } else { choices.between(0..=own.len().min(other.len())) };
        own.splice(kept.., other[kept..].iter().copied());
    }
}
