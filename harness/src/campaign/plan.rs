//! What a job checks, as one numbered sequence that no choice of threads or shards changes.

use xxhash_rust::xxh3::Xxh3;

use super::draw::{Campaign, Draw, Drawer, Maker};
use super::input::Input;
use super::options::Options;
use crate::case::Settings;
use crate::case::{Case, Feature, Features, Interruption};
use crate::engine::Knob;
use crate::findings::Expectations;
use crate::formats::read::{LackingDirective, Script};
use crate::generate::{self, Generated, Generator};
use crate::judge::{Need, Oracle, Profile};
use crate::report::JobKind;
use crate::report::Scope;

pub(crate) const GATE_SEED: u64 = 0;
const GATE_CASES: u64 = 2000;

/// Those of the narrow gate, which is meant to be quick.
const NARROW_GATE_CASES: u64 = 400;

/// A gate that has a time runs so many of its cases before the depth checks, and needs them for a PASS.
const CORE_CASES: u64 = 200;

/// A script, or what keeps tailcheck from running it.
pub(crate) type Readable = Result<Script, LackingDirective>;

/// What the user asked for.
pub(crate) enum Task {
    Gate(Campaign),
    /// Named scripts; none means the embedded suite.
    Spec(Vec<(String, Readable)>),
    Fuzz(Campaign),
    Depth,
    Repro(Vec<Input>),
    Reduce(Vec<Input>),
    /// A fuzzer's artifacts, whose failures are folded, reduced and saved as a campaign's are.
    Triage(Vec<Input>, Oracle),
}

/// The cases of a gate, unless the user says how many.
pub(crate) fn gate_cases(scope: Scope) -> u64 {
    match scope {
        Scope::All => GATE_CASES,
        Scope::TailCalls => NARROW_GATE_CASES,
    }
}

impl Task {
    /// The settings that the user's files ask for.
    pub fn settings(&self) -> Vec<&Settings> {
        match self {
            Task::Repro(inputs) | Task::Reduce(inputs) | Task::Triage(inputs, _) => {
                inputs.iter().map(Input::settings).collect()
            }
            Task::Spec(scripts) => {
                scripts.iter().filter_map(|(_, script)| Some(&script.as_ref().ok()?.case.settings)).collect()
            }
            Task::Gate(_) | Task::Fuzz(_) | Task::Depth => Vec::new(),
        }
    }

    /// Whether cases are made for the engine, which must then be measured.
    pub(super) fn makes_cases(&self) -> bool {
        matches!(self, Task::Gate(_) | Task::Fuzz(_) | Task::Depth)
    }
}

/// Whether a script of the embedded suite is about tail calls.
pub(super) fn is_about_tail_calls(script: &str) -> bool {
    script.starts_with("tailcheck/") || script.starts_with("upstream/return_call")
}

/// The name of a feature's check.
pub(super) fn probe_name(feature: Feature) -> String {
    format!("feature {feature}")
}

/// What one thread takes on at a time.
pub(super) enum Work {
    /// What became of a feature's probe, and why the engine must have the feature, if it must.
    Probe(Feature, Option<Need>),
    Embedded(tailcheck_spec_tests::Script),
    Script(String, Readable),
    Input(Input),
    Artifact(Input),
    Depth(Generated),
    Recursion(Generated),
    /// A shape of chain that the engine must be able to stop.
    Interrupted(Generated, Interruption),
    Drawn(Draw),
    /// A case that has passed in a pack.
    Passed(Draw),
}

impl Work {
    /// What its checks are called, before their lines.
    pub fn name(&self) -> String {
        match self {
            Work::Probe(feature, _) => probe_name(*feature),
            Work::Embedded(script) => script.name.clone(),
            Work::Script(name, _) => name.clone(),
            Work::Input(input) | Work::Artifact(input) => input.name.clone(),
            Work::Depth(chain) | Work::Recursion(chain) => chain.description.clone(),
            Work::Interrupted(chain, kind) => format!("{}, by {kind}", chain.description),
            Work::Drawn(draw) | Work::Passed(draw) => draw.name(),
        }
    }
}

