//! Turns a plan into a case: its modules, then the calls that run the chain.

use std::collections::BTreeSet;

use super::arguments::Fixed;
use super::exports::{DIGEST, FIRST, KEEP, REPEAT, SET_LAPS, SWITCH};
use super::hop::ChainCallee;
use super::plan::{Afterwards, CallPosition, ChainEnding, ChainPlan, Detour, DriverFunction, RunLength};
use super::writer::{ChainWriter, WritingStage, home};
use crate::case::{Case, Expect, Ref, Step, Value};
use crate::generate::choices::Choices;
use crate::generate::generated::{Generated, Probe};
use crate::generate::link::{Instances, link};
use crate::generate::shape::{CallKind, Shape};

/// Deeper than any engine's stack, yet an engine that eliminates the call comes back within a second.
const UNBOUNDED: usize = 50_000_000;

/// More than this many runs of a hop count as hot.
const HOT: usize = 1000;

/// The calls of [`RunLength::ManyEntries`]. JavaScript engines wait for a thousand.
const ENTRIES: usize = 1050;

impl ChainPlan {
    pub fn case(&self, choices: &mut Choices) -> Generated {
        let mut generated = Generated::default();
        self.append_to(&mut generated, choices);
        generated
    }

    /// Adds this chain to a case, in modules of its own. The first chain gives the description and the probe.
    pub fn append_to(&self, generated: &mut Generated, choices: &mut Choices) {
        let is_first = generated.case.commands.is_empty();
        let mut writer = ChainWriter::new(self, choices);
        let path = writer.path();
        writer.exports(&path[0]);
        writer.finish_setup();
        writer.program.instantiated_twice = self.two_instances.then_some(home(self.caller.module));
        let instances = link(&mut writer.program, &mut generated.case);
        let mut script = ChainScript { writer, path, instances, case: &mut generated.case };
        let longest = script.commands();

        let mut reached = script.writer.reached;
        let kinds: BTreeSet<CallKind> = reached.iter().map(|(kind, _)| *kind).collect();
        reached.extend(self.shapes().flat_map(|shape| kinds.iter().map(move |kind| (*kind, shape))));
        if longest > HOT {
            reached.extend(self.repeated_kinds().into_iter().map(|kind| (kind, Shape::Hot)));
        }
        reached.extend(&generated.reached);
        generated.reached = reached.into_iter().collect();
        if is_first {
            generated.description = self.description();
            generated.probe = self.lap.as_ref().filter(|_| self.probe).map(|lap| Probe {
                instance: instances.of(home(self.caller.module)),
                hops_per_lap: (lap.last - lap.first + 1) as u32,
            });
        }
    }

    /// The shapes that every hop of the chain has.
    fn shapes(&self) -> impl Iterator<Item = Shape> {
        let driver = |holds: fn(&DriverFunction) -> bool| self.caller.driver.as_ref().is_some_and(holds);
        let conditions = [
            (
                self.caller.embedder || driver(|driver| driver.call == CallPosition::Tail),
                Shape::UnderEmbedder,
            ),
            (self.caller.start, Shape::UnderStart),
            (
                driver(|driver| driver.live_locals.len() + driver.live_operands.len() > 0),
                Shape::UnderLiveValues,
            ),
            (driver(|driver| driver.handler.is_some()), Shape::UnderHandler),
            (
                !self.functions[0].results.is_empty()
                    && driver(|driver| driver.afterwards == Afterwards::DropResults),
                Shape::UnusedResults,
            ),
            (
                self.ending.traps() || driver(|driver| driver.afterwards == Afterwards::Trap),
                Shape::EndsInTrap,
            ),
            (self.ending == ChainEnding::Throw, Shape::EndsInException),
            (self.run_length == RunLength::Unbounded, Shape::AtStackLimit),
        ];
        conditions.into_iter().filter_map(|(holds, shape)| holds.then_some(shape))
    }

    /// The instructions that the case runs again and again.
    fn repeated_kinds(&self) -> Vec<CallKind> {
        let repeated = match (self.run_length, &self.lap) {
            (RunLength::ManyLaps(_), Some(lap)) => lap.first..lap.last,
            (RunLength::ManyCalls(_), _) => 0..self.functions.len() - 1,
            _ => return Vec::new(),
        };
        let hops = self.functions[repeated].iter().map(|function| &function.hop);
        hops.chain(self.lap.iter().map(|lap| &lap.hop)).map(|hop| hop.route.kind()).collect()
    }

