//! Hands on the instructions that wasmparser decodes, without the copies that its iterator makes of each.

use wasmparser::{Operator, OperatorsReader, VisitOperator, VisitSimdOperator};

/// Decodes the next instruction, and gives what `take` makes of it.
#[inline(always)]
pub(crate) fn with_next<'a, T: 'a>(
    reader: &mut OperatorsReader<'a>,
    take: impl FnMut(Operator<'a>) -> T,
) -> wasmparser::Result<T> {
    reader.visit_operator(&mut Taker(take))
}

struct Taker<F>(F);

macro_rules! take {
    ($(@$proposal:ident $op:ident $({ $($field:ident: $ty:ty),* })? => $visit:ident $arity:tt)*) => {$(
        #[inline(always)]
        fn $visit(&mut self $($(, $field: $ty)*)?) -> T {
            self.0(Operator::$op $({ $($field),* })?)
        }
    )*};
}

impl<'a, T: 'a, F: FnMut(Operator<'a>) -> T> VisitOperator<'a> for Taker<F> {
    type Output = T;

    fn simd_visitor(&mut self) -> Option<&mut dyn VisitSimdOperator<'a, Output = T>> {
        Some(self)
    }

    wasmparser::for_each_visit_operator!(take);
}

impl<'a, T: 'a, F: FnMut(Operator<'a>) -> T> VisitSimdOperator<'a> for Taker<F> {
    wasmparser::for_each_visit_simd_operator!(take);
}
