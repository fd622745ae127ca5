//! The functions and types of `wasm.h` and `wasmtime.h` that are the same in every supported release.

use std::ffi::{c_char, c_void};
use std::path::Path;
use std::ptr;
use std::sync::{Mutex, PoisonError};

use crate::engine::EngineError;

macro_rules! opaque {
    ($($name:ident),+) => {$(
        #[repr(C)]
        pub(super) struct $name([u8; 0]);
    )+};
}

opaque!(Caller, Config, RawContext, Engine, Error, Frame, FuncType, Module, RawStore, Trap, ValType);

/// A `wasmtime_func_t` or a `wasmtime_instance_t`: a store's number and a private word.
pub(super) type Handle = [u64; 2];

/// A `wasmtime_val_t` or a `wasmtime_extern_t`: a kind, then a union of two words or, in later
/// releases, three. Arrays of them go through [`pack`](super::context::pack).
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub(super) struct Tagged {
    pub kind: u8,
    pub of: [u64; 3],
}

/// Any `wasm_*_vec_t`.
#[repr(C)]
pub(super) struct Vector<T> {
    size: usize,
    data: *mut T,
}

impl<T> Vector<T> {
    pub const EMPTY: Vector<T> = Vector { size: 0, data: ptr::null_mut() };

    pub fn as_slice(&self) -> &[T] {
        // SAFETY: only the library sets the fields, and deleting a vector empties it.
        if self.size == 0 { &[] } else { unsafe { std::slice::from_raw_parts(self.data, self.size) } }
    }
}

/// An object of the library, deleted on drop.
pub(super) struct Owned<T> {
    pub raw: *mut T,
    delete: unsafe extern "C" fn(*mut T),
}

impl<T> Owned<T> {
    /// `None` for null.
    ///
    /// # Safety
    /// `raw` is null, or an object that nothing else owns and that `delete` is made for.
    pub unsafe fn new(raw: *mut T, delete: unsafe extern "C" fn(*mut T)) -> Option<Owned<T>> {
        (!raw.is_null()).then(|| Owned { raw, delete })
    }

    /// Hands the object back to the library.
    pub fn into_raw(self) -> *mut T {
        std::mem::ManuallyDrop::new(self).raw
    }
}

impl<T> Drop for Owned<T> {
    fn drop(&mut self) {
        // SAFETY: promised to `new`.
        unsafe { (self.delete)(self.raw) }
    }
}

pub(super) type Finalizer = Option<unsafe extern "C" fn(*mut c_void)>;
type HostCallback =
    unsafe extern "C" fn(*mut c_void, *mut Caller, *const u64, usize, *mut u64, usize) -> *mut Trap;
type EpochCallback = unsafe extern "C" fn(*mut RawContext, *mut c_void, *mut u64, *mut u8) -> *mut Error;

macro_rules! api {
    ($($name:ident($($param:ty),*) $(-> $result:ty)?;)+) => {
        /// A loaded library and its functions.
        pub(super) struct Api {
            library: libloading::Library,
            $(pub $name: unsafe extern "C" fn($($param),*) $(-> $result)?,)+
        }

        impl Api {
            /// The error is the name of a missing function.
            fn bind(library: libloading::Library) -> Result<Api, &'static str> {
                Ok(Api {
                    // SAFETY: these are the headers' signatures, and the library stays beside the pointers.
                    $($name: *unsafe { library.get(stringify!($name)) }.map_err(|_| stringify!($name))?,)+
                    library,
                })
            }
        }
    };
}

api! {
    wasm_byte_vec_delete(*mut Vector<u8>);
    wasm_config_new() -> *mut Config;
    wasm_engine_delete(*mut Engine);
    wasm_engine_new_with_config(*mut Config) -> *mut Engine;
    wasm_frame_func_index(*const Frame) -> u32;
    wasm_frame_vec_delete(*mut Vector<*mut Frame>);
    wasm_externtype_as_functype_const(*const c_void) -> *const FuncType;
    wasm_importtype_type(*const c_void) -> *const c_void;
    wasm_importtype_vec_delete(*mut Vector<*mut c_void>);
    wasmtime_module_imports(*const Module, *mut Vector<*mut c_void>);
    wasm_functype_delete(*mut FuncType);
    wasm_functype_new(*mut Vector<*mut ValType>, *mut Vector<*mut ValType>) -> *mut FuncType;
    wasm_functype_results(*const FuncType) -> *const Vector<*mut ValType>;
    wasm_trap_delete(*mut Trap);
    wasm_trap_message(*const Trap, *mut Vector<u8>);
    wasm_trap_trace(*const Trap, *mut Vector<*mut Frame>);
    wasm_valtype_new(u8) -> *mut ValType;
    wasm_valtype_vec_new(*mut Vector<*mut ValType>, usize, *const *mut ValType);
    wasmtime_caller_context(*mut Caller) -> *mut RawContext;
    wasmtime_config_cranelift_opt_level_set(*mut Config, u8);
    wasmtime_config_strategy_set(*mut Config, u8);
    wasmtime_config_target_set(*mut Config, *const c_char) -> *mut Error;
    wasmtime_context_set_epoch_deadline(*mut RawContext, u64);
    wasmtime_error_new(*const std::ffi::c_char) -> *mut Error;
    wasmtime_context_set_fuel(*mut RawContext, u64) -> *mut Error;
    wasmtime_error_delete(*mut Error);
    wasmtime_error_message(*const Error, *mut Vector<u8>);
    wasmtime_error_wasm_trace(*const Error, *mut Vector<*mut Frame>);
    wasmtime_func_call(*mut RawContext, *const Handle, *const u64, usize, *mut u64, usize, *mut *mut Trap) -> *mut Error;
    wasmtime_func_new(*mut RawContext, *const FuncType, HostCallback, *mut c_void, Finalizer, *mut Handle);
    wasmtime_func_type(*const RawContext, *const Handle) -> *mut FuncType;
    wasmtime_global_get(*mut RawContext, *const [u64; 3], *mut Tagged);
    wasmtime_instance_export_get(*mut RawContext, *const Handle, *const u8, usize, *mut Tagged) -> bool;
    wasmtime_instance_new(*mut RawContext, *const Module, *const u64, usize, *mut Handle, *mut *mut Trap) -> *mut Error;
    wasmtime_module_delete(*mut Module);
    wasmtime_module_new(*mut Engine, *const u8, usize, *mut *mut Module) -> *mut Error;
    wasmtime_module_serialize(*mut Module, *mut Vector<u8>) -> *mut Error;
    wasmtime_store_context(*mut RawStore) -> *mut RawContext;
    wasmtime_store_delete(*mut RawStore);
    wasmtime_store_epoch_deadline_callback(*mut RawStore, EpochCallback, *mut c_void, Finalizer);
    wasmtime_store_new(*mut Engine, *mut c_void, Finalizer) -> *mut RawStore;
    wasmtime_trap_new(*const u8, usize) -> *mut Trap;
}

