//! How the last function ends a chain.

use wasm_encoder::{BlockType, HeapType, RefType};

use super::hop::ChainCallee;
use super::plan::{ChainEnding, Hop, LastCallee, has_legacy_handlers};
use super::route::HopTarget;
use super::values::THROW_COST;
use super::writer::{BodyWriter, ChainWriter};
use crate::case::host::{self, Behavior};
use crate::case::{Feature, Features, TrapKind};
use crate::generate::program::{ARRAY, BASE, Home, Subtyping};
use crate::generate::ty::{Referent, Ty};

/// The parameters of each function of `spectest`.
pub(super) fn prints() -> [Vec<Ty>; 7] {
    let params =
        |(name, _)| host::Function::named("spectest", name).into_iter().flat_map(|print| print.params);
    host::PRINTS.map(|print| params(print).map(|number| Ty::NUMBERS[number as usize]).collect())
}

/// The kinds that [`ChainEnding::Trap`] can have.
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

impl ChainWriter<'_, '_> {
    /// Writes the ending. A return leaves its results on the stack.
    pub fn ending(&mut self, body: &mut BodyWriter, hop: &Hop) {
        match &self.plan.ending {
            ChainEnding::Return => _ = self.arguments(body, &body.results.clone(), hop.arguments),
            ChainEnding::Throw if has_legacy_handlers(self.plan.features) && self.choices.chance(30) => {
                body.code().try_(BlockType::Empty);
                self.push_sum(body);
                body.code().throw(self.tag()).catch_all().rethrow(0).end().unreachable();
                body.extra_cost += 2 * THROW_COST;
            }
            ChainEnding::Throw => {
                self.push_sum(body);
                if self.choices.chance(50) {
                    let thrower = self.thrower(body.home);
                    self.call_helper(body, thrower);
                    body.code().unreachable();
                } else {
                    body.code().throw(self.tag());
                    body.extra_cost += THROW_COST;
                }
            }
            ChainEnding::Trap(kind) => self.trap(body, *kind),
            ChainEnding::Hop(callee, params) => {
                let callee = self.last_callee(body.home, *callee, params, &body.results);
                self.hop(body, hop, &callee);
                body.extra_cost += 200;
            }
        }
    }

    fn last_callee(&mut self, home: Home, callee: LastCallee, params: &[Ty], results: &[Ty]) -> ChainCallee {
        let target = match callee {
            LastCallee::HostMix => return self.host_callee(Behavior::Mix, params, results),
            LastCallee::HostTrap => return self.host_callee(Behavior::Trap, params, results),
            LastCallee::Print => return self.host_callee(Behavior::Print, params, results),
            LastCallee::Null => HopTarget::Null,
            LastCallee::PastTable => HopTarget::PastTable,
            LastCallee::WrongType => HopTarget::Function(self.near_miss(home, params, results)),
        };
        self.callee(target, params, results)
    }

    /// A function that returns, and whose type is almost the given one.
    fn near_miss(&mut self, home: Home, params: &[Ty], results: &[Ty]) -> u32 {
        let other = |ty: &mut Ty| *ty = if *ty == Ty::I32 { Ty::F32 } else { Ty::I32 };
        let mut body = BodyWriter::new(home, params, results);
        let mut subtyping = Subtyping::Final;
        match (self.choices.below(6), body.params.last_mut(), body.results.last_mut()) {
            (0, Some(param), _) => other(param),
            (1, Some(_), _) => _ = body.params.pop(),
            (2, _, Some(result)) => other(result),
            (3, ..) if self.plan.features.has(Feature::Gc) => subtyping = Subtyping::Open,
            (4, ..) if self.plan.features.has(Feature::Gc) => subtyping = Subtyping::InGroup,
            _ => body.params.push(Ty::I32),
        }
        for ty in body.results.clone() {
            self.constant(&mut body, ty);
        }
        let ty = self.signature(&body.params, &body.results, subtyping);
        let function = self.program.declare(home, ty);
        self.define(function, body);
        function
    }

    pub fn trap(&mut self, body: &mut BodyWriter, kind: TrapKind) {
        match kind {
            TrapKind::MemoryOutOfBounds => {
                let access = self.address(body, 5 << 16);
                body.code().i64_const(1).i64_store(access);
            }
            TrapKind::TableOutOfBounds => {
                let table = self.program.table(body.home, RefType::FUNCREF, false);
                body.code().i32_const(1).ref_null(HeapType::FUNC).table_set(table);
            }
            _ => {}
        }
        let mut code = body.code();
        match kind {
            TrapKind::DivideByZero => code.i32_const(1).i32_const(0).i32_div_u(),
            TrapKind::IntegerOverflow => code.i32_const(i32::MIN).i32_const(-1).i32_div_s(),
            TrapKind::InvalidConversion => code.f32_const(f32::NAN.into()).i32_trunc_f32_s(),
            TrapKind::NullReference => code.ref_null(HeapType::FUNC).ref_as_non_null(),
            TrapKind::ArrayOutOfBounds => code.array_new_fixed(ARRAY, 0).i32_const(0).array_get(ARRAY),
            TrapKind::NullStruct => code.ref_null(Referent::Base.encoded()).struct_get(BASE, 0),
            TrapKind::NullArray => code.ref_null(Referent::Array.encoded()).array_len(),
            TrapKind::NullI31 => code.ref_null(HeapType::I31).i31_get_s(),
            TrapKind::CastFailure => {
                code.struct_new_default(BASE).ref_cast_non_null(Referent::Derived.encoded())
            }
            TrapKind::NullException => code.ref_null(Referent::Exn.encoded()).throw_ref(),
            _ => &mut code,
        };
        code.unreachable();
    }
}
