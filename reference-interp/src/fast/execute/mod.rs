//! Execution of register code.

mod arms;
mod complex;
mod dispatch;
mod latest;
mod machine;
mod run;
mod vector;

pub(crate) use run::Tuned;
