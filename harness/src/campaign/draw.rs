//! The generated cases of a campaign: which generator makes each, with which features and settings.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::case::{Case, Features, Interruption, Settings};
use crate::engine::Knob;
use crate::engine::linked::reference::Reference;
use crate::engine::probe::Limits;
use crate::generate::{self, Generated, Generator, SeedCase};
use crate::judge::{GRANTED_MEMORY, Oracle, Profile, stack};

/// How many shares of the cases each generator makes, unless the user chooses.
const USUAL_MIX: [(Generator, usize); 5] = [
    (Generator::Flow, 9),
    (Generator::Moves, 2),
    (Generator::Chain, 5),
    (Generator::Smith, 2),
    (Generator::Invalid, 2),
];

/// One case in this many is a full depth check of a listed shape.
const DEPTH_CHECK_PERIOD: u64 = 500;
/// The first comes early, but after the cheap cases that find most faults.
const FIRST_DEPTH_CHECK: u64 = 50;
/// One case in this many is a lean program that runs long enough to show a leak to the heap. As many cases as a gate
/// has must meet all usual shapes, and after those such runs are rarer, since each takes as long as many others.
const LEAN_PERIOD: u64 = 40;
const LATER_LEAN_PERIOD: (u64, u64) = (2000, 400);

/// Where the engine can interrupt a call, one case in this many is a program that it must interrupt.
const LONG_PERIOD: u64 = 25;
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
    /// If there are any, their mutants take the place of the usual mix, or of half of `generators`.
    pub seeds: Arc<[SeedCase]>,
    pub oracle: Oracle,
}

impl Campaign {
    /// So many cases of the usual mix.
    pub fn usual(seed: u64, cases: u64) -> Campaign {
        Campaign {
            seed,
            cases: Some(cases),
            time: None,
            generators: Vec::new(),
            seeds: Arc::default(),
            oracle: Oracle::Reference,
        }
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
    /// A `flow` program that can be made very long.
    LeanProgram,
    /// A `flow` program that the engine must stop in this way.
    LongProgram(Interruption),
    /// A mutation of one of the campaign's seeds.
    Mutation,
}

impl Draw {
    /// The case's name in a report.
    pub fn name(self) -> String {
        let Draw { maker, seed, index } = self;
        match maker {
            Maker::DepthCheck => format!("case {index} of seed {seed}"),
            _ => format!("{} case {index} of seed {seed}", self.section()),
        }
    }

    /// The part of the report that counts the case.
    pub fn section(self) -> String {
        match self.maker {
            Maker::Generator(generator) => generator.to_string(),
            Maker::DepthCheck => Generator::Chain.to_string(),
            Maker::LeanProgram | Maker::LongProgram(_) => Generator::Flow.to_string(),
            Maker::Mutation => "mutant".into(),
        }
    }

    /// The limits under which the reference answers the case.
    pub fn reference(self) -> Reference {
        match self.maker {
            Maker::Generator(generator) => reference_for(generator),
            Maker::DepthCheck => Reference::default(),
            Maker::LeanProgram | Maker::LongProgram(_) | Maker::Mutation => reference_for(Generator::Flow),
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
    interruptions: Vec<Interruption>,
    depth_chains: Vec<Generated>,
    /// Where headroom is not read for every case, how often a case gets a depth check instead.
    depth_check_period: Option<u64>,
    /// Whether a long run could show a leak to the heap, and so tell more than headroom does.
    shows_resident_size: bool,
    /// Those of the campaign's seeds that the engine can run.
    seeds: OnceLock<Vec<SeedCase>>,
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
            interruptions: profile.interruptions(),
            depth_chains,
            depth_check_period: stack::depth_check_period(profile),
            shows_resident_size: profile.shows_resident_size,
            seeds: OnceLock::new(),
        }
    }

