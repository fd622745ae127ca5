//! Dense trees of operations, with nothing between them: what an optimizer rewrites, and an interpreter fuses.
//!
//! A rewrite matches a few operators, an operand that occurs twice, and a constant of a special form. So each formula keeps
//! to a few operators, and uses its values and constants again.

use wasm_encoder::Instruction::*;
use wasm_encoder::ValType::{self, F32, F64, I32, I64, V128};

use crate::case::Feature::Simd;
use crate::generate::flow::checksum::absorb;
use crate::generate::flow::coder::Production::{Condition, Statement, Value};
use crate::generate::flow::coder::{Coder, Rule, Written, require};
use crate::generate::flow::operators::{Care, NumericOperator, clear_nans, make_positive, operators};
use crate::generate::flow::{storage, types};
use crate::module::Instruction;

pub const RULES: &[Rule] = &[
    Rule::new(5, Value(formula)),
    Rule::new(2, Condition(|code| formula(code, I32))),
    Rule::new(10, Statement(absorbed_formula)),
];

/// Whether what takes a float could tell one NaN from another.
#[derive(Clone, Copy, PartialEq)]
enum Nans {
    Show,
    AreAlike,
}

/// What a formula has used so far.
#[derive(Default)]
struct Formula {
    operators: Vec<&'static NumericOperator>,
    /// The instructions that push one of its values or constants again.
    leaves: Vec<(Instruction, ValType)>,
}

fn formula(code: &mut Coder, ty: ValType) -> Written {
    require(types::reference(ty).is_none())?;
    let (depth, mut formula) = (code.choices.between(2..=4), Formula::default());
    formula.operation(code, ty, depth, Nans::Show)
}

fn absorbed_formula(code: &mut Coder) -> Written {
    let vectors = if code.has(Simd) { 4 } else { 0 };
    let ty = code.choices.weighted(&[(4, I32), (4, I64), (1, F32), (1, F64), (vectors, V128)]);
    formula(code, ty)?;
    absorb(code, ty)
}

impl Formula {
    fn operand(&mut self, code: &mut Coder, ty: ValType, depth: usize, nans: Nans) -> Written {
        match code.choices.below(20) {
            _ if depth == 0 => self.leaf(code, ty),
            0..7 => self.leaf(code, ty),
            7..9 => {
                self.operand(code, ty, depth - 1, nans)?;
                self.operand(code, ty, depth - 1, nans)?;
                let compares = operators(code.dialect.features).filter(|it| it.care == Care::Compares);
                let own_type = if code.choices.chance(70) && ty != V128 { ty } else { I32 };
                let comparison = code.choices.any(compares.filter(|it| it.operands[0] == own_type))?;
                self.apply(code, comparison, 1, nans)?;
                code.emit([Select])
            }
            9..11 => self.operation(code, ty, depth, Nans::Show).and_then(|()| self.keep(code, ty)),
            _ => self.operation(code, ty, depth, nans),
        }
    }

    fn operation(&mut self, code: &mut Coder, ty: ValType, depth: usize, nans: Nans) -> Written {
        let used = self.operators.iter().copied().filter(|it| it.result == ty);
        let operator = match code.choices.any(used).filter(|_| code.choices.chance(30)) {
            Some(operator) => operator,
            None => {
                // Most of the instructions that give an `i32` take something else, and would end every pattern.
                let keeps_type = code.choices.chance(50);
                let suits = |it: &&NumericOperator| it.result == ty && (!keeps_type || it.operands[0] == ty);
                code.choices.any(operators(code.dialect.features).filter(suits))?
            }
        };
        self.operators.push(operator);
        self.apply(code, operator, depth, nans)
    }

