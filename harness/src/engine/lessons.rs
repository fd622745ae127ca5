//! The tiny modules from which an engine's words for each way to fail are learnt. None has a tail call.

use crate::case::TrapKind;

/// How a lesson fails.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum FailureMode {
    Trap(TrapKind),
    Exception,
    Exhaustion,
}

const TABLE: &str = "(table 2 funcref) (elem (i32.const 0) $nothing) (func $nothing)";
const MEMORY: &str = "(memory 1)";
const ARRAY: &str = "(type $row (array (mut i8)))";
const ROW: &str = "(type $row (array (mut i8))) (global $row (ref $row) (array.new_fixed $row 0))";
const ELEMENTS: &str = "(type $row (array funcref)) (elem $none funcref)";

/// Module fields, and code that fails. An engine may word one kind of trap in several ways.
#[rustfmt::skip]
pub(super) const FAILURES: &[(FailureMode, &str, &str)] = {
    use FailureMode::{Exception, Trap};
    use TrapKind::*;
    &[
        (Trap(Unreachable), "", "unreachable"),
        (Trap(DivideByZero), "", "(drop (i32.div_u (i32.const 1) (i32.const 0)))"),
        (Trap(DivideByZero), "", "(drop (i64.rem_s (i64.const 1) (i64.const 0)))"),
        (Trap(IntegerOverflow), "", "(drop (i32.div_s (i32.const 0x80000000) (i32.const -1)))"),
        (Trap(IntegerOverflow), "", "(drop (i32.trunc_f32_s (f32.const inf)))"),
        (Trap(IntegerOverflow), "", "(drop (i64.trunc_f64_u (f64.const -2)))"),
        (Trap(InvalidConversion), "", "(drop (i32.trunc_f32_s (f32.const nan)))"),
        (Trap(MemoryOutOfBounds), MEMORY, "(drop (i32.load (i32.const 0x10000)))"),
        (Trap(MemoryOutOfBounds), MEMORY, "(i64.store offset=0xffffffff (i32.const -1) (i64.const 0))"),
        (Trap(MemoryOutOfBounds), MEMORY, "(memory.fill (i32.const 1) (i32.const 0) (i32.const 0x10000))"),
        (Trap(MemoryOutOfBounds), r#"(memory 1) (data $none "")"#, "(memory.init $none (i32.const 0) (i32.const 0) (i32.const 1))"),
        (Trap(MemoryOutOfBounds), r#"(type $row (array i8)) (data $none "")"#, "(drop (array.new_data $row $none (i32.const 0) (i32.const 1)))"),
        (Trap(TableOutOfBounds), TABLE, "(drop (table.get 0 (i32.const 2)))"),
        (Trap(TableOutOfBounds), TABLE, "(table.copy (i32.const 2) (i32.const 0) (i32.const 1))"),
        (Trap(TableOutOfBounds), TABLE, "(table.init 0 (i32.const 0) (i32.const 0) (i32.const 1))"),
        (Trap(TableOutOfBounds), ELEMENTS, "(drop (array.new_elem $row $none (i32.const 0) (i32.const 1)))"),
        (Trap(UndefinedElement), TABLE, "(call_indirect (i32.const 2))"),
        (Trap(UninitializedElement), TABLE, "(call_indirect (i32.const 1))"),
        (Trap(SignatureMismatch), TABLE, "(call_indirect (param i32) (i32.const 0) (i32.const 0))"),
        (Trap(NullFunction), "(type $t (func))", "(call_ref $t (ref.null $t))"),
        (Trap(NullReference), "", "(drop (ref.as_non_null (ref.null func)))"),
        (Trap(NullStruct), "(type $box (struct (field i32)))", "(drop (struct.get $box 0 (ref.null $box)))"),
        (Trap(NullArray), ARRAY, "(drop (array.len (ref.null $row)))"),
        (Trap(NullI31), "", "(drop (i31.get_s (ref.null i31)))"),
        (Trap(NullException), "", "(throw_ref (ref.null exn))"),
        (Trap(ArrayOutOfBounds), ROW, "(drop (array.get_u $row (global.get $row) (i32.const 0)))"),
        (Trap(ArrayOutOfBounds), ROW, "(array.fill $row (global.get $row) (i32.const 0) (i32.const 0) (i32.const 1))"),
        (Trap(CastFailure), "", "(drop (ref.cast (ref struct) (ref.i31 (i32.const 0))))"),
        (Trap(CastFailure), "", "(drop (ref.cast (ref struct) (ref.null any)))"),
        (Exception, "(tag $oops)", "(throw $oops)"),
    ]
};

/// Segments that trap while the module is instantiated.
pub(super) const FAILING_SEGMENTS: [(TrapKind, &str); 2] = [
    (TrapKind::MemoryOutOfBounds, r#"(memory 1) (data (i32.const 0x10000) "a")"#),
    (TrapKind::TableOutOfBounds, "(table 0 funcref) (elem (i32.const 0) $f) (func $f)"),
];
