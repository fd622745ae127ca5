//! Engines in a long-lived process of their own. They show values and traps.

pub(super) mod js;
pub(crate) mod worker;