    fn apply(&mut self, code: &mut Coder, operator: &NumericOperator, depth: usize, nans: Nans) -> Written {
        let NumericOperator { instruction, operands, result, care, .. } = operator;
        let is_arithmetic = matches!(care, Care::Compares | Care::Nan(_)) && *result != V128;
        let hides = is_arithmetic && !matches!(instruction, F32Copysign | F64Copysign);
        for (position, ty) in operands.iter().enumerate() {
            let is_divisor = *care == Care::Divides && position == 1;
            if is_divisor && code.choices.chance(70) {
                let divisor = special_integer(code, if *ty == I32 { 32 } else { 64 });
                code.emit([integer(*ty, if matches!(divisor, 0 | -1) { 7 } else { divisor })]);
            } else {
                self.operand(code, *ty, depth - 1, if hides { Nans::AreAlike } else { Nans::Show })?;
                if is_divisor {
                    make_positive(code, *ty);
                }
            }
        }
        code.emit([instruction.clone()]);
        match care {
            Care::Nan(lane) if nans == Nans::Show => clear_nans(code, *result, *lane),
            _ => Some(()),
        }
    }

    fn leaf(&mut self, code: &mut Coder, ty: ValType) -> Written {
        let old = code.choices.any(self.leaves.iter().filter(|leaf| leaf.1 == ty).cloned());
        match (code.choices.below(20), old) {
            (0..8, Some((instruction, _))) => code.emit([instruction]),
            (8..14, _) => {
                let constant = special_constant(code, ty);
                self.leaves.push((constant.clone(), ty));
                code.emit([constant])
            }
            (14..16, _) if code.attempt(|code| load(code, ty)).is_some() => Some(()),
            (16..18, _) => {
                // It is special too, but only at run time.
                let both = [(); 2].map(|()| special_constant(code, ty));
                code.emit(both.into_iter().chain([GlobalGet(code.scope.checksum), I32WrapI64]));
                code.emit([I32Const(1), I32And, Select]);
                self.keep(code, ty)
            }
            _ => code.value(ty).and_then(|()| self.keep(code, ty)),
        }
    }

    /// Makes the operand a leaf for the rest of the formula.
    fn keep(&mut self, code: &mut Coder, ty: ValType) -> Written {
        let local = code.local(ty);
        self.leaves.push((LocalGet(local), ty));
        code.emit([LocalTee(local)])
    }
}

fn load(code: &mut Coder, ty: ValType) -> Written {
    let ((loads, _), memory) = (storage::accesses(ty)?, storage::memory(code)?);
    code.emit([GlobalGet(code.scope.checksum), I32WrapI64]);
    storage::into_window(code, memory);
    let load = storage::access(code, memory, loads, 0);
    code.emit([load])
}

/// A small number, a shift count, or a power of two with its neighbours and their negations, in so many bits.
fn special_integer(code: &mut Coder, bits: usize) -> i64 {
    let any = code.choices.below(bits);
    let power = 1i64 << code.choices.pick(&[any, any, bits - 1, bits / 2, bits / 2 - 1, bits / 4]);
    let number = match code.choices.below(8) {
        0..2 => code.choices.between(0..=3) as i64 - 1,
        2 => code.choices.pick(&[bits - 1, bits, bits + 1, bits / 2, bits - 8]) as i64,
        3 => any as i64,
        4 => power,
        5 => power.wrapping_sub(1),
        6 => power.wrapping_neg(),
        _ => code.choices.pick(&[power.wrapping_add(1), !power]),
    };
    number << (64 - bits) >> (64 - bits)
}

fn integer(ty: ValType, number: i64) -> Instruction {
    if ty == I32 { I32Const(number as i32) } else { I64Const(number) }
}

fn special_constant(code: &mut Coder, ty: ValType) -> Instruction {
    let whole = special_integer(code, 64) as f64;
    let float = code.choices.pick(&[whole, whole, 0.0, -0.0, 1.0, -1.0, 0.5, 2.0, f64::INFINITY]);
    match ty {
        I32 => integer(ty, special_integer(code, 32)),
        I64 => integer(ty, special_integer(code, 64)),
        F32 => F32Const((float as f32).into()),
        F64 => F64Const(float.into()),
        _ => {
            let (bits, is_splat) = (code.choices.pick(&[8, 16, 32, 64]), code.choices.chance(70));
            let first = special_integer(code, bits);
            let lanes = (0..128 / bits).map(|_| if is_splat { first } else { special_integer(code, bits) });
            let mask = u128::MAX >> (128 - bits);
            V128Const(lanes.fold(0, |all, lane| all << bits | lane as u128 & mask).cast_signed())
        }
    }
}
