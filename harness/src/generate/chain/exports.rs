//! The functions through which the embedder starts a chain and reads what it did.

use wasm_encoder::{BlockType, Catch, ValType};

use super::hop::Callee;
use super::plan::{Call, Counter, Driver, Handler, Hop, Ledger, Pace};
use super::writer::{FIRST_HOME, Fixture, Frame, Register, Writer, home};
use crate::generate::Probe;
use crate::generate::program::Home;
use crate::generate::ty::Ty;
use crate::module::Space;

/// The chain's first function itself.
pub(super) const FIRST: &str = "first";
/// Sets the number of laps for the next call of `FIRST`.
pub(super) const SET_LAPS: &str = "laps";
/// Runs the driver with one lap, and has it call the chain as often as the argument says.
pub(super) const REPEAT: &str = "repeat";
/// Exchanges functions and their twins.
pub(super) const SWITCH: &str = "switch";
/// Takes the two host objects that the chain passes around.
pub(super) const KEEP: &str = "keep";
/// Returns the checksums of all modules as one `i64`.
pub(super) const DIGEST: &str = "digest";

impl Writer<'_, '_> {
    /// Writes every export that the plan calls for.
    pub fn exports(&mut self, first: &Callee) {
        let plan = self.plan;
        if plan.caller.embedder {
            self.program.whole.add_export(
                FIRST,
                Space::Function,
                first.target.function().expect("it is in the chain"),
            );
            if self.counts_in_global() && plan.pace != Pace::Brief {
                let left = self.register(Register::LapsLeft);
                self.export(SET_LAPS, &[Ty::I32], &[], |_, frame| {
                    _ = frame.code().local_get(0).global_set(left)
                });
            }
        }
        if let Some(driver) = &plan.caller.driver {
            self.driver_exports(driver, first);
        }
        if plan.functions.iter().any(|function| function.twin.is_some()) {
            self.export(SWITCH, &[], &[], Self::switch_twins);
        }
        if (0..2).any(|which| self.fixtures.contains_key(&(Fixture::HostObject(which), FIRST_HOME))) {
            let globals = [self.host_object(0), self.host_object(1)];
            self.export(KEEP, &[Ty::EXTERNREF; 2], &[], |_, frame| {
                frame.code().local_get(0).global_set(globals[0]).local_get(1).global_set(globals[1]);
            });
        }
        self.digest();
    }

    fn export(
        &mut self,
        name: &str,
        params: &[Ty],
        results: &[Ty],
        write: impl FnOnce(&mut Self, &mut Frame),
    ) -> u32 {
        let function = self.function(home(self.plan.caller.module), params, results, write);
        self.program.whole.add_export(name, Space::Function, function);
        function
    }

    fn counts_in_global(&self) -> bool {
        self.plan.lap.as_ref().is_some_and(|lap| lap.counter == Counter::Global)
    }

    fn driver_exports(&mut self, driver: &Driver, first: &Callee) {
        let results = if driver.call == Call::Tail { &first.results[..] } else { &[Ty::I64] };
        let run =
            self.export(Probe::RUN, &[Ty::I32], results, |writer, frame| writer.drive(frame, driver, first));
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
        if let Pace::ManyCalls(_) = self.plan.pace {
            let calls = self.register(Register::CallsLeft);
            self.export(REPEAT, &[Ty::I32], results, |_, frame| {
                frame.code().local_get(0).global_set(calls).i32_const(1).call(run);
            });
        }
        if self.plan.probe {
            let (sink_next, depth) = (self.register(Register::SinkNext), self.register(Register::Depth));
            self.export(Probe::SINK, &[Ty::I32], &[], |_, frame| {
                frame.code().i32_const(0).global_set(depth).i32_const(1).global_set(sink_next);
                frame.code().local_get(0).call(run).unreachable();
            });
            self.export(Probe::HEADROOM, &[], &[Ty::I32], |_, frame| _ = frame.code().global_get(depth));
        }
    }

