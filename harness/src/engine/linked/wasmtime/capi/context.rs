//! Calls into a store, from outside or from a host function.

use std::ptr;

use super::api::{self, Api, Handle, Owned, Tagged, Vector};
use super::release::Release;
use crate::case::{Backtrace, Outcome};
use crate::engine::linked::wasmtime::{BACKTRACE_LIMIT, failure};

/// A `wasmtime_context_t`. Whoever makes one sees that its store outlives it, and that every handle
/// and value passed to it is of that store.
#[derive(Clone, Copy)]
pub(super) struct ApiContext {
    pub api: &'static Api,
    pub release: Release,
    pub raw: *mut api::RawContext,
}

/// The two ways in which running Wasm fails. Only wasmtime's own traps and exceptions come as a `Trap`.
pub(super) enum ApiFailure {
    Trap(Owned<api::Trap>),
    Error(Owned<api::Error>),
}

impl ApiContext {
    /// Calls a function, after the library has checked the arguments. The caller owns the results.
    pub fn call(self, function: &Handle, args: &[Tagged]) -> Result<Vec<Tagged>, ApiFailure> {
        let (api, words) = (self.api, self.release.val_words());
        // SAFETY: the type is ours to delete, and both arrays are laid out as this release has them.
        unsafe {
            let ty = (api.wasmtime_func_type)(self.raw, function);
            let count = (*(api.wasm_functype_results)(ty)).as_slice().len();
            (api.wasm_functype_delete)(ty);
            let (packed, mut results) = (pack(args, words), vec![0; count * words]);
            self.attempt(|trap| {
                (api.wasmtime_func_call)(
                    self.raw,
                    function,
                    packed.as_ptr(),
                    args.len(),
                    results.as_mut_ptr(),
                    count,
                    trap,
                )
            })?;
            Ok(unpack(&results, words))
        }
    }

    /// Runs a function of the library that returns an error or stores a trap.
    ///
    /// # Safety
    /// `run` hands over whichever it gives.
    pub unsafe fn attempt(
        self,
        run: impl FnOnce(*mut *mut api::Trap) -> *mut api::Error,
    ) -> Result<(), ApiFailure> {
        let mut trap = ptr::null_mut();
        let error = run(&mut trap);
        // SAFETY: passed on to the caller.
        let (error, trap) = unsafe {
            (Owned::new(error, self.api.wasmtime_error_delete), Owned::new(trap, self.api.wasm_trap_delete))
        };
        error.map(ApiFailure::Error).or(trap.map(ApiFailure::Trap)).map_or(Ok(()), Err)
    }

    pub fn message(self, failure: &ApiFailure) -> String {
        // SAFETY: the trap or error is alive.
        api::causes(&self.api.bytes(|out| unsafe {
            match failure {
                ApiFailure::Trap(trap) => (self.api.wasm_trap_message)(trap.raw, out),
                ApiFailure::Error(error) => (self.api.wasmtime_error_message)(error.raw, out),
            }
        }))
    }

    pub fn outcome(self, failure: &ApiFailure) -> Outcome {
        let message = self.message(failure);
        match (failure, failure::running(&message, Some(self.backtrace(failure)))) {
            // A library that unwinds hands back a panic's message as if it were a trap.
            (ApiFailure::Trap(_), Outcome::Trap(..)) if !message.contains("wasm trap: ") => {
                Outcome::Crash(message)
            }
            (_, outcome) => outcome,
        }
    }

    fn backtrace(self, failure: &ApiFailure) -> Backtrace {
        let mut frames = Vector::EMPTY;
        // SAFETY: the frames borrow from the failure, and are deleted before it is.
        unsafe {
            match failure {
                ApiFailure::Trap(trap) => (self.api.wasm_trap_trace)(trap.raw, &mut frames),
                ApiFailure::Error(error) => (self.api.wasmtime_error_wasm_trace)(error.raw, &mut frames),
            }
            let kept = frames.as_slice().iter().take(BACKTRACE_LIMIT);
            let functions = kept.map(|frame| (self.api.wasm_frame_func_index)(*frame)).collect();
            (self.api.wasm_frame_vec_delete)(&mut frames);
            Backtrace::new(functions, Some(BACKTRACE_LIMIT))
        }
    }

    pub fn collect_garbage(self) {
        // SAFETY: from release 42 on it also returns an error, which is safe to leave in its register.
        unsafe {
            if let Some(collect) =
                self.api.find::<unsafe extern "C" fn(*mut api::RawContext)>("wasmtime_context_gc")
            {
                collect(self.raw);
            }
        }
    }
}

/// Lays out a C array whose elements take `words` each.
pub(super) fn pack(items: &[Tagged], words: usize) -> Vec<u64> {
    let kind = |item: &Tagged| u64::from_ne_bytes([item.kind, 0, 0, 0, 0, 0, 0, 0]);
    items.iter().flat_map(|item| [kind(item)].into_iter().chain(item.of).take(words)).collect()
}

/// Reads a C array whose elements take `words` each.
pub(super) fn unpack(array: &[u64], words: usize) -> Vec<Tagged> {
    let item = |chunk: &[u64]| {
        let mut item = Tagged { kind: chunk[0].to_ne_bytes()[0], of: [0; 3] };
        item.of[..words - 1].copy_from_slice(&chunk[1..]);
        item
    };
    array.chunks_exact(words).map(item).collect()
}
