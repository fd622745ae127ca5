//! Makes of each failure a known bug or a new finding.
//!
//! A campaign hands the [`Ledger`] a [`Sighting`] of each failure, in the job's order. The ledger looks the check up,
//! matches the failure with the bugs that it has, and has what is left investigated.

mod attribute;
mod confirm;
mod expectations;
mod explain;
mod failure;
mod identity;
mod investigate;
mod ledger;
mod minimize;
mod policy;
mod recall;
mod sequence;
mod shelf;
mod sighting;
mod variant;

pub(crate) use attribute::Bugs;
pub(crate) use confirm::confirm;
pub(crate) use expectations::Expectations;
pub(crate) use failure::Failure;
pub(crate) use identity::{CheckId, Fingerprint, is_same_failure};
pub(crate) use ledger::{FixedCases, Ledger, Terms};
pub(crate) use policy::{Aim, Policy};
pub(crate) use recall::recall_all;
pub(crate) use shelf::Listener;
pub(crate) use sighting::{Provenance, Sighting, Variability};
