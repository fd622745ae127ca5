//! The functions through which the embedder starts a chain and reads what it did.

use wasm_encoder::BlockType;

use super::ending::traps;
use super::hop::ChainCallee;
use super::plan::{
    Afterwards, CallPosition, ChecksumStore, Counter, DriverFunction, HandlerKind, Hop, RunLength,
};
use super::writer::{BodyWriter, ChainWriter, Control, FIRST_HOME, Singleton, WritingStage, home};
use crate::generate::generated::Probe;
use crate::generate::program::Home;
use crate::generate::ty::Ty;
use crate::module::Space;

/// The chain's first function itself.
pub(super) const FIRST: &str = "first";
/// Sets the number of laps for the next call of `FIRST`.
pub(super) const SET_LAPS: &str = "laps";
/// Runs the driver with one lap, and has it call the chain as often as the argument says.
pub(super) const REPEAT: &str = "repeat";
/// Exchanges functions and their alternates.
pub(super) const SWITCH: &str = "switch";
/// Takes the two host objects that the chain passes around.
pub(super) const KEEP: &str = "keep";
/// Returns the checksums of all modules as one `i64`.
pub(super) const DIGEST: &str = "digest";

impl ChainWriter<'_, '_> {
    /// Writes every export that the plan calls for.
    pub fn exports(&mut self, first: &ChainCallee) {
        let plan = self.plan;
        self.reseed(plan.seed, WritingStage::Exports);
        if plan.caller.embedder {
            self.program.whole.add_export(
                FIRST,
                Space::Function,
                first.target.function().expect("it is in the chain"),
            );
            if self.counts_in_global() && plan.run_length != RunLength::Brief {
                let left = self.control(Control::LapsLeft);
                self.export(SET_LAPS, &[Ty::I32], &[], |_, body| {
                    _ = body.code().local_get(0).global_set(left)
                });
            }
        }
        if let Some(driver) = &plan.caller.driver {
            self.driver_exports(driver, first);
        }
        if plan.functions.iter().any(|function| function.alternate.is_some()) {
            self.export(SWITCH, &[], &[], Self::switch_alternates);
        }
        if (0..2).any(|which| self.singletons.contains_key(&(Singleton::HostObject(which), FIRST_HOME))) {
            let globals = [self.host_object(0), self.host_object(1)];
            self.export(KEEP, &[Ty::EXTERNREF; 2], &[], |_, body| {
                body.code().local_get(0).global_set(globals[0]).local_get(1).global_set(globals[1]);
            });
        }
        self.digest();
    }

    fn export(
        &mut self,
        name: &str,
        params: &[Ty],
        results: &[Ty],
        write: impl FnOnce(&mut Self, &mut BodyWriter),
    ) -> u32 {
        let function = self.function(home(self.plan.caller.module), params, results, write);
        self.program.whole.add_export(name, Space::Function, function);
        function
    }

    fn counts_in_global(&self) -> bool {
        self.plan.lap.as_ref().is_some_and(|lap| lap.counter == Counter::Global)
    }

    fn driver_exports(&mut self, driver: &DriverFunction, first: &ChainCallee) {
        let results = if driver.call == CallPosition::Tail { &first.results[..] } else { &[Ty::I64] };
        let run =
            self.export(Probe::RUN, &[Ty::I32], results, |writer, body| writer.drive(body, driver, first));
        if self.plan.caller.start {
            let mut code = self.setup(home(self.plan.caller.module));
            code.i32_const(2);
            if results.is_empty() {
                code.return_call(run);
            } else {
                code.call(run);
                results.iter().for_each(|_| _ = code.drop());
            }
        }
        if let RunLength::ManyCalls(_) = self.plan.run_length {
            let calls = self.control(Control::CallsLeft);
            self.export(REPEAT, &[Ty::I32], results, |_, body| {
                body.code().local_get(0).global_set(calls).i32_const(1).call(run);
            });
        }
        if self.plan.probe {
            let (sink_next, depth) = (self.control(Control::SinkNext), self.control(Control::Depth));
            self.export(Probe::SINK, &[Ty::I32], &[], |_, body| {
                body.code().i32_const(0).global_set(depth).i32_const(1).global_set(sink_next);
                body.code().local_get(0).call(run).unreachable();
            });
            self.export(Probe::HEADROOM, &[], &[Ty::I32], |_, body| _ = body.code().global_get(depth));
        }
    }