/// The work of a job: a fixed list, the cases of a campaign, and last what is not about tail calls.
pub(crate) struct JobPlan {
    pub(super) command: JobKind,
    pub(super) campaign: Option<Campaign>,
    pub(super) drawer: Drawer,
    pub(super) scope: Scope,
    knobs: Vec<Knob>,
    fixed: Vec<Work>,
    /// How many of the campaign's cases are among the fixed work.
    advanced: u64,
    last: Vec<Work>,
}

impl JobPlan {
    /// `needs` says why the engine must have a feature, if it must.
    pub(super) fn new(
        task: Task,
        profile: &Profile,
        options: &Options,
        needs: &dyn Fn(Feature) -> Option<Need>,
    ) -> JobPlan {
        let (features, drawer, mut advanced) = (profile.features, Drawer::new(profile), 0);
        let (tail_call_scripts, other_scripts): (Vec<_>, Vec<_>) =
            tailcheck_spec_tests::scripts().into_iter().partition(|script| is_about_tail_calls(&script.name));
        let embedded = |scripts: Vec<_>| scripts.into_iter().map(Work::Embedded);
        let depth = || {
            let chains = generate::depth_chains(features).into_iter().map(Work::Depth);
            chains.chain(generate::plain_recursions(features).into_iter().map(Work::Recursion))
        };
        let mut last = Vec::new();
        let (command, mut fixed, mut campaign): (_, Vec<Work>, _) = match task {
            Task::Gate(_) if !features.has(Feature::TailCall) => (JobKind::Gate, Vec::new(), None),
            Task::Gate(campaign) => {
                let maker = Maker::Generator(Generator::Matrix);
                let matrix = (0..Generator::Matrix.len(features).unwrap_or(0))
                    .map(|index| Work::Drawn(Draw { maker, seed: GATE_SEED, index }));
                let interrupted = profile.interruptions().into_iter().flat_map(|kind| {
                    generate::depth_chains(features)
                        .into_iter()
                        .map(move |chain| Work::Interrupted(chain, kind))
                });
                last.extend(embedded(other_scripts).filter(|_| options.scope == Scope::All));
                let mut fixed = Vec::from_iter(embedded(tail_call_scripts));
                if options.end.is_some() {
                    // Generated cases find most for their time, and the depth checks least.
                    advanced = campaign.cases.unwrap_or(0).min(CORE_CASES);
                    fixed.extend(
                        (0..advanced)
                            .map(|index| Work::Drawn(drawer.draw(&campaign, index)))
                            .chain(matrix)
                            .chain(depth()),
                    );
                } else {
                    fixed.extend(depth().chain(matrix));
                }
                let fixed = fixed.into_iter().chain(interrupted);
                (JobKind::Gate, fixed.collect(), Some(campaign))
            }
            Task::Spec(scripts) if scripts.is_empty() => {
                (JobKind::Spec, embedded(tail_call_scripts).chain(embedded(other_scripts)).collect(), None)
            }
            Task::Spec(scripts) => (
                JobKind::Spec,
                scripts.into_iter().map(|(name, script)| Work::Script(name, script)).collect(),
                None,
            ),
            Task::Fuzz(campaign) => (JobKind::Fuzz, Vec::new(), Some(campaign)),
            Task::Depth => (JobKind::Depth, depth().collect(), None),
            Task::Repro(inputs) => (JobKind::Repro, inputs.into_iter().map(Work::Input).collect(), None),
            Task::Triage(inputs, _) => {
                (JobKind::Repro, inputs.into_iter().map(Work::Artifact).collect(), None)
            }
            Task::Reduce(inputs) => (JobKind::Reduce, inputs.into_iter().map(Work::Input).collect(), None),
        };
        let probe = |feature| {
            let need = needs(feature);
            let fails =
                profile.support.failures.contains_key(&feature) || (need.is_some() && !features.has(feature));
            match command {
                JobKind::Gate if feature == Feature::TailCall => Some(Work::Probe(feature, Some(Need::Gate))),
                JobKind::Gate => Some(Work::Probe(feature, need)),
                // These ask about one file only.
                JobKind::Repro | JobKind::Reduce | JobKind::Run => None,
                JobKind::Spec | JobKind::Fuzz | JobKind::Depth => fails.then_some(Work::Probe(feature, need)),
            }
        };
        fixed.splice(..0, Features::all().iter().filter_map(probe));
        if let Some(campaign) = &mut campaign
            && let [only] = campaign.generators[..]
        {
            campaign.cases = [campaign.cases, only.len(features)].into_iter().flatten().min();
        }
        JobPlan {
            command,
            campaign,
            drawer,
            scope: options.scope,
            knobs: profile.knobs.clone(),
            fixed,
            advanced,
            last,
        }
    }

