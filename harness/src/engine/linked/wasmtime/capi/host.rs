//! What the library calls back: host functions, and the end of an epoch.

use std::ffi::c_void;
use std::ptr;
use std::rc::Rc;

use super::api::{self, Api, Handle, Tagged, Vector};
use super::context::{ApiContext, ApiFailure, pack, unpack};
use super::release::Release;
use crate::case::host::{self, Behavior, Number};
use crate::case::{TrapKind, Value};
use crate::engine::linked::wasmtime::tuning::Interruptions;

/// What the callbacks of one store share.
pub(super) struct ApiHost {
    pub api: &'static Api,
    pub release: Release,
    pub interruptions: Interruptions,
}

impl ApiHost {
    /// Enters a callback.
    fn enter(&self, raw: *mut api::RawContext) -> ApiContext {
        let context = ApiContext { api: self.api, release: self.release, raw };
        if self.interruptions.collects_now() {
            context.collect_garbage();
        }
        context
    }
}

/// Has the store call `host` when its epoch deadline has passed.
///
/// # Safety
/// `store` is alive.
pub(super) unsafe fn watch_epochs(store: *mut api::RawStore, host: &Rc<ApiHost>) {
    unsafe extern "C" fn passed(
        raw: *mut api::RawContext,
        host: *mut c_void,
        next: *mut u64,
        _: *mut u8,
    ) -> *mut api::Error {
        // SAFETY: `host` is the box made below, and `next` is the library's out-parameter.
        unsafe {
            let host = &*host.cast::<Rc<ApiHost>>();
            host.enter(raw);
            match host.interruptions.next_deadline() {
                Some(deadline) => *next = deadline,
                None => return (host.api.wasmtime_error_new)(c"interrupted".as_ptr()),
            }
        }
        ptr::null_mut()
    }
    let data = Box::into_raw(Box::new(Rc::clone(host))).cast();
    // SAFETY: the store owns the box from here on.
    unsafe {
        (host.api.wasmtime_store_epoch_deadline_callback)(store, passed, data, Some(drop_box::<Rc<ApiHost>>))
    }
}

unsafe extern "C" fn drop_box<T>(data: *mut c_void) {
    // SAFETY: the library calls a finalizer once, with the data that it was registered with.
    drop(unsafe { Box::from_raw(data.cast::<T>()) });
}

struct Closure {
    host: Rc<ApiHost>,
    /// Absent for a relay.
    function: Option<host::Function>,
}

/// Creates a host function in the store.
pub(super) fn function(context: ApiContext, host: &Rc<ApiHost>, function: &host::Function) -> Handle {
    const FUNCREF: u8 = 129;
    let kind = |number: &Number| match number {
        Number::I32 => 0,
        Number::I64 => 1,
        Number::F32 => 2,
        Number::F64 => 3,
    };
    let callee = (function.behavior == Behavior::Call).then_some(FUNCREF);
    let params = callee.into_iter().chain(function.params.iter().map(kind)).collect();
    let results = function.results.iter().map(kind).collect();
    let closure = Closure { host: Rc::clone(host), function: Some(function.clone()) };
    let api = context.api;
    // SAFETY: each vector takes its types, and the function type takes the vectors. It is deleted after its last use.
    unsafe {
        let [mut params, mut results] = [params, results].map(|kinds: Vec<u8>| {
            let types: Vec<_> = kinds.into_iter().map(|kind| (api.wasm_valtype_new)(kind)).collect();
            let mut vector = Vector::EMPTY;
            (api.wasm_valtype_vec_new)(&mut vector, types.len(), types.as_ptr());
            vector
        });
        let ty = (api.wasm_functype_new)(&mut params, &mut results);
        let handle = define(context, ty, closure);
        (api.wasm_functype_delete)(ty);
        handle
    }
}