    /// Describes the hop that closes the lap, or else the last one.
    fn description(&self) -> String {
        let last = self.functions.len() - 1;
        let (hop, from, params, to) = match (&self.lap, &self.ending) {
            (Some(lap), _) => {
                let to = &self.functions[lap.first];
                (&lap.hop, &self.functions[lap.last], &to.params, Some(to.module))
            }
            (None, ChainEnding::Hop(_, params)) => {
                (&self.functions[last].hop, &self.functions[last], params, None)
            }
            (None, _) => {
                let (from, to) = (&self.functions[last - 1], &self.functions[last]);
                (&from.hop, from, &to.params, Some(to.module))
            }
        };
        let to_host = matches!(self.ending, ChainEnding::Hop(callee, _) if callee.is_host());
        let place = match to {
            _ if hop.detour == Some(Detour::Callback) => ", through the host",
            None if to_host => ", to the host",
            Some(module) if module != from.module => ", across modules",
            _ => "",
        };
        format!("{}, {} → {} parameters{place}", hop.route.kind(), from.params.len(), params.len())
    }
}

struct ChainScript<'a, 'bytes> {
    writer: ChainWriter<'a, 'bytes>,
    path: Vec<ChainCallee>,
    instances: Instances,
    case: &'a mut Case,
}

impl ChainScript<'_, '_> {
    /// Adds the calls, and gives the most laps or repeats that one of them makes.
    fn commands(&mut self) -> usize {
        let plan = self.writer.plan;
        self.writer.reseed(plan.seed, WritingStage::Commands);
        self.invoke(KEEP, vec![Value::Ref(Ref::Extern(1)), Value::Ref(Ref::Extern(2))]);
        if plan.caller.embedder {
            self.call_first(2);
        }
        let laps = self.writer.choices.count(&[(6, 1..=3), (2, 4..=12)]);
        self.invoke(Probe::RUN, vec![count(laps)]);

        let longest = match plan.run_length {
            RunLength::Brief => laps,
            RunLength::ManyLaps(steps) => {
                let lap = plan.lap.as_ref().map_or(0..=0, |lap| lap.first..=lap.last);
                let laps = 1 + steps / (self.cost(&self.path[lap]) - self.writer.leaving_cost);
                self.run(laps);
                laps
            }
            RunLength::ManyCalls(steps) => {
                // With one lap, no function runs more than twice.
                let calls = 1 + steps / (2 * self.cost(&self.path) + self.export_cost(Probe::RUN));
                self.invoke(REPEAT, vec![count(calls)]);
                calls
            }
            RunLength::ManyEntries => {
                self.invoke(SET_LAPS, vec![count(0)]);
                (0..ENTRIES).for_each(|_| self.call_first(0));
                laps
            }
            RunLength::Unbounded => {
                self.run(UNBOUNDED);
                self.case.commands.last_mut().expect("a call was just added").expect = Expect::Exhaustion;
                return 0;
            }
        };
        // Once more: in optimized code, with other callees, or in what a trap left behind.
        if self.invoke(SWITCH, Vec::new())
            || plan.run_length != RunLength::Brief
            || plan.ending != ChainEnding::Return
        {
            self.run(3);
        }
        if self.invoke(DIGEST, Vec::new()) && plan.two_instances {
            let instance = self.instances.first_of_two(home(plan.caller.module));
            self.case.push(Step::Invoke { instance, export: DIGEST.into(), args: Vec::new() });
        }
        longest
    }

    fn cost(&self, functions: &[ChainCallee]) -> usize {
        let cost =
            |callee: &ChainCallee| self.writer.costs[&callee.target.function().expect("it is in the chain")];
        functions.iter().map(cost).sum()
    }

    fn export_cost(&self, name: &str) -> usize {
        self.export(name).map_or(0, |function| self.writer.costs[&function])
    }

    fn export(&self, name: &str) -> Option<u32> {
        self.writer.program.whole.exported_function(name)
    }

    /// Calls the export, if the program has it.
    fn invoke(&mut self, name: &str, args: Vec<Value>) -> bool {
        let Some(function) = self.export(name) else { return false };
        let instance = self.instances.of(self.writer.program.home(function));
        self.case.push(Step::Invoke { instance, export: name.into(), args });
        true
    }

    fn run(&mut self, laps: usize) {
        if !self.invoke(Probe::RUN, vec![count(laps)]) {
            self.invoke(SET_LAPS, vec![count(laps)]);
            self.call_first(laps);
        }
    }

    fn call_first(&mut self, laps: usize) {
        let first = &self.path[0];
        let mut args: Vec<Value> = first.params.iter().map(|ty| ty.value(self.writer.choices)).collect();
        if first.counts_laps {
            args[0] = count(laps);
        }
        if let Some(position) = first.fixed.iter().position(|fixed| matches!(fixed, Some(Fixed::Zero))) {
            args[position + usize::from(first.counts_laps)] = count(0);
        }
        self.invoke(FIRST, args);
    }
}

fn count(count: usize) -> Value {
    Value::I32(count as i32)
}