    /// Case number `index` of a campaign.
    pub fn draw(&self, Campaign { seed, generators, seeds, .. }: &Campaign, index: u64) -> Draw {
        self.seeds.get_or_init(|| seeds.iter().filter(|seed| seed.suits(self.features)).cloned().collect());
        let usual = Vec::from_iter(USUAL_MIX.iter().flat_map(|(generator, share)| vec![*generator; *share]));
        let mix = if generators.is_empty() { &usual[..] } else { generators };
        let mut rng = rng("generator", *seed, index);
        let generator = mix[rng.u64(..mix.len() as u64) as usize];
        let lean_period = if index < LATER_LEAN_PERIOD.0 { LEAN_PERIOD } else { LATER_LEAN_PERIOD.1 };
        // Any other program would take too long for a depth check.
        let is_measured = generator == Generator::Flow
            && self.depth_check_period.is_some_and(|period| index.is_multiple_of(period));
        let is_watched = self.shows_resident_size && index % lean_period == lean_period - 1;
        let maker = if !seeds.is_empty() && (generators.is_empty() || rng.bool()) {
            Maker::Mutation
        } else if index % DEPTH_CHECK_PERIOD == FIRST_DEPTH_CHECK
            && mix.contains(&Generator::Chain)
            && !self.depth_chains.is_empty()
        {
            Maker::DepthCheck
        } else if is_measured || is_watched && mix.contains(&Generator::Flow) {
            Maker::LeanProgram
        } else if index % LONG_PERIOD == LONG_PERIOD / 2
            && mix.contains(&Generator::Flow)
            && let Some(kind) = rng.choice(&self.interruptions)
        {
            Maker::LongProgram(*kind)
        } else {
            Maker::Generator(generator)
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
            Maker::Generator(Generator::Matrix) => Generator::Matrix.case(seed, index, self.features),
            Maker::Generator(generator) => {
                self.within_limits(seed, index, |seed, features| generator.case(seed, index, features))
            }
            Maker::LeanProgram => self
                .within_limits(seed, index, |seed, features| generate::lean_program(seed, index, features)),
            Maker::LongProgram(_) => self
                .within_limits(seed, index, |seed, features| generate::long_program(seed, index, features)),
            Maker::Mutation => {
                let seeds = self.seeds.get().map_or(&[][..], Vec::as_slice);
                self.within_limits(seed, index, |seed, features| {
                    generate::mutant(seeds, seed, index, features)
                })
            }
            Maker::DepthCheck => {
                let pick = rng("depth", seed, index).u64(..self.depth_chains.len() as u64);
                self.depth_chains[pick as usize].clone()
            }
        };
        generated.case.settings = self.settings(seed, index);
        if let Maker::LongProgram(kind) = maker {
            kind.ask_of(&mut generated.case);
        }
        generated
    }

    /// The case that `make` gives for a seed, drawn again while it is beyond the engine's limits.
    fn within_limits(&self, seed: u64, index: u64, make: impl Fn(u64, Features) -> Generated) -> Generated {
        let features = if index.is_multiple_of(2) { self.features } else { self.sound_features };
        let draw = |seed| make(seed, features);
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
        for Knob { name, values, .. } in self.knobs.iter().filter(|knob| knob.is_varied) {
            settings.insert(name.clone(), values[rng.usize(..values.len())].clone());
        }
        let has_default =
            |knob: &&Knob| knob.values.len() > 1 && !knob.is_varied && knob.name != Interruption::SETTING;
        if rng.u32(..3) > 0 {
            for Knob { name, values, .. } in self.knobs.iter().filter(has_default) {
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
        Generator::Flow | Generator::Chain | Generator::Moves | Generator::Matrix | Generator::Invalid => {
            50_000_000
        }
    };
    Reference { fuel, memory: GRANTED_MEMORY, depth: 2_000, ..Reference::default() }
}

/// A stream of choices that depends on nothing but its arguments.
fn rng(purpose: &str, seed: u64, index: u64) -> fastrand::Rng {
    fastrand::Rng::with_seed(xxh3_64_with_seed(&[purpose.as_bytes(), &index.to_le_bytes()].concat(), seed))
}