    /// The users' files that the job compares.
    pub(super) fn inputs(&self) -> impl Iterator<Item = &Input> {
        self.fixed.iter().filter_map(|work| if let Work::Input(input) = work { Some(input) } else { None })
    }

    /// The number of positions, unless only time ends the job.
    pub(super) fn len(&self) -> Option<u64> {
        let cases = self.campaign.as_ref().map_or(Some(0), |campaign| campaign.cases)?;
        Some((cases - self.advanced).saturating_add((self.fixed.len() + self.last.len()) as u64))
    }

    /// The positions below this one are those without which a gate that has a time gives no PASS.
    pub(super) fn core_len(&self) -> u64 {
        self.fixed.len() as u64
    }

    /// Hands `examine` the work at a position below [`len`](JobPlan::len).
    pub(super) fn with_work<T>(&self, position: u64, examine: impl FnOnce(&Work) -> T) -> T {
        match (
            position.checked_sub(self.fixed.len() as u64).map(|index| index + self.advanced),
            &self.campaign,
        ) {
            (Some(index), Some(Campaign { cases: Some(cases), .. })) if index >= *cases => {
                examine(&self.last[(index - cases) as usize])
            }
            (Some(index), Some(campaign)) => examine(&Work::Drawn(self.drawer.draw(campaign, index))),
            _ => examine(&self.fixed[position as usize]),
        }
    }

    /// Work of the same sort from another seed, whose case is as `wanted`.
    pub(super) fn redraw(&self, work: &Work, wanted: &dyn Fn(&Case) -> bool) -> Option<Work> {
        let Work::Drawn(draw) = work else { return None };
        self.drawer.redraw(*draw, wanted).map(Work::Drawn)
    }

    /// The options that say which cases the job generates, unless the clock has a say in that too.
    pub(super) fn name_of_cases(&self) -> Option<String> {
        let Campaign { seed, cases: Some(cases), time: None, generators, oracle, .. } =
            self.campaign.as_ref()?
        else {
            return None;
        };
        let generators: String =
            generators.iter().map(|generator| format!(" --generator {generator}")).collect();
        let oracle = if *oracle == Oracle::Lowered { " --metamorphic" } else { "" };
        let scope = if self.scope == Scope::TailCalls { " --only tail-calls" } else { "" };
        Some(format!("{} --seed {seed} --cases {cases}{generators}{oracle}{scope}", self.command))
    }

    /// A hash of all the cases that the job generates, in whatever order.
    pub(super) fn hash_of_cases(&self) -> String {
        let hash = |position| {
            self.with_work(position, |work| match work {
                Work::Depth(chain) | Work::Recursion(chain) | Work::Interrupted(chain, _) => {
                    chain.case.hash()
                }
                Work::Drawn(draw) => self.drawer.case(*draw).case.hash(),
                _ => 0,
            })
        };
        format!("{:016x}", (0..self.len().unwrap_or(0)).map(hash).fold(0, u64::wrapping_add))
    }

    /// Equal for the shards of one job.
    pub(super) fn fingerprint(&self, expectations: &Expectations, reduces: bool) -> String {
        let mut hash = Xxh3::new();
        let (campaign, knobs, length) = (&self.campaign, &self.knobs, self.fixed.len());
        hash.update(
            format!("{campaign:?} {knobs:?} {length} {reduces} {}", expectations.to_toml()).as_bytes(),
        );
        for work in &self.fixed {
            if let Work::Script(name, Ok(Script { case, .. })) = work {
                hash.update(&postcard::to_stdvec(&(name, case)).expect("a case can be serialized"));
            }
        }
        format!("{:016x}", hash.digest())
    }
}
