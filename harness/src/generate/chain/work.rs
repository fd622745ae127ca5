//! What a function does before it hops, to disturb its registers, its frame and the heap.

use wasm_encoder::{BlockType, Catch, ValType};

use super::plan::{Arguments, Ledger, Work};
use super::values::THROW_COST;
use super::writer::{Fixture, Frame, Writer};
use crate::case::Feature;
use crate::generate::Shape;
use crate::generate::program::{ARRAY, Home};
use crate::generate::ty::Ty;

/// How often code runs in one call of the chain. Only code that runs once may be slow.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Frequency {
    Once,
    EachLap,
}

impl Writer<'_, '_> {
    pub fn work(&mut self, frame: &mut Frame, work: Work, frequency: Frequency) {
        let home = frame.home;
        match work {
            Work::PlainCall => {
                let callee = self.scramble(home);
                self.push_sum(frame);
                self.call_aside(frame, callee);
                self.mix(frame);
            }
            Work::InnerChain => self.inner_chain(frame),
            Work::Loop => {
                let long = frequency == Frequency::Once && self.choices.chance(10);
                let turns = self.choices.between(if long { 1000..=10_000 } else { 1..=4 });
                let left = frame.local(Ty::I32);
                frame.code().i32_const(turns as i32).local_set(left).loop_(BlockType::Empty).local_get(left);
                self.absorb(frame, Ty::I32);
                frame.code().local_get(left).i32_const(1).i32_sub().local_tee(left).br_if(0).end();
                frame.extra_cost += 14 * turns;
            }
            Work::GrowMemory => self.grow_memory(frame),
            Work::HostCall => {
                let print = self.host_function("spectest", "print", &[], &[]);
                self.call_aside(frame, print);
                frame.extra_cost += 200;
            }
            Work::Allocate => {
                let length =
                    self.choices.between(if frequency == Frequency::Once { 1..=40_000 } else { 1..=200 });
                self.push_sum(frame);
                frame.code().i32_const(length as i32).array_new(ARRAY).i32_const(0).array_get(ARRAY);
                self.mix(frame);
                frame.extra_cost += 50 + length;
                frame.shapes.insert(Shape::AfterAllocation);
            }
            Work::CatchException => {
                let catch = Catch::One { tag: self.tag(), label: 0 };
                frame.code().block(BlockType::Result(ValType::I64)).try_table(BlockType::Empty, [catch]);
                self.push_sum(frame);
                let thrower = self.thrower(home);
                self.call_aside(frame, thrower);
                frame.code().end().unreachable().end();
                self.mix(frame);
            }
        }
    }

    /// Grows the memory, which may move it, up to a size that no engine refuses.
    fn grow_memory(&mut self, frame: &mut Frame) {
        let memory = self.memory(frame.home);
        let mut code = frame.code();
        code.memory_size(memory);
        match self.plan.ledger {
            Ledger::Memory64 => code.i64_const(3).i64_lt_u().i64_extend_i32_u().memory_grow(memory),
            _ => code.i32_const(3).i32_lt_u().memory_grow(memory).i64_extend_i32_u(),
        };
        self.mix(frame);
        // The second page is there only for code that sees the new bounds.
        let access = self.address(frame, 1 << 16);
        frame.code().i64_load(access);
        self.mix(frame);
        frame.extra_cost += 100;
    }

    fn scramble(&mut self, home: Home) -> u32 {
        self.fixture(Fixture::Scramble, home, |writer| {
            writer.function(home, &[Ty::I64], &[Ty::I64], |_, frame| {
                frame.code().local_get(0).f64_convert_i64_s().i64_reinterpret_f64();
            })
        })
    }

    /// Calls a chain of one hop, whose signatures have the types of the caller's own.
    fn inner_chain(&mut self, frame: &mut Frame) {
        let types = [&frame.params[..], &frame.results[..], &[Ty::I64]].concat();
        let most_results = if self.plan.features.has(Feature::MultiValue) { 6 } else { 1 };
        let [outer, inner, results] = [14, 14, most_results].map(|most| {
            let count = self.choices.between(0..=most);
            self.choices.several(count, &types)
        });
        let last = self.function(frame.home, &inner, &results, |writer, frame| {
            writer.arguments(frame, &results, Arguments::Reversed);
        });
        let first = self.function(frame.home, &outer, &results, |writer, frame| {
            writer.arguments(frame, &inner, Arguments::Rotated);
            frame.code().return_call(last);
            frame.extra_cost += writer.costs[&last];
        });
        self.arguments(frame, &outer, Arguments::Shuffled);
        self.call_aside(frame, first);
        self.absorb_operands(frame, &results);
    }

    /// A function that throws its argument.
    pub fn thrower(&mut self, home: Home) -> u32 {
        self.fixture(Fixture::Throw, home, |writer| {
            let tag = writer.tag();
            writer.function(home, &[Ty::I64], &[], |_, frame| {
                frame.code().local_get(0).throw(tag);
                frame.extra_cost = THROW_COST;
            })
        })
    }
}
