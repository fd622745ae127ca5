//! Execution of register code.

mod arms;
mod complex;
mod dispatch;
mod machine;
mod run;

pub(crate) use run::Tuned;
