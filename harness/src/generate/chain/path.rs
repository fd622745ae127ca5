//! The functions of a chain, from the first to the last.

use wasm_encoder::BlockType;

use super::arguments::Fixed;
use super::hop::ChainCallee;
use super::plan::{ChainFunction, Checksum, Counter, Detour, Fork, Lap};
use super::route::HopTarget;
use super::work::Frequency;
use super::writer::{BodyWriter, ChainWriter, Control, Singleton, WritingStage, home};
use crate::generate::program::Subtyping;
use crate::generate::shape::Shape;
use crate::generate::ty::Ty;
use crate::module::Space;

/// Of a huge frame's fresh locals, only about this many are read.
const MOST_FRESH_READS: usize = 24;

impl ChainWriter<'_, '_> {
    /// Writes every function of the plan, and gives each as a callee.
    pub fn path(&mut self) -> Vec<ChainCallee> {
        let plan = self.plan;
        for _ in 0..plan.padding {
            self.function(home(plan.caller.module), &[], &[], |_, _| {});
        }
        let path: Vec<ChainCallee> =
            (0..plan.functions.len()).map(|position| self.declare(position)).collect();
        for (position, callee) in path.iter().enumerate() {
            if let HopTarget::Alternates(_, alternate) = callee.target {
                // An alternate need not run, so its hops do not count as reached.
                let reached = self.reached.clone();
                self.chain_function(alternate, position, &path);
                self.reached = reached;
            }
            self.chain_function(callee.target.function().expect("it was declared"), position, &path);
        }
        path
    }

    fn declare(&mut self, position: usize) -> ChainCallee {
        let planned = &self.plan.functions[position];
        let ChainFunction { module, params, results, index_param, subtyped, alternate, .. } = planned;
        let named = match (subtyped, planned.grouped) {
            (true, _) => Subtyping::Open,
            (false, true) => Subtyping::InGroup,
            (false, false) => Subtyping::Final,
        };
        let ty = self.signature(params, results, named);
        let own_type = if *subtyped { self.signature(params, results, Subtyping::Extends(ty)) } else { ty };
        let function = self.program.declare(home(*module), own_type);
        let target = match alternate {
            Some(module) => HopTarget::Alternates(function, self.program.declare(home(*module), own_type)),
            None => HopTarget::Function(function),
        };
        let lap = self.plan.lap.as_ref();
        let counts_laps = lap.is_some_and(|lap| lap.counter == Counter::Parameter && position <= lap.last);
        if planned.exported {
            self.program.whole.add_export(format!("f{position}"), Space::Function, function);
        }
        let fixed = |at: usize| match params[at] {
            _ if *index_param == Some(at) => Some(Fixed::Zero),
            Ty::NonNull(_) => None,
            _ => planned.constant.has(at).then(|| Fixed::Constant(planned.seed.unwrap_or(0))),
        };
        let fixed: Vec<_> = (usize::from(counts_laps)..params.len()).map(fixed).collect();
        let is_unused = |at| planned.unused.has(at) && *index_param != Some(at);
        let conditions = [
            (fixed.iter().any(|fixed| matches!(fixed, Some(Fixed::Constant(_)))), Shape::ConstantParameters),
            ((usize::from(counts_laps)..params.len()).any(is_unused), Shape::UnusedParameters),
            (planned.only_hops() && position + 1 < self.plan.functions.len(), Shape::ToForwarder),
            (planned.variant > 0, Shape::InFamily),
        ];
        let shapes = conditions.into_iter().filter_map(|(holds, shape)| holds.then_some(shape)).collect();
        ChainCallee {
            target,
            ty,
            params: params.clone(),
            results: results.clone(),
            counts_laps,
            fixed,
            shapes,
        }
    }

    fn chain_function(&mut self, id: u32, position: usize, path: &[ChainCallee]) {
        let (function, lap) = (&self.plan.functions[position], self.plan.lap.as_ref());
        let mut body = BodyWriter::new(self.program.home(id), &function.params, &function.results);
        body.function = Some(id);
        body.values.drain(..usize::from(path[position].counts_laps));
        body.index_param = function.index_param.map(|local| local as u32);
        body.values.retain(|(local, _)| Some(*local) != body.index_param);
        body.values.retain(|(local, _)| !function.unused.has(*local as usize));
        let is_alternate = path[position].target.function() != Some(id);
        body.variant = u16::from_le_bytes([function.variant, is_alternate.into()]);
        self.reseed(function.seed, WritingStage::Prologue);
        let in_lap = lap.is_some_and(|lap| (lap.first..=lap.last).contains(&position));
        self.prologue(&mut body, function, if in_lap { Frequency::EachLap } else { Frequency::Once });
        match lap {
            Some(lap) if lap.last == position => self.fork(&mut body, lap, path),
            _ => self.hop_or_end(&mut body, position, path),
        }
        self.define(id, body);
    }

