//! Converts between values and `wasmtime_val_t`, on a little-endian host.

use std::ffi::c_void;
use std::ptr;

use super::api::{self, Finalizer, Tagged};
use super::context::ApiContext;
use super::release::References;
use crate::case::{Hierarchy, Outcome, Ref, Value};

const I32: u8 = 0;
const I64: u8 = 1;
const F32: u8 = 2;
const F64: u8 = 3;
const V128: u8 = 4;
const FUNCREF: u8 = 5;
const EXTERNREF: u8 = 6;
const ANYREF: u8 = 7;
const EXNREF: u8 = 8;

type Cx = *mut api::RawContext;
type Union = [u64; 3];

fn uncarried(what: &str) -> Outcome {
    Outcome::Unsupported(format!("this C API cannot pass {what}"))
}

impl Tagged {
    /// The value as [`scrub`](crate::case::host::scrub) leaves it.
    pub fn scrubbed(&self) -> Tagged {
        let is_nan = match self.kind {
            F32 => f32::from_bits(self.of[0] as u32).is_nan(),
            F64 => f64::from_bits(self.of[0]).is_nan(),
            _ => false,
        };
        Tagged { kind: self.kind, of: if is_nan { [0; 3] } else { self.of } }
    }
}

impl ApiContext {
    /// The caller owns the result, until it passes it to [`ApiContext::release`].
    pub fn val(self, value: Value) -> Result<Tagged, Outcome> {
        let (kind, bits): (u8, u128) = match value {
            Value::I32(n) => (I32, n.cast_unsigned().into()),
            Value::I64(n) => (I64, n.cast_unsigned().into()),
            Value::F32(bits) => (F32, bits.into()),
            Value::F64(bits) => (F64, bits.into()),
            Value::V128(bits) => (V128, bits),
            Value::Ref(Ref::Null(Hierarchy::Func)) => (FUNCREF, 0),
            Value::Ref(Ref::Null(Hierarchy::Extern)) => (EXTERNREF, 0),
            Value::Ref(Ref::Null(Hierarchy::Any)) if self.release.references() != References::Counted => {
                (ANYREF, 0)
            }
            Value::Ref(Ref::Null(Hierarchy::Exn)) if self.release.has_exnrefs() => (EXNREF, 0),
            Value::Ref(Ref::Extern(n)) => {
                let of =
                    self.new_externref(n).ok_or_else(|| Outcome::Limit("no room for an externref".into()))?;
                return Ok(Tagged { kind: EXTERNREF, of });
            }
            Value::Ref(_) => return Err(uncarried(&value.to_string())),
        };
        Ok(Tagged { kind, of: [bits as u64, (bits >> 64) as u64, 0] })
    }

    pub fn value(self, val: &Tagged) -> Result<Value, Outcome> {
        // A reference's first word is a pointer or a store's number, and 0 for null.
        Ok(match (val.kind, val.of[0]) {
            (I32, bits) => Value::I32(bits as i32),
            (I64, bits) => Value::I64(bits.cast_signed()),
            (F32, bits) => Value::F32(bits as u32),
            (F64, bits) => Value::F64(bits),
            (V128, low) => Value::V128(u128::from(val.of[1]) << 64 | u128::from(low)),
            (FUNCREF, 0) => Value::Ref(Ref::Null(Hierarchy::Func)),
            (EXTERNREF, 0) => Value::Ref(Ref::Null(Hierarchy::Extern)),
            (ANYREF, 0) => Value::Ref(Ref::Null(Hierarchy::Any)),
            (EXNREF, 0) => Value::Ref(Ref::Null(Hierarchy::Exn)),
            (FUNCREF, _) => Value::Ref(Ref::Func),
            (EXTERNREF, _) => {
                Value::Ref(self.externref_number(&val.of).map_or(Ref::Externalized, Ref::Extern))
            }
            (ANYREF, _) => {
                Value::Ref(self.anyref_kind(&val.of).ok_or_else(|| uncarried("this kind of anyref"))?)
            }
            (EXNREF, _) => Value::Ref(Ref::Exn),
            (kind, _) => return Err(uncarried(&format!("a value of kind {kind}"))),
        })
    }

