//! The functions of a chain, from the first to the last.

use wasm_encoder::BlockType;

use super::hop::Callee;
use super::plan::{Checksum, Counter, Detour, Fork, Function, Lap};
use super::route::Target;
use super::work::Frequency;
use super::writer::{Fixture, Frame, Register, Writer, home};
use crate::generate::program::Subtyping;
use crate::generate::ty::Ty;

/// Of a huge frame's fresh locals, only about this many are read.
const MOST_FRESH_READS: usize = 24;

impl Writer<'_, '_> {
    /// Writes every function of the plan, and gives each as a callee.
    pub fn path(&mut self) -> Vec<Callee> {
        let plan = self.plan;
        for _ in 0..plan.padding {
            self.function(home(plan.caller.module), &[], &[], |_, _| {});
        }
        let path: Vec<Callee> = (0..plan.functions.len()).map(|position| self.declare(position)).collect();
        for (position, callee) in path.iter().enumerate() {
            if let Target::Twins(_, twin) = callee.target {
                // A twin need not run, so its hops do not count as reached.
                let reached = self.reached.clone();
                self.member(twin, position, &path);
                self.reached = reached;
            }
            self.member(callee.target.function().expect("it was declared"), position, &path);
        }
        path
    }

    fn declare(&mut self, position: usize) -> Callee {
        let Function { module, params, results, index_param, subtyped, twin, .. } =
            &self.plan.functions[position];
        let ty = self.signature(params, results, if *subtyped { Subtyping::Open } else { Subtyping::Final });
        let own_type = if *subtyped { self.signature(params, results, Subtyping::Extends(ty)) } else { ty };
        let function = self.program.declare(home(*module), own_type);
        let target = match twin {
            Some(module) => Target::Twins(function, self.program.declare(home(*module), own_type)),
            None => Target::Function(function),
        };
        let lap = self.plan.lap.as_ref();
        let counts_laps = lap.is_some_and(|lap| lap.counter == Counter::Parameter && position <= lap.last);
        Callee {
            target,
            ty,
            params: params.clone(),
            results: results.clone(),
            counts_laps,
            index_param: *index_param,
        }
    }

    fn member(&mut self, id: u32, position: usize, path: &[Callee]) {
        let (function, lap) = (&self.plan.functions[position], self.plan.lap.as_ref());
        let mut frame = Frame::new(self.program.home(id), &function.params, &function.results);
        frame.function = Some(id);
        frame.values.drain(..usize::from(path[position].counts_laps));
        frame.index_param = function.index_param.map(|local| local as u32);
        frame.values.retain(|(local, _)| Some(*local) != frame.index_param);
        let in_lap = lap.is_some_and(|lap| (lap.first..=lap.last).contains(&position));
        self.prologue(&mut frame, function, if in_lap { Frequency::EachLap } else { Frequency::Once });
        match lap {
            Some(lap) if lap.last == position => self.fork(&mut frame, lap, path),
            _ => self.go_on(&mut frame, position, path),
        }
        self.define(id, frame);
    }

    /// Everything before the hop: the checksum of parameters and locals, and the work.
    fn prologue(&mut self, frame: &mut Frame, function: &Function, frequency: Frequency) {
        let params = frame.values.clone();
        if function.checksum != Checksum::Untouched || !function.fresh.is_empty() {
            self.open_sum(frame);
        }
        let fresh: Vec<(u32, Ty)> = function.fresh.iter().map(|ty| (frame.local(*ty), *ty)).collect();
        let fresh: Vec<_> = fresh.iter().copied().rev().step_by(1 + fresh.len() / MOST_FRESH_READS).collect();
        self.absorb_locals(frame, &fresh);
        if function.checksum == Checksum::BeforeWork {
            self.absorb_locals(frame, &params);
        }
        for (local, ty) in fresh {
            self.computed(frame, ty);
            frame.code().local_set(local);
        }
        let live = self.live_locals(frame, &function.live);
        for work in &function.work {
            self.work(frame, *work, frequency);
        }
        if function.checksum == Checksum::AfterWork {
            self.absorb_locals(frame, &params);
        }
        if frame.sum.is_some() {
            self.absorb_locals(frame, &live);
        }
        frame.values.extend(live);
        self.store_sum(frame);
    }

