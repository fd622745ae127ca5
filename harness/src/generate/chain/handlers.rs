//! Exception handlers, in either of the two forms. Engines refuse a module that has both.

use wasm_encoder::{BlockType, Catch, ValType};

use super::plan::{HandlerKind, has_legacy_handlers};
use super::writer::{BodyWriter, ChainWriter};

impl ChainWriter<'_, '_> {
    /// Opens a block, and in it the code that is guarded. A caught exception leaves the block with its payload,
    /// if the handler is for the tag.
    pub fn open_handler(&mut self, body: &mut BodyWriter, handler: HandlerKind) {
        let (caught, catch) = match handler {
            HandlerKind::Tag => (BlockType::Result(ValType::I64), Catch::One { tag: self.tag(), label: 0 }),
            HandlerKind::All => (BlockType::Empty, Catch::All { label: 0 }),
        };
        match has_legacy_handlers(self.plan.features) {
            true => body.code().block(caught).try_(BlockType::Empty),
            false => body.code().block(caught).try_table(BlockType::Empty, [catch]),
        };
    }

    /// Ends the guarded code. The block around it stays open.
    pub fn close_handler(&mut self, body: &mut BodyWriter, handler: HandlerKind) {
        match handler {
            _ if !has_legacy_handlers(self.plan.features) => body.code().end(),
            HandlerKind::Tag => body.code().catch(self.tag()).br(1).end(),
            HandlerKind::All => body.code().catch_all().br(1).end(),
        };
    }
}