    /// Lets go of a value that we own.
    pub fn release(self, mut val: Tagged) {
        if val.kind < EXTERNREF || val.of[0] == 0 {
            return;
        }
        let references = self.release.references();
        let name = match references {
            References::Counted | References::Boxed => "wasmtime_val_delete",
            References::Rooted | References::SelfRooted => "wasmtime_val_unroot",
        };
        // SAFETY: each signature is that of the releases with these references.
        unsafe {
            match references {
                References::Counted | References::SelfRooted => {
                    self.api.find::<unsafe extern "C" fn(*mut Tagged)>(name).map(|release| release(&mut val))
                }
                References::Boxed | References::Rooted => self
                    .api
                    .find::<unsafe extern "C" fn(Cx, *mut Tagged)>(name)
                    .map(|release| release(self.raw, &mut val)),
            };
        }
    }

    /// Drops the exception that the last call left in the store, if any.
    pub fn drop_exception(self) {
        type Take = unsafe extern "C" fn(Cx, *mut Union) -> bool;
        let mut val = Tagged { kind: EXNREF, of: [0; 3] };
        // SAFETY: the signature is that of the releases with exception references.
        let taken = self.release.has_exnrefs()
            && unsafe {
                self.api
                    .find::<Take>("wasmtime_context_take_exception")
                    .is_some_and(|take| take(self.raw, &mut val.of))
            };
        if taken {
            self.release(val);
        }
    }

    /// A host object is nothing but its pointer, which is its number plus one so as never to be null.
    fn new_externref(self, number: u32) -> Option<Union> {
        const NAME: &str = "wasmtime_externref_new";
        let (data, mut of) = (ptr::without_provenance_mut::<c_void>(number as usize + 1), [0; 3]);
        // SAFETY: each signature is that of the releases with these references. The library never reads `data`.
        unsafe {
            match self.release.references() {
                References::Counted => {
                    of[0] = self.api.find::<unsafe extern "C" fn(*mut c_void, Finalizer) -> u64>(NAME)?(
                        data, None,
                    );
                }
                References::Boxed => {
                    type New = unsafe extern "C" fn(Cx, *mut c_void, Finalizer) -> u64;
                    of[0] = self.api.find::<New>(NAME)?(self.raw, data, None);
                }
                References::Rooted | References::SelfRooted => {
                    type New = unsafe extern "C" fn(Cx, *mut c_void, Finalizer, *mut Union) -> bool;
                    self.api.find::<New>(NAME)?(self.raw, data, None, &mut of);
                }
            }
        }
        (of[0] != 0).then_some(of)
    }

    fn externref_number(self, of: &Union) -> Option<u32> {
        const NAME: &str = "wasmtime_externref_data";
        // SAFETY: each signature is that of the releases with these references, and this one is not null.
        let data = unsafe {
            match self.release.references() {
                References::Counted => self.api.find::<unsafe extern "C" fn(u64) -> usize>(NAME)?(of[0]),
                References::Boxed => {
                    self.api.find::<unsafe extern "C" fn(Cx, u64) -> usize>(NAME)?(self.raw, of[0])
                }
                References::Rooted | References::SelfRooted => {
                    self.api.find::<unsafe extern "C" fn(Cx, *const Union) -> usize>(NAME)?(self.raw, of)
                }
            }
        };
        data.checked_sub(1)?.try_into().ok()
    }

    /// `None` for a host object, and before release 44 for a structure or an array.
    fn anyref_kind(self, of: &Union) -> Option<Ref> {
        type Is = unsafe extern "C" fn(Cx, *const Union) -> bool;
        type GetI31 = unsafe extern "C" fn(Cx, *const Union, *mut i32) -> bool;
        // SAFETY: GC is switched on only in releases that hold references by value.
        unsafe {
            if self.api.find::<GetI31>("wasmtime_anyref_i31_get_s")?(self.raw, of, &mut 0) {
                Some(Ref::I31)
            } else if self.api.find::<Is>("wasmtime_anyref_is_struct")?(self.raw, of) {
                Some(Ref::Struct)
            } else {
                self.api.find::<Is>("wasmtime_anyref_is_array")?(self.raw, of).then_some(Ref::Array)
            }
        }
    }
}
