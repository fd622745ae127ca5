//! The type and meaning of each numeric, vector, load and store instruction, in tables of one line each
//! (Execution, Numerics). Validation and both executors read them.

pub(crate) mod arithmetic;
mod lanes;
mod scalar;
mod vector;
mod vector_table;

pub(crate) use scalar::{Access, Numeric, Transfer, scalar_table};
pub(crate) use vector::{ForEachLine, Line, Vector, VectorAccess, VectorTransfer};
pub(crate) use vector_table::VectorLine;
