//! An interpreter of WebAssembly 3.0 and of legacy exceptions that is written to be a test oracle.
//!
//! It shares only the decoder of `wasmparser` with the engines that it judges. Validation, instantiation and
//! execution are its own, written from the specification in safe Rust. Besides the outcome of a call, it tells
//! how deep the stack became ([`Stats`]), which frames were live at a trap ([`Store::backtrace`]), and whether
//! another engine may rightly disagree ([`Store::nondeterminism`]).
//!
//! ```
//! use tailcheck_interp::{Module, Store, Value};
//!
//! let wasm = wat::parse_str(
//!     r#"(func $sum (export "sum") (param $n i64) (param $total i64) (result i64)
//!          (if (i64.eqz (local.get $n)) (then (return (local.get $total))))
//!          (return_call $sum
//!            (i64.sub (local.get $n) (i64.const 1))
//!            (i64.add (local.get $total) (local.get $n))))"#,
//! )?;
//! let mut store = Store::default();
//! let instance = store.instantiate(&Module::new(&wasm)?, &[])?;
//! let results = store.call_export(instance, "sum", &[Value::I64(1_000_000), Value::I64(0)])?;
//!
//! assert_eq!(results, [Value::I64(500_000_500_000)]);
//! assert_eq!(store.stats().tail_calls.direct, 1_000_000);
//! assert_eq!(store.stats().peak_depth, 1);
//! assert_eq!(store.nondeterminism(), None);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! There are two [executors](Executor) over one store and one set of numeric operators: a tuned one, which is the
//! default, and a plain one that has one match arm for each of the specification's rules.
//!
//! Comments name the specification's rules as its formal source does, for example `Instr_ok/return_call`.

#![forbid(unsafe_code)]

mod bits;
mod decode;
mod error;
mod fast;
mod locals;
mod module;
mod nondeterminism;
mod numerics;
mod observe;
mod operators;
mod registry;
mod rules;
mod runtime;
mod store;
mod types;
mod validate;
mod value;

pub use error::{Error, LoadError, LoadErrorKind, Resource, Trap};
pub use nondeterminism::Nondeterminism;
/// The earlier name of [`Nondeterminism`].
pub use nondeterminism::Nondeterminism as Freedom;
pub use observe::{Event, EventKind, Limits, Stats, TailCalls};
pub use store::{Executor, Module, Store};
pub use types::{FuncType, HeapType, RefType, TypeId, ValType};
pub use value::{Contents, Extern, Func, Instance, Object, Ref, Value};
