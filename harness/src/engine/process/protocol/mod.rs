//! The process protocol: one line of text for each request and each reply. See `docs/protocol.md`.

mod reply;
pub(super) mod request;
mod value;

pub(super) use reply::{MARK, Reply};

/// Changes only if an adapter that was right before would be wrong.
pub(super) const VERSION: u32 = 1;