    /// New locals, set to values that a compiler must keep, since it cannot make them again.
    pub fn live_locals(&mut self, frame: &mut Frame, types: &[Ty]) -> Vec<(u32, Ty)> {
        let set = |ty: &Ty| {
            let local = frame.local(*ty);
            self.computed(frame, *ty);
            frame.code().local_set(local);
            (local, *ty)
        };
        types.iter().map(set).collect()
    }

    fn fork(&mut self, frame: &mut Frame, lap: &Lap, path: &[Callee]) {
        let before = frame.shapes.clone();
        self.laps_left(frame, lap);
        match lap.fork {
            Fork::LeaveInIf => {
                frame.code().i32_eqz().if_(BlockType::Empty);
                self.go_on(frame, lap.last, path);
                frame.code().return_().end();
                frame.shapes = before;
                self.another_lap(frame, lap, path);
            }
            Fork::LapInIf => {
                frame.code().if_(BlockType::Empty);
                self.another_lap(frame, lap, path);
                frame.code().return_().end();
                frame.shapes = before;
                self.go_on(frame, lap.last, path);
            }
            Fork::IfElse => {
                let ty = self.block_type(&[], &frame.results);
                frame.code().if_(ty);
                self.another_lap(frame, lap, path);
                frame.code().else_();
                frame.shapes = before;
                self.go_on(frame, lap.last, path);
                frame.code().end();
            }
        }
    }

    fn laps_left(&mut self, frame: &mut Frame, lap: &Lap) {
        match lap.counter {
            Counter::Parameter => _ = frame.code().local_get(0),
            Counter::Global => {
                let left = self.register(Register::LapsLeft);
                frame.code().global_get(left);
            }
        }
    }

    fn another_lap(&mut self, frame: &mut Frame, lap: &Lap, path: &[Callee]) {
        self.laps_left(frame, lap);
        frame.code().i32_const(1).i32_sub();
        match lap.counter {
            Counter::Parameter => _ = frame.code().local_set(0),
            Counter::Global => {
                let left = self.register(Register::LapsLeft);
                frame.code().global_set(left);
            }
        }
        // A probe's laps must all be alike.
        if !self.plan.probe && self.plan.functions.iter().any(|function| function.twin.is_some()) {
            self.switch_twins(frame);
        }
        self.hop(frame, &lap.hop, &path[lap.first]);
    }

    pub fn switch_twins(&mut self, frame: &mut Frame) {
        let twin = self.register(Register::Twin);
        frame.code().global_get(twin).i32_eqz().global_set(twin);
    }

    /// Hops to the next function, or ends the chain.
    fn go_on(&mut self, frame: &mut Frame, position: usize, path: &[Callee]) {
        let cost_before = frame.cost();
        if self.sinks_at() == Some(position) {
            self.sink_if_asked(frame);
        }
        let hop = &self.plan.functions[position].hop;
        match path.get(position + 1) {
            Some(next) => self.hop(frame, hop, next),
            None => self.ending(frame, hop),
        }
        if self.plan.lap.as_ref().is_some_and(|lap| lap.last == position) {
            self.leaving_cost = frame.cost() - cost_before;
        }
    }

    /// The function from which a probe measures the headroom: if possible the one after the lap, so that
    /// the lap's functions can be leaves.
    fn sinks_at(&self) -> Option<usize> {
        let last = self.plan.lap.as_ref().filter(|_| self.plan.probe)?.last;
        let through_host = self.plan.functions[last].hop.detour == Some(Detour::Callback);
        Some(if through_host { last } else { (last + 1).min(self.plan.functions.len() - 1) })
    }

    fn sink_if_asked(&mut self, frame: &mut Frame) {
        let (sinking, depth) = (self.register(Register::Sinking), self.register(Register::Depth));
        let home = frame.home;
        let descend = self.fixture(Fixture::Descend, home, |writer| {
            let ty = writer.signature(&[], &[], Subtyping::Final);
            let descend = writer.program.declare(home, ty);
            let mut frame = Frame::new(home, &[], &[]);
            frame.code().global_get(depth).i32_const(1).i32_add().global_set(depth);
            // Not in tail position, so that it ends even on an engine that eliminates plain calls.
            frame.code().call(descend).i32_const(0).global_set(depth);
            writer.define(descend, frame);
            descend
        });
        frame.code().global_get(sinking).if_(BlockType::Empty).call(descend).end();
    }
}