    /// The body of `run`, whose parameter is the number of laps.
    fn drive(&mut self, frame: &mut Frame, driver: &Driver, first: &Callee) {
        frame.values.clear();
        if self.plan.probe {
            // The request holds for one run, however that ends.
            let (sink_next, sinking) = (self.register(Register::SinkNext), self.register(Register::Sinking));
            frame.code().global_get(sink_next).global_set(sinking).i32_const(0).global_set(sink_next);
        }
        let hop =
            Hop { call: driver.call, route: driver.route, arguments: driver.arguments, ..Hop::default() };
        if driver.call == Call::Tail {
            self.set_laps(frame);
            return self.hop(frame, &hop, first);
        }

        let live = self.live_locals(frame, &driver.live_locals);
        frame.values.extend(&live);
        driver.live_operands.iter().for_each(|ty| self.computed(frame, *ty));
        if let Pace::ManyCalls(_) = self.plan.pace {
            // The loop is in the caller's own frame, where a stack pointer that drifts adds up.
            let calls = self.register(Register::CallsLeft);
            frame.code().loop_(BlockType::Empty);
            self.guarded_call(frame, driver.handler, &hop, first);
            frame.code().global_get(calls).i32_const(1).i32_sub().global_set(calls);
            frame.code().global_get(calls).i32_const(0).i32_gt_s().br_if(0).end();
        } else {
            self.guarded_call(frame, driver.handler, &hop, first);
        }
        self.open_sum(frame);
        self.absorb_operands(frame, &driver.live_operands);
        self.absorb_locals(frame, &live);
        self.store_sum(frame);
        self.push_sum(frame);
    }

    fn set_laps(&mut self, frame: &mut Frame) {
        if self.counts_in_global() {
            let left = self.register(Register::LapsLeft);
            frame.code().local_get(0).global_set(left);
        }
    }

    /// Calls the chain, and adds its results or its exception to the checksum.
    fn guarded_call(&mut self, frame: &mut Frame, handler: Option<Handler>, hop: &Hop, first: &Callee) {
        if let Some(handler) = handler {
            let (caught, catch) = match handler {
                Handler::Tag => (BlockType::Result(ValType::I64), Catch::One { tag: self.tag(), label: 0 }),
                Handler::All => (BlockType::Empty, Catch::All { label: 0 }),
            };
            frame.code().block(BlockType::Empty).block(caught).try_table(BlockType::Empty, [catch]);
        }
        self.set_laps(frame);
        self.pass(frame, hop, first);
        let callee = self.route(frame, hop.route, first.ty, first.target);
        frame.call(Call::Plain, callee);
        self.record(frame, &first.results);
        if let Some(handler) = handler {
            frame.code().end().br(1).end();
            self.record(frame, if handler == Handler::Tag { &[Ty::I64] } else { &[] });
            frame.code().end();
        }
    }

    fn record(&mut self, frame: &mut Frame, operands: &[Ty]) {
        self.open_sum(frame);
        self.absorb_operands(frame, operands);
        self.store_sum(frame);
        frame.sum = None;
    }

    fn digest(&mut self) {
        let in_global = self.plan.ledger == Ledger::Global;
        let has_ledger = |home: &Home| {
            let owner = if self.plan.ledger == Ledger::SharedMemory { FIRST_HOME } else { *home };
            self.fixtures.contains_key(&(if in_global { Fixture::Sum } else { Fixture::Memory }, owner))
        };
        let homes: Vec<Home> = (0..=self.plan.caller.module).map(home).filter(has_ledger).collect();
        if homes.is_empty() {
            return;
        }
        self.export(DIGEST, &[], &[Ty::I64], |writer, frame| {
            for (position, home) in homes.into_iter().enumerate() {
                if home == frame.home {
                    writer.push_sum(frame);
                } else if in_global {
                    frame.code().global_get(writer.sum_global(home));
                } else {
                    let read = writer.function(home, &[], &[Ty::I64], Self::push_sum);
                    frame.code().call(read);
                }
                if position > 0 {
                    frame.code().i64_add().i64_const(7).i64_rotl();
                }
            }
        });
    }
}