    /// The body of `run`, whose parameter is the number of laps.
    fn drive(&mut self, body: &mut BodyWriter, driver: &DriverFunction, first: &ChainCallee) {
        body.values.clear();
        if self.plan.probe {
            // The request holds for one run, however that ends.
            let (sink_next, sinking) = (self.control(Control::SinkNext), self.control(Control::Sinking));
            body.code().global_get(sink_next).global_set(sinking).i32_const(0).global_set(sink_next);
        }
        let hop =
            Hop { call: driver.call, route: driver.route, arguments: driver.arguments, ..Hop::default() };
        if driver.call == CallPosition::Tail {
            self.set_laps(body);
            return self.hop(body, &hop, first);
        }

        let live = self.live_locals(body, &driver.live_locals);
        body.values.extend(&live);
        driver.live_operands.iter().for_each(|ty| self.computed(body, *ty));
        if let RunLength::ManyCalls(_) = self.plan.run_length {
            // The loop is in the caller's own frame, where a stack pointer that drifts adds up.
            let calls = self.control(Control::CallsLeft);
            body.code().loop_(BlockType::Empty);
            self.guarded_call(body, driver, &hop, first);
            body.code().global_get(calls).i32_const(1).i32_sub().global_set(calls);
            body.code().global_get(calls).i32_const(0).i32_gt_s().br_if(0).end();
        } else {
            self.guarded_call(body, driver, &hop, first);
        }
        self.open_sum(body);
        self.absorb_operands(body, &driver.live_operands);
        self.absorb_locals(body, &live);
        self.store_sum(body);
        if driver.afterwards == Afterwards::Trap {
            let kind = self.choices.pick(&traps(self.plan.features));
            self.trap(body, kind);
        } else {
            self.push_sum(body);
        }
    }

    fn set_laps(&mut self, body: &mut BodyWriter) {
        if self.counts_in_global() {
            body.code().local_get(0).global_set(self.control(Control::LapsLeft));
        }
    }

    /// Calls the chain, and adds its results or its exception to the checksum.
    fn guarded_call(
        &mut self,
        body: &mut BodyWriter,
        driver: &DriverFunction,
        hop: &Hop,
        first: &ChainCallee,
    ) {
        let handler = driver.handler;
        if let Some(handler) = handler {
            body.code().block(BlockType::Empty);
            self.open_handler(body, handler);
        }
        self.set_laps(body);
        self.pass(body, hop, first);
        let callee = self.route(body, hop.route, first.ty, first.target);
        body.call(CallPosition::Plain, callee);
        match driver.afterwards {
            Afterwards::DropResults => first.results.iter().for_each(|_| _ = body.code().drop()),
            Afterwards::Record | Afterwards::Trap => self.record(body, &first.results),
        }
        if let Some(handler) = handler {
            self.close_handler(body, handler);
            body.code().br(1).end();
            self.record(body, if handler == HandlerKind::Tag { &[Ty::I64] } else { &[] });
            body.code().end();
        }
    }

    fn record(&mut self, body: &mut BodyWriter, operands: &[Ty]) {
        self.open_sum(body);
        self.absorb_operands(body, operands);
        self.store_sum(body);
        body.sum = None;
    }

    fn digest(&mut self) {
        let in_global = self.plan.checksum_store == ChecksumStore::Global;
        let has_checksum = |home: &Home| {
            let owner =
                if self.plan.checksum_store == ChecksumStore::SharedMemory { FIRST_HOME } else { *home };
            self.singletons.contains_key(&(if in_global { Singleton::Sum } else { Singleton::Memory }, owner))
        };
        let homes: Vec<Home> = (0..=self.plan.caller.module).map(home).filter(has_checksum).collect();
        if homes.is_empty() {
            return;
        }
        self.export(DIGEST, &[], &[Ty::I64], |writer, body| {
            for (position, home) in homes.into_iter().enumerate() {
                if home == body.home {
                    writer.push_sum(body);
                } else if in_global {
                    body.code().global_get(writer.sum_global(home));
                } else {
                    let read = writer.function(home, &[], &[Ty::I64], Self::push_sum);
                    body.code().call(read);
                }
                if position > 0 {
                    body.code().i64_add().i64_const(7).i64_rotl();
                }
            }
        });
    }
}
