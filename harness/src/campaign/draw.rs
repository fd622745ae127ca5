//! The generated cases of a campaign: which generator makes each, with which features and settings.

use std::time::Duration;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::case::{Case, Features, Interruption, Settings};
use crate::engine::Knob;
use crate::engine::linked::reference::Reference;
use crate::engine::probe::Limits;
use crate::generate::{self, Generated, Generator};
use crate::judge::{GRANTED_MEMORY, Oracle, Profile};

/// One case in this many is a full depth check, which alone can show a leak to the heap.
const DEPTH_CHECK_PERIOD: u64 = 500;
/// The first comes early, but after the cheap cases that find most faults.
const FIRST_DEPTH_CHECK: u64 = 50;

/// A case beyond the engine's limits is drawn again, at most this often.
const MOST_DRAWS: u64 = 64;
/// The same for a case that is to keep clear of the known bugs.
const MOST_AVOIDING_DRAWS: u64 = 16;

/// A run of generated cases.
#[derive(Clone, Debug)]
pub(crate) struct Campaign {
    pub seed: u64,
    pub cases: Option<u64>,
    pub time: Option<Duration>,
    /// None means the usual mix.
    pub generators: Vec<Generator>,
    pub oracle: Oracle,
}

impl Campaign {
    /// So many cases of the usual mix.
    pub fn usual(seed: u64, cases: u64) -> Campaign {
        Campaign { seed, cases: Some(cases), time: None, generators: Vec::new(), oracle: Oracle::Reference }
    }
}

/// Names one generated case.
#[derive(Clone, Copy)]
pub(super) struct Draw {
    pub maker: Maker,
    pub seed: u64,
    pub index: u64,
}

/// What makes a drawn case.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Maker {
    Generator(Generator),
    /// It is one of the depth checks' chains.
    DepthCheck,
}

impl Draw {
    /// The case's name in a report.
    pub fn name(self) -> String {
        let Draw { maker, seed, index } = self;
        match maker {
            Maker::Generator(generator) => format!("{generator} case {index} of seed {seed}"),
            Maker::DepthCheck => format!("case {index} of seed {seed}"),
        }
    }

    /// The part of the report that counts the case.
    pub fn section(self) -> String {
        match self.maker {
            Maker::Generator(generator) => generator.to_string(),
            Maker::DepthCheck => Generator::Chain.to_string(),
        }
    }

    /// The limits under which the reference answers the case.
    pub fn reference(self) -> Reference {
        match self.maker {
            Maker::Generator(generator) => reference_for(generator),
            Maker::DepthCheck => Reference::default(),
        }
    }
}

/// Makes cases for one engine.
pub(super) struct Drawer {
    features: Features,
    /// The same without those whose probe failed. Half of the cases keep to these, so that one broken feature does
    /// not spoil them all.
    sound_features: Features,
    limits: Limits,
    knobs: Vec<Knob>,
    depth_chains: Vec<Generated>,
}

impl Drawer {
    pub fn new(profile: &Profile) -> Drawer {
        let mut depth_chains = generate::depth_chains(profile.features);
        depth_chains.retain(|chain| profile.limits.admit(&chain.case));
        Drawer {
            features: profile.features,
            sound_features: profile.sound_features(),
            limits: profile.limits.clone(),
            knobs: profile.knobs.clone(),
            depth_chains,
        }
    }

    /// Case number `index` of a campaign.
    pub fn draw(&self, Campaign { seed, generators, .. }: &Campaign, index: u64) -> Draw {
        use Generator::{Chain, Invalid, Smith};
        let usual = [Chain, Chain, Chain, Chain, Chain, Chain, Chain, Smith, Smith, Invalid];
        let mix = if generators.is_empty() { &usual[..] } else { generators };
        let due = index % DEPTH_CHECK_PERIOD == FIRST_DEPTH_CHECK;
        let maker = match due && mix.contains(&Chain) && !self.depth_chains.is_empty() {
            true => Maker::DepthCheck,
            false => Maker::Generator(mix[rng("generator", *seed, index).u64(..mix.len() as u64) as usize]),
        };
        Draw { maker, seed: *seed, index }
    }

    /// A draw of the same sort from another seed, whose case is as `wanted`. `None` if that of `draw` is already.
    pub fn redraw(&self, draw: Draw, wanted: &dyn Fn(&Case) -> bool) -> Option<Draw> {
        let is_wanted = |draw: &Draw| wanted(&self.case(*draw).case);
        if draw.maker == Maker::Generator(Generator::Matrix) || is_wanted(&draw) {
            return None;
        }
        let other = |attempt| Draw { seed: rng("avoid", draw.seed, attempt).u32(..).into(), ..draw };
        (0..MOST_AVOIDING_DRAWS).map(other).find(is_wanted)
    }

    /// The case, with its settings.
    pub fn case(&self, Draw { maker, seed, index }: Draw) -> Generated {
        let mut generated = match maker {
            Maker::Generator(generator) => self.within_limits(generator, seed, index),
            Maker::DepthCheck => {
                let pick = rng("depth", seed, index).u64(..self.depth_chains.len() as u64);
                self.depth_chains[pick as usize].clone()
            }
        };
        generated.case.settings = self.settings(seed, index);
        generated
    }

    /// A generator's case with this number, drawn again while it is beyond the engine's limits.
    fn within_limits(&self, generator: Generator, seed: u64, index: u64) -> Generated {
        if generator == Generator::Matrix {
            return generator.case(seed, index, self.features);
        }
        let features = if index.is_multiple_of(2) { self.features } else { self.sound_features };
        let draw = |seed| generator.case(seed, index, features);
        let first = draw(seed);
        if self.limits.admit(&first.case) {
            return first;
        }
        let mut others = (1..MOST_DRAWS).map(|attempt| draw(rng("redraw", seed, attempt).u64(..)));
        others.find(|other| self.limits.admit(&other.case)).unwrap_or(first)
    }

    /// Most users run an engine as it comes, so a third of the cases do too.
    fn settings(&self, seed: u64, index: u64) -> Settings {
        let mut rng = rng("settings", seed, index);
        let mut settings = Settings::new();
        let is_varied = |knob: &&Knob| knob.values.len() > 1 && knob.name != Interruption::SETTING;
        if rng.u32(..3) > 0 {
            for Knob { name, values } in self.knobs.iter().filter(is_varied) {
                if rng.u32(..5) < 2 {
                    settings.insert(name.clone(), values[rng.u64(1..values.len() as u64) as usize].clone());
                }
            }
        }
        settings
    }
}

/// The reference for a generator's cases.
///
/// wasm-smith's loops may never end, and are cut early; chains end by construction. Only a recursion that
/// is meant to exhaust the stack gets deep, and a small stack does that sooner.
pub(super) fn reference_for(generator: Generator) -> Reference {
    let fuel = match generator {
        Generator::Smith | Generator::StockSmith => 200_000,
        Generator::Chain | Generator::Matrix | Generator::Invalid => 50_000_000,
    };
    Reference { fuel, memory: GRANTED_MEMORY, depth: 2_000, ..Reference::default() }
}

/// A stream of choices that depends on nothing but its arguments.
fn rng(purpose: &str, seed: u64, index: u64) -> fastrand::Rng {
    fastrand::Rng::with_seed(xxh3_64_with_seed(&[purpose.as_bytes(), &index.to_le_bytes()].concat(), seed))
}
