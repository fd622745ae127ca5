//! What a job found, and the forms in which it is shown and stored.

pub(crate) mod atomic;
mod evidence;
mod finding;
mod header;
pub(crate) mod html;
pub(crate) mod junit;
pub(crate) mod markdown;
mod model;
pub(crate) mod terminal;
mod text;

pub(crate) use evidence::Standard;
pub use finding::Finding;
pub(crate) use finding::{Classification, Confirmation, FindingOrigin, Repetition};
pub(crate) use header::Header;
pub use model::Report;
pub(crate) use model::{
    Conclusion, DepthRow, FORMAT, Job, JobKind, OutOfTime, Scope, ShapeRow, Shard, TierCounts,
};
