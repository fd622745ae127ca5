//! Tests of `tailcheck::lower` through its public interface.

mod form;
mod hosts;

use tailcheck::lower::{Lowered, World, lower};

fn lowered(text: &str, world: World) -> Lowered {
    lower(&wat::parse_str(text).unwrap(), world).unwrap()
}