/// Creates a relay of the type that `exporter` imports. The C API has no other way to name some types.
pub(super) fn relay(context: ApiContext, host: &Rc<ApiHost>, exporter: *mut api::Module) -> Handle {
    let closure = Closure { host: Rc::clone(host), function: None };
    let (api, mut imports) = (context.api, Vector::EMPTY);
    // SAFETY: the module is alive and has one import, a function. Its type lives as long as the vector.
    unsafe {
        (api.wasmtime_module_imports)(exporter, &mut imports);
        let ty = (api.wasm_externtype_as_functype_const)((api.wasm_importtype_type)(imports.as_slice()[0]));
        let handle = define(context, ty, closure);
        (api.wasm_importtype_vec_delete)(&mut imports);
        handle
    }
}

/// Puts a function into the store, which then owns its closure.
///
/// # Safety
///
/// `ty` is a function type that is alive.
unsafe fn define(context: ApiContext, ty: *const api::FuncType, closure: Closure) -> Handle {
    let (closure, mut handle) = (Box::into_raw(Box::new(closure)), Handle::default());
    // SAFETY: the caller vouches for the type, and the store takes the box.
    unsafe {
        (context.api.wasmtime_func_new)(
            context.raw,
            ty,
            called,
            closure.cast(),
            Some(drop_box::<Closure>),
            &mut handle,
        );
    }
    handle
}

unsafe extern "C" fn called(
    closure: *mut c_void,
    caller: *mut api::Caller,
    args: *const u64,
    arg_count: usize,
    results: *mut u64,
    result_count: usize,
) -> *mut api::Trap {
    // SAFETY: `closure` is the box that `function` made, and the arrays have the stated lengths.
    unsafe {
        let Closure { host, function } = &*closure.cast::<Closure>();
        let context = host.enter((host.api.wasmtime_caller_context)(caller));
        let words = host.release.val_words();
        let args = if arg_count == 0 { &[] } else { std::slice::from_raw_parts(args, arg_count * words) };
        let message = match answer(context, function.as_ref(), &unpack(args, words)) {
            Ok(answer) => {
                for (at, word) in pack(&answer, words).into_iter().take(result_count * words).enumerate() {
                    results.add(at).write(word);
                }
                return ptr::null_mut();
            }
            Err(Some(ApiFailure::Trap(trap))) => return trap.into_raw(),
            Err(Some(error)) => context.message(&error),
            Err(None) => TrapKind::Host.to_string(),
        };
        (host.api.wasmtime_trap_new)(message.as_ptr(), message.len())
    }
}

/// The error is the callee's failure, or `None` for a trap of the host's own.
fn answer(
    context: ApiContext,
    function: Option<&host::Function>,
    args: &[Tagged],
) -> Result<Vec<Tagged>, Option<ApiFailure>> {
    let Some(function) = function else {
        let [Tagged { of: [store @ (1..), private, _], .. }, args @ ..] = args else { return Err(None) };
        // The library keeps the arguments, and takes the results.
        let results =
            context.call(&[*store, *private], &Vec::from_iter(args.iter().map(Tagged::scrubbed)))?;
        return Ok(results.iter().map(Tagged::scrubbed).collect());
    };
    // The other functions take and give only numbers, which always convert and need no release.
    let scrubbed =
        |vals: &[Tagged]| vals.iter().flat_map(|val| context.value(val)).map(host::scrub).collect::<Vec<_>>();
    let vals =
        |values: Vec<Value>| values.into_iter().flat_map(|value| context.val(value)).collect::<Vec<_>>();
    match (function.behavior, args) {
        (Behavior::Print, _) => Ok(Vec::new()),
        (Behavior::Mix, _) => Ok(vals(function.mix(&scrubbed(args)))),
        (Behavior::Call, [Tagged { of: [store, private, _], .. }, args @ ..]) if *store != 0 => {
            Ok(vals(scrubbed(&context.call(&[*store, *private], &vals(scrubbed(args)))?)))
        }
        (Behavior::Trap | Behavior::Call, _) => Err(None),
    }
}