    /// Everything before the hop: the checksum of parameters and locals, and the work.
    fn prologue(&mut self, body: &mut BodyWriter, function: &ChainFunction, frequency: Frequency) {
        let params = body.values.clone();
        if function.checksum != Checksum::Untouched || !function.fresh.is_empty() {
            self.open_sum(body);
        }
        let fresh: Vec<(u32, Ty)> = function.fresh.iter().map(|ty| (body.local(*ty), *ty)).collect();
        let fresh: Vec<_> = fresh.iter().copied().rev().step_by(1 + fresh.len() / MOST_FRESH_READS).collect();
        self.absorb_locals(body, &fresh);
        if function.checksum == Checksum::BeforeWork {
            self.absorb_locals(body, &params);
        }
        for (local, ty) in fresh {
            self.computed(body, ty);
            body.code().local_set(local);
        }
        let live = self.live_locals(body, &function.live);
        let ballast = function
            .ballast
            .map_or(Vec::new(), |(count, ty)| self.live_locals(body, &vec![ty; count.into()]));
        for work in &function.work {
            self.work(body, *work, frequency);
        }
        if function.checksum == Checksum::AfterWork {
            self.absorb_locals(body, &params);
        }
        if body.sum.is_some() {
            self.absorb_locals(body, &live);
            self.absorb_locals(body, &ballast);
        }
        body.values.extend(live);
        self.store_sum(body);
    }

    /// New locals, set to values that a compiler must keep, since it cannot make them again.
    pub fn live_locals(&mut self, body: &mut BodyWriter, types: &[Ty]) -> Vec<(u32, Ty)> {
        let set = |ty: &Ty| {
            let local = body.local(*ty);
            self.computed(body, *ty);
            body.code().local_set(local);
            (local, *ty)
        };
        types.iter().map(set).collect()
    }

    fn fork(&mut self, body: &mut BodyWriter, lap: &Lap, path: &[ChainCallee]) {
        let before = body.shapes.clone();
        self.laps_left(body, lap);
        match lap.fork {
            Fork::LeaveInIf => {
                body.code().i32_eqz().if_(BlockType::Empty);
                self.hop_or_end(body, lap.last, path);
                body.code().return_().end();
                body.shapes = before;
                self.another_lap(body, lap, path);
            }
            Fork::LapInIf => {
                body.code().if_(BlockType::Empty);
                self.another_lap(body, lap, path);
                body.code().return_().end();
                body.shapes = before;
                self.hop_or_end(body, lap.last, path);
            }
            Fork::IfElse => {
                let ty = self.block_type(&[], &body.results);
                body.code().if_(ty);
                self.another_lap(body, lap, path);
                body.code().else_();
                body.shapes = before;
                self.hop_or_end(body, lap.last, path);
                body.code().end();
            }
        }
    }

    fn laps_left(&mut self, body: &mut BodyWriter, lap: &Lap) {
        match lap.counter {
            Counter::Parameter => body.code().local_get(0),
            Counter::Global => body.code().global_get(self.control(Control::LapsLeft)),
        };
    }

    fn another_lap(&mut self, body: &mut BodyWriter, lap: &Lap, path: &[ChainCallee]) {
        self.reseed(self.plan.functions[lap.last].seed, WritingStage::LapHop);
        self.laps_left(body, lap);
        body.code().i32_const(1).i32_sub();
        match lap.counter {
            Counter::Parameter => body.code().local_set(0),
            Counter::Global => body.code().global_set(self.control(Control::LapsLeft)),
        };
        if !self.plan.probe && self.plan.functions.iter().any(|function| function.alternate.is_some()) {
            // A probe's laps must be alike from one to the next.
            self.switch_alternates(body);
        }
        self.hop(body, &lap.hop, &path[lap.first]);
    }

    pub fn switch_alternates(&mut self, body: &mut BodyWriter) {
        let alternate = self.control(Control::Alternate);
        body.code().global_get(alternate).i32_eqz().global_set(alternate);
    }

    /// Hops to the next function, or ends the chain.
    fn hop_or_end(&mut self, body: &mut BodyWriter, position: usize, path: &[ChainCallee]) {
        self.reseed(self.plan.functions[position].seed, WritingStage::Hop);
        let cost_before = body.cost();
        if self.sinks_at() == Some(position) {
            self.sink_if_asked(body);
        }
        let hop = &self.plan.functions[position].hop;
        match path.get(position + 1) {
            Some(next) => self.hop(body, hop, next),
            None => self.ending(body, hop),
        }
        if self.plan.lap.as_ref().is_some_and(|lap| lap.last == position) {
            self.leaving_cost = body.cost() - cost_before;
        }
    }

    /// The function from which a probe measures the headroom: if possible the one after the lap, so that
    /// the lap's functions can be leaves.
    fn sinks_at(&self) -> Option<usize> {
        let last = self.plan.lap.as_ref().filter(|_| self.plan.probe)?.last;
        let through_host = self.plan.functions[last].hop.detour == Some(Detour::Callback);
        Some(if through_host { last } else { (last + 1).min(self.plan.functions.len() - 1) })
    }

    fn sink_if_asked(&mut self, body: &mut BodyWriter) {
        let (sinking, depth) = (self.control(Control::Sinking), self.control(Control::Depth));
        let home = body.home;
        let descend = self.singleton(Singleton::Descend, home, |writer| {
            let ty = writer.signature(&[], &[], Subtyping::Final);
            let descend = writer.program.declare(home, ty);
            let mut body = BodyWriter::new(home, &[], &[]);
            body.code().global_get(depth).i32_const(1).i32_add().global_set(depth);
            // Not in tail position, so that it ends even on an engine that eliminates plain calls.
            body.code().call(descend).i32_const(0).global_set(depth);
            writer.define(descend, body);
            descend
        });
        body.code().global_get(sinking).if_(BlockType::Empty).call(descend).end();
    }
}
