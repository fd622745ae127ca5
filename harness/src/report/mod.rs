//! What a job found, and the forms in which it is shown and stored.

pub(crate) mod atomic;
mod evidence;
mod finding;
mod fold;
mod header;
pub(crate) mod html;
pub(crate) mod junit;
pub(crate) mod markdown;
pub(crate) mod merge;
mod model;
pub(crate) mod terminal;

pub(crate) use evidence::Standard;
pub use finding::Finding;
pub(crate) use finding::{Classification, Confirmation, Origin};
pub(crate) use fold::{Folder, Place};
pub(crate) use header::Header;
pub use model::Report;
pub(crate) use model::{Command, Conclusion, DepthRow, Job, ShapeRow, Shard};
