//! How the last function ends a chain.

use wasm_encoder::{HeapType, RefType};

use super::hop::Callee;
use super::plan::{Ending, Hop, LastCallee};
use super::route::Target;
use super::values::THROW_COST;
use super::writer::{Frame, Writer};
use crate::case::host::Behavior;
use crate::case::{Feature, Features, TrapKind};
use crate::generate::program::{ARRAY, BASE, Home, Subtyping};
use crate::generate::ty::{Heap, Ty};

/// The functions of `spectest`.
pub(super) const PRINTS: [(&str, &[Ty]); 7] = [
    ("print", &[]),
    ("print_i32", &[Ty::I32]),
    ("print_i64", &[Ty::I64]),
    ("print_f32", &[Ty::F32]),
    ("print_f64", &[Ty::F64]),
    ("print_i32_f32", &[Ty::I32, Ty::F32]),
    ("print_f64_f64", &[Ty::F64, Ty::F64]),
];

/// The kinds that [`Ending::Trap`] can have.
pub(super) fn traps(features: Features) -> Vec<TrapKind> {
    use TrapKind::*;
    let by_feature: [(Feature, &[TrapKind]); 4] = [
        (Feature::ReferenceTypes, &[TableOutOfBounds]),
        (Feature::FunctionReferences, &[NullReference]),
        (Feature::Gc, &[ArrayOutOfBounds, NullStruct, NullArray, NullI31, CastFailure]),
        (Feature::Exceptions, &[NullException]),
    ];
    let optional =
        by_feature.into_iter().filter(|(feature, _)| features.has(*feature)).flat_map(|(_, kinds)| kinds);
    let always = [Unreachable, DivideByZero, IntegerOverflow, InvalidConversion, MemoryOutOfBounds];
    always.into_iter().chain(optional.copied()).collect()
}

impl Writer<'_, '_> {
    /// Writes the ending. A return leaves its results on the stack.
    pub fn ending(&mut self, frame: &mut Frame, hop: &Hop) {
        match &self.plan.ending {
            Ending::Return => _ = self.arguments(frame, &frame.results.clone(), hop.arguments),
            Ending::Throw => {
                self.push_sum(frame);
                if self.choices.chance(50) {
                    let thrower = self.thrower(frame.home);
                    self.call_aside(frame, thrower);
                    frame.code().unreachable();
                } else {
                    let tag = self.tag();
                    frame.code().throw(tag);
                    frame.extra_cost += THROW_COST;
                }
            }
            Ending::Trap(kind) => self.trap(frame, *kind),
            Ending::Hop(callee, params) => {
                let callee = self.last_callee(frame.home, *callee, params, &frame.results);
                self.hop(frame, hop, &callee);
                frame.extra_cost += 200;
            }
        }
    }

    fn last_callee(&mut self, home: Home, callee: LastCallee, params: &[Ty], results: &[Ty]) -> Callee {
        let target = match callee {
            LastCallee::HostMix => return self.host_callee(Behavior::Mix, params, results),
            LastCallee::HostTrap => return self.host_callee(Behavior::Trap, params, results),
            LastCallee::Print => {
                let print = PRINTS.iter().find(|print| print.1 == params).expect("the plan names a print");
                Target::Function(self.host_function("spectest", print.0, params, results))
            }
            LastCallee::Null => Target::Null,
            LastCallee::PastTable => Target::PastTable,
            LastCallee::WrongType => Target::Function(self.near_miss(home, params, results)),
        };
        self.callee(target, params, results)
    }

    /// A function that returns, and whose type is almost the given one.
    fn near_miss(&mut self, home: Home, params: &[Ty], results: &[Ty]) -> u32 {
        let other = |ty: &mut Ty| *ty = if *ty == Ty::I32 { Ty::F32 } else { Ty::I32 };
        let mut frame = Frame::new(home, params, results);
        let mut subtyping = Subtyping::Final;
        match (self.choices.below(5), frame.params.last_mut(), frame.results.last_mut()) {
            (0, Some(param), _) => other(param),
            (1, Some(_), _) => _ = frame.params.pop(),
            (2, _, Some(result)) => other(result),
            (3, ..) if self.plan.features.has(Feature::Gc) => subtyping = Subtyping::Open,
            _ => frame.params.push(Ty::I32),
        }
        for ty in frame.results.clone() {
            self.constant(&mut frame, ty);
        }
        let ty = self.signature(&frame.params, &frame.results, subtyping);
        let function = self.program.declare(home, ty);
        self.define(function, frame);
        function
    }

    fn trap(&mut self, frame: &mut Frame, kind: TrapKind) {
        match kind {
            TrapKind::MemoryOutOfBounds => {
                let access = self.address(frame, 5 << 16);
                frame.code().i64_const(1).i64_store(access);
            }
            TrapKind::TableOutOfBounds => {
                let table = self.program.table(frame.home, RefType::FUNCREF, false);
                frame.code().i32_const(1).ref_null(HeapType::FUNC).table_set(table);
            }
            _ => {}
        }
        let mut code = frame.code();
        match kind {
            TrapKind::DivideByZero => code.i32_const(1).i32_const(0).i32_div_u(),
            TrapKind::IntegerOverflow => code.i32_const(i32::MIN).i32_const(-1).i32_div_s(),
            TrapKind::InvalidConversion => code.f32_const(f32::NAN.into()).i32_trunc_f32_s(),
            TrapKind::NullReference => code.ref_null(HeapType::FUNC).ref_as_non_null(),
            TrapKind::ArrayOutOfBounds => code.array_new_fixed(ARRAY, 0).i32_const(0).array_get(ARRAY),
            TrapKind::NullStruct => code.ref_null(Heap::Base.encoded()).struct_get(BASE, 0),
            TrapKind::NullArray => code.ref_null(Heap::Array.encoded()).array_len(),
            TrapKind::NullI31 => code.ref_null(HeapType::I31).i31_get_s(),
            TrapKind::CastFailure => code.struct_new_default(BASE).ref_cast_non_null(Heap::Derived.encoded()),
            TrapKind::NullException => code.ref_null(Heap::Exn.encoded()).throw_ref(),
            _ => &mut code,
        };
        code.unreachable();
    }
}
