//! Pieces of text that modules are put together from, each with the feature that it needs.

use crate::case::Feature;

/// A value type and a constant of it, in the text format.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Sample {
    pub ty: &'static str,
    pub value: &'static str,
    /// Types of one family are easily taken for each other.
    pub family: TypeFamily,
    pub needs: Feature,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum TypeFamily {
    Number,
    Func,
    Extern,
    Any,
    Exn,
}

const fn sample(ty: &'static str, value: &'static str, family: TypeFamily, needs: Feature) -> Sample {
    Sample { ty, value, family, needs }
}

#[rustfmt::skip]
pub(super) const SAMPLES: [Sample; 21] = [
    sample("i32", "(i32.const 1)", TypeFamily::Number, Feature::TailCall),
    sample("i64", "(i64.const 2)", TypeFamily::Number, Feature::TailCall),
    sample("f32", "(f32.const 3)", TypeFamily::Number, Feature::TailCall),
    sample("f64", "(f64.const 4)", TypeFamily::Number, Feature::TailCall),
    sample("v128", "(v128.const i64x2 5 6)", TypeFamily::Number, Feature::Simd),
    sample("funcref", "(ref.null func)", TypeFamily::Func, Feature::ReferenceTypes),
    sample("(ref func)", "(ref.func $thunk)", TypeFamily::Func, Feature::FunctionReferences),
    sample("(ref null $thunk)", "(ref.null $thunk)", TypeFamily::Func, Feature::FunctionReferences),
    sample("(ref $thunk)", "(ref.func $thunk)", TypeFamily::Func, Feature::FunctionReferences),
    sample("nullfuncref", "(ref.null nofunc)", TypeFamily::Func, Feature::Gc),
    sample("externref", "(ref.null extern)", TypeFamily::Extern, Feature::ReferenceTypes),
    sample("nullexternref", "(ref.null noextern)", TypeFamily::Extern, Feature::Gc),
    sample("anyref", "(ref.null any)", TypeFamily::Any, Feature::Gc),
    sample("eqref", "(ref.null eq)", TypeFamily::Any, Feature::Gc),
    sample("(ref i31)", "(ref.i31 (i32.const 7))", TypeFamily::Any, Feature::Gc),
    sample("structref", "(ref.null struct)", TypeFamily::Any, Feature::Gc),
    sample("(ref null $base)", "(ref.null $base)", TypeFamily::Any, Feature::Gc),
    sample("(ref $base)", "(struct.new $base)", TypeFamily::Any, Feature::Gc),
    sample("(ref $derived)", "(struct.new $derived)", TypeFamily::Any, Feature::Gc),
    sample("nullref", "(ref.null none)", TypeFamily::Any, Feature::Gc),
    sample("exnref", "(ref.null exn)", TypeFamily::Exn, Feature::Exceptions),
];

pub(super) const TABLE: &str = "(table 1 funcref) (elem (i32.const 0) $callee)";
const TABLE_64: &str = "(table i64 1 funcref) (elem (i64.const 0) $callee)";
pub(super) const INDIRECT: &str = "return_call_indirect (type $callee)";
pub(super) const BY_REFERENCE: &str = "return_call_ref $callee";

/// Declarations, the operand that selects the callee, and the call.
pub(super) type CalleeEdit = (Feature, (&'static str, &'static str, &'static str));

pub(super) const DIRECT_EDITS: [CalleeEdit; 4] = [
    (Feature::TailCall, ("", "", "return_call 4")),
    (Feature::TailCall, ("", "", "return_call 0xffffffff")),
    (Feature::TailCall, ("", "", "return_call $thunk")),
    (Feature::TailCall, ("(global i32 (return_call $callee))", "", "return_call $callee")),
];

#[rustfmt::skip]
pub(super) const INDIRECT_EDITS: [CalleeEdit; 12] = [
    (Feature::TailCall, ("", "(i32.const 0)", INDIRECT)),
    (Feature::TailCall, (TABLE, "", INDIRECT)),
    (Feature::TailCall, (TABLE, "(i64.const 0)", INDIRECT)),
    (Feature::TailCall, (TABLE, "(f32.const 0)", INDIRECT)),
    (Feature::TailCall, (TABLE, "(i32.const 0)", "return_call_indirect (type 9)")),
    (Feature::ReferenceTypes, (TABLE, "(i32.const 0)", "return_call_indirect 1 (type $callee)")),
    (Feature::ReferenceTypes, ("(table 1 externref) (table 1 funcref)", "(i32.const 0)", INDIRECT)),
    (Feature::FunctionReferences, ("(table 1 (ref null $thunk))", "(i32.const 0)", INDIRECT)),
    (Feature::Gc, ("(table 1 anyref)", "(i32.const 0)", INDIRECT)),
    (Feature::Gc, (TABLE, "(i32.const 0)", "return_call_indirect (type $base)")),
    (Feature::Memory64, (TABLE_64, "(i32.const 0)", INDIRECT)),
    (Feature::Memory64, (TABLE_64, "(i64.const 0)", INDIRECT)),
];

pub(super) const REFERENCE_EDITS: [CalleeEdit; 10] = [
    (Feature::TailCall, ("", "", BY_REFERENCE)),
    (Feature::TailCall, ("", "(i32.const 0)", BY_REFERENCE)),
    (Feature::TailCall, ("", "(ref.null func)", BY_REFERENCE)),
    (Feature::TailCall, ("", "(ref.null extern)", BY_REFERENCE)),
    (Feature::TailCall, ("", "(ref.null $callee)", BY_REFERENCE)),
    (Feature::TailCall, ("", "(ref.func $thunk)", BY_REFERENCE)),
    (Feature::TailCall, ("", "(ref.func $callee)", "return_call_ref 9")),
    (Feature::Gc, ("", "(ref.null nofunc)", BY_REFERENCE)),
    (Feature::Gc, ("", "(ref.null none)", BY_REFERENCE)),
    (Feature::Gc, ("", "(ref.null $base)", "return_call_ref $base")),
];

pub(super) const DEAD_CODE: [&str; 8] = [
    "drop drop",
    "i32.add drop",
    "select",
    "br 0",
    "i64.const 0 i32.eqz drop",
    "block drop end",
    "local.get 0 drop",
    "return_call $thunk",
];
