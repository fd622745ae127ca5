//! What a function does before it hops, to disturb its registers, its frame and the heap.

use wasm_encoder::BlockType;

use super::plan::{Arguments, ChecksumStore, HandlerKind, WorkBeforeHop};
use super::values::THROW_COST;
use super::writer::{BodyWriter, ChainWriter, Control, Singleton};
use crate::case::Feature;
use crate::case::host::Behavior;
use crate::generate::program::{ARRAY, Home};
use crate::generate::shape::Shape;
use crate::generate::ty::Ty;

/// How often code runs in one call of the chain. Only code that runs once may be slow.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Frequency {
    Once,
    EachLap,
}

impl ChainWriter<'_, '_> {
    pub fn work(&mut self, body: &mut BodyWriter, work: WorkBeforeHop, frequency: Frequency) {
        let home = body.home;
        match work {
            WorkBeforeHop::PlainCall => {
                let callee = self.scramble(home);
                self.push_sum(body);
                self.call_helper(body, callee);
                self.mix(body);
            }
            WorkBeforeHop::InnerChain => {
                let results = self.inner_chain(body);
                self.absorb_operands(body, &results);
            }
            WorkBeforeHop::DroppedChain => self.inner_chain(body).iter().for_each(|_| _ = body.code().drop()),
            WorkBeforeHop::UntakenHop => self.untaken_hop(body),
            WorkBeforeHop::Loop => {
                let long = frequency == Frequency::Once && self.choices.chance(10);
                let turns = self.choices.between(if long { 1000..=10_000 } else { 1..=4 });
                body.code().i32_const(turns as i32);
                self.counted_loop(body);
                body.extra_cost += 14 * turns;
            }
            WorkBeforeHop::GrowMemory => self.grow_memory(body),
            WorkBeforeHop::HostCall => {
                let print = self.host_function(Behavior::Print, &[], &[]);
                self.call_helper(body, print);
                body.extra_cost += 200;
            }
            WorkBeforeHop::Allocate => {
                let length =
                    self.choices.between(if frequency == Frequency::Once { 1..=40_000 } else { 1..=200 });
                self.push_sum(body);
                body.code().i32_const(length as i32).array_new(ARRAY).i32_const(0).array_get(ARRAY);
                self.mix(body);
                body.extra_cost += 50 + length;
                body.shapes.insert(Shape::AfterAllocation);
            }
            WorkBeforeHop::CatchException | WorkBeforeHop::CatchAfterHop => {
                self.open_handler(body, HandlerKind::Tag);
                self.push_sum(body);
                let thrower = if work == WorkBeforeHop::CatchException {
                    self.thrower(home)
                } else {
                    self.hop_to_thrower(home)
                };
                self.call_helper(body, thrower);
                self.close_handler(body, HandlerKind::Tag);
                body.code().unreachable().end();
                self.mix(body);
            }
        }
    }

    /// Pops a number of turns, which is not 0, and takes them.
    fn counted_loop(&mut self, body: &mut BodyWriter) {
        let left = body.local(Ty::I32);
        body.code().local_set(left).loop_(BlockType::Empty).local_get(left);
        self.absorb(body, Ty::I32);
        body.code().local_get(left).i32_const(1).i32_sub().local_tee(left).br_if(0).end();
    }

    /// A one-pass compiler must forget the operands of the call, and keep all else that it knows.
    fn untaken_hop(&mut self, body: &mut BodyWriter) {
        let (one, shapes) = (self.control(Control::One), body.shapes.clone());
        let types = [&body.params[..], &[Ty::I64]].concat();
        let count = self.choices.between(0..=4);
        let leftovers = self.choices.several(count, &types);
        body.code().global_get(one).i32_eqz().if_(BlockType::Empty);
        self.leftovers(body, &leftovers);
        self.untaken_tail_call(body, body.params.clone());
        body.code().end();
        body.shapes = shapes;
    }

    /// Grows the memory, which may move it, up to a size that no engine refuses.
    fn grow_memory(&mut self, body: &mut BodyWriter) {
        let memory = self.memory(body.home);
        let mut code = body.code();
        code.memory_size(memory);
        match self.plan.checksum_store {
            ChecksumStore::Memory64 => code.i64_const(3).i64_lt_u().i64_extend_i32_u().memory_grow(memory),
            _ => code.i32_const(3).i32_lt_u().memory_grow(memory).i64_extend_i32_u(),
        };
        self.mix(body);
        // The second page is there only for code that sees the new bounds.
        let access = self.address(body, 1 << 16);
        body.code().i64_load(access);
        self.mix(body);
        body.extra_cost += 100;
    }

    fn scramble(&mut self, home: Home) -> u32 {
        self.singleton(Singleton::Scramble, home, |writer| {
            writer.function(home, &[Ty::I64], &[Ty::I64], |_, body| {
                body.code().local_get(0).f64_convert_i64_s().i64_reinterpret_f64();
            })
        })
    }

    /// Calls a chain of one hop, whose signatures have the types of the caller's own. Gives the types of the results.
    fn inner_chain(&mut self, body: &mut BodyWriter) -> Vec<Ty> {
        let types = [&body.params[..], &body.results[..], &[Ty::I64]].concat();
        let most_results = if self.plan.features.has(Feature::MultiValue) { 6 } else { 1 };
        let [outer, inner, results] = [14, 14, most_results].map(|most| {
            let count = self.choices.between(0..=most);
            self.choices.several(count, &types)
        });
        let last = self.function(body.home, &inner, &results, |writer, body| {
            writer.arguments(body, &results, Arguments::Reversed);
        });
        let first = self.function(body.home, &outer, &results, |writer, body| {
            writer.arguments(body, &inner, Arguments::Rotated);
            body.code().return_call(last);
            body.extra_cost += writer.costs[&last];
        });
        self.arguments(body, &outer, Arguments::Shuffled);
        self.call_helper(body, first);
        results
    }

    /// A function that tail-calls the thrower. Its own handler traps, and must be gone by then even if it is inlined.
    fn hop_to_thrower(&mut self, home: Home) -> u32 {
        self.singleton(Singleton::HopToThrow, home, |writer| {
            let thrower = writer.thrower(home);
            writer.function(home, &[Ty::I64], &[], |writer, body| {
                writer.open_handler(body, HandlerKind::All);
                body.code().local_get(0).return_call(thrower);
                writer.close_handler(body, HandlerKind::All);
                body.code().end().unreachable();
                body.extra_cost = THROW_COST;
            })
        })
    }

    /// A function that throws its argument.
    pub fn thrower(&mut self, home: Home) -> u32 {
        self.singleton(Singleton::Throw, home, |writer| {
            let tag = writer.tag();
            writer.function(home, &[Ty::I64], &[], |_, body| {
                body.code().local_get(0).throw(tag);
                body.extra_cost = THROW_COST;
            })
        })
    }
}