impl Api {
    /// The library is never unloaded, because wasmtime leaves signal handlers behind.
    pub fn load(path: &Path) -> Result<&'static Api, EngineError> {
        let failed = |cause: String| EngineError::new(format!("cannot load {}: {cause}", path.display()));
        // Given a bare name, the loader would search the system's folders and not the current one.
        let file = path.canonicalize().map_err(|error| failed(error.to_string()))?;
        // SAFETY: loading runs the library's code, which is what the user asked for.
        let library = unsafe { libloading::Library::new(file) }.map_err(|error| {
            let cause = std::error::Error::source(&error)
                .map_or_else(|| error.to_string(), |cause| cause.to_string());
            failed(format!("{cause}; give the path of libwasmtime.so"))
        })?;
        let api = Api::bind(library).map_err(|name| {
            failed(format!("it lacks {name}, so it is not the C API of wasmtime 18 or later"))
        })?;
        // It stays reachable, or a leak checker in this process would report it.
        static LOADED: Mutex<Vec<&Api>> = Mutex::new(Vec::new());
        let api = &*Box::leak(Box::new(api));
        LOADED.lock().unwrap_or_else(PoisonError::into_inner).push(api);
        Ok(api)
    }

    /// Whether the library exports a function of this name.
    pub fn has(&self, name: &str) -> bool {
        // SAFETY: the function is never called.
        unsafe { self.find::<unsafe extern "C" fn()>(name).is_some() }
    }

    /// A function that only some releases or builds have, or whose signature differs between them.
    ///
    /// # Safety
    /// `F` is the function's type in this release.
    pub unsafe fn find<F: Copy>(&self, name: &str) -> Option<F> {
        // SAFETY: passed on to the caller.
        unsafe { self.library.get(name) }.ok().map(|symbol| *symbol)
    }

    /// The bytes that `fill` has the library put into a vector.
    pub fn bytes(&self, fill: impl FnOnce(*mut Vector<u8>)) -> Vec<u8> {
        let mut vector = Vector::EMPTY;
        fill(&mut vector);
        let bytes = vector.as_slice().to_vec();
        // SAFETY: the vector is empty or the library's.
        unsafe { (self.wasm_byte_vec_delete)(&mut vector) };
        bytes
    }

    /// Turns what a fallible function returned into a `Result` with the error's message.
    ///
    /// # Safety
    /// `error` is null, or an error that nothing else owns.
    pub unsafe fn check(&self, error: *mut Error) -> Result<(), String> {
        // SAFETY: passed on to the caller.
        let Some(error) = (unsafe { Owned::new(error, self.wasmtime_error_delete) }) else { return Ok(()) };
        // SAFETY: the error is alive.
        Err(causes(&self.bytes(|out| unsafe { (self.wasmtime_error_message)(error.raw, out) })))
    }

    pub fn compile(&self, engine: &Owned<Engine>, wasm: &[u8]) -> Result<Owned<Module>, String> {
        let mut module = ptr::null_mut();
        // SAFETY: the library reads `wasm` during the call, and hands over an error or a module.
        unsafe {
            self.check((self.wasmtime_module_new)(engine.raw, wasm.as_ptr(), wasm.len(), &mut module))?;
            Owned::new(module, self.wasmtime_module_delete).ok_or_else(|| "no module and no error".into())
        }
    }
}

/// An error's message without its backtraces. The one of Wasm frames holds names that the module chose.
pub(super) fn causes(message: &[u8]) -> String {
    let message = String::from_utf8_lossy(message);
    let mut message = message.trim_end_matches('\0');
    if message.starts_with("error while executing at wasm backtrace") {
        message = message.rsplit_once("\nCaused by:").map_or(message, |(_, causes)| causes);
    }
    message.split("\nStack backtrace:").next().unwrap_or(message).trim().into()
}
