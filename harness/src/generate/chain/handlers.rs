//! Exception handlers, in either of the two forms. Engines refuse a module that has both.

use wasm_encoder::{BlockType, Catch, ValType};

use super::plan::{Handler, has_legacy_handlers};
use super::writer::{BodyWriter, Writer};

impl Writer<'_, '_> {
    /// Opens a block, and in it the code that is guarded. A caught exception leaves the block with its payload,
    /// if the handler is for the tag.
    pub fn open_handler(&mut self, body: &mut BodyWriter, handler: Handler) {
        let (caught, catch) = match handler {
            Handler::Tag => (BlockType::Result(ValType::I64), Catch::One { tag: self.tag(), label: 0 }),
            Handler::All => (BlockType::Empty, Catch::All { label: 0 }),
        };
        match has_legacy_handlers(self.plan.features) {
            true => body.code().block(caught).try_(BlockType::Empty),
            false => body.code().block(caught).try_table(BlockType::Empty, [catch]),
        };
    }

    /// Ends the guarded code. The block around it stays open.
    pub fn close_handler(&mut self, body: &mut BodyWriter, handler: Handler) {
        match handler {
            _ if !has_legacy_handlers(self.plan.features) => body.code().end(),
            Handler::Tag => body.code().catch(self.tag()).br(1).end(),
            Handler::All => body.code().catch_all().br(1).end(),
        };
    }
}
