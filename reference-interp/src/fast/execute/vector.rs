//! The routines of vector instructions: one for each line of their table, with that line's rule compiled in.

use super::arms::mispaired;
use super::latest::Latest;
use super::machine::{BiasedFuel, Exit, Machine, Op, Routine};
use crate::fast::code::{Frame, Instr, Slot};
use crate::numerics::{ForEachLine, Line, Vector};
use crate::types::ValType;

/// Gives the routine of an [`Instr::VectorLine`].
pub(super) struct LineRoutine;

impl ForEachLine for LineRoutine {
    type Output = Routine;

    fn of<L: Line>() -> Routine {
        // Without a suspect NaN the rule calls nothing, and so no register need be saved.
        |m, frame, code, biased, latest| {
            if m.watch.has_suspects() {
                return watchful(m, frame, code, biased, latest);
            }
            let [Op { instr: Instr::VectorLine { dst, ref operands, .. }, .. }, ..] = *code else {
                mispaired()
            };
            apply(m, frame, &L::VECTOR, dst, operands);
            (code[0].next)(m, frame, &code[1..], biased, latest.spent())
        }
    }
}

/// The routine of any line.
#[cold]
#[inline(never)]
fn watchful<'a>(
    m: &mut Machine<'a>,
    frame: Frame<'a>,
    code: &'a [Op],
    biased: BiasedFuel,
    latest: Latest,
) -> Exit {
    let [Op { instr: Instr::VectorLine { line, dst, ref operands }, next, .. }, ..] = *code else {
        mispaired()
    };
    apply_any(m, frame, line.vector(), dst, operands);
    next(m, frame, &code[1..], biased, latest.spent())
}

/// Runs an instruction that is not known when this is compiled.
#[inline(never)]
pub(super) fn apply_any(
    m: &mut Machine<'_>,
    frame: Frame<'_>,
    vector: &Vector,
    dst: Slot,
    operands: &[Slot; 3],
) {
    apply(m, frame, vector, dst, operands);
}

#[inline(always)]
fn apply(m: &mut Machine<'_>, frame: Frame<'_>, vector: &Vector, dst: Slot, &[a, b, c]: &[Slot; 3]) {
    let result = vector.apply(m.watch, [frame.vector(a), frame.vector(b), frame.vector(c)]);
    if vector.signature().1 == ValType::V128 {
        frame.set_vector(dst, result)
    } else {
        frame.set(dst, result as u64)
    }
}
