//! Tests of lowering, through the library and through the binary.

#[path = "../binary/mod.rs"]
mod binary;
mod command;
mod form;
mod hosts;

use tailcheck::lower::{Lowered, World, lower};

fn lowered(text: &str, world: World) -> Lowered {
    lower(&wat::parse_str(text).unwrap(), world).unwrap()
}
