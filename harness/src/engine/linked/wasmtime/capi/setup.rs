//! Configures an engine of the library.

use std::ffi::CString;
use std::ffi::{CStr, c_char};

use super::api::{self, Api, Owned};
use super::release::Release;
use crate::engine::EngineError;
use crate::engine::linked::wasmtime::tuning::{Checks, Heap};
use crate::engine::linked::wasmtime::tuning::{Memories, OptLevel, Regalloc, Traps, Tuning};
use crate::engine::linked::wasmtime::{Backend, PULLEY_TARGET};

/// Proposals outside Wasm 3.0, which would make some invalid modules valid.
const FOREIGN_PROPOSALS: &[&str] =
    &["threads", "wide_arithmetic", "custom_page_sizes", "compact_imports", "stack_switching"];

/// The engine as the library would make it.
pub(super) fn default_engine(api: &Api) -> Result<Owned<api::Engine>, EngineError> {
    Config::new(api).build()
}

/// An engine with all of Wasm 3.0 that this release has for `backend`.
pub(super) fn engine(
    api: &Api,
    release: Release,
    backend: Backend,
    tuning: Tuning,
) -> Result<Owned<api::Engine>, EngineError> {
    let config = Config::new(api);
    config.choose(backend)?;
    for proposal in FOREIGN_PROPOSALS {
        config.switch(&format!("wasm_{proposal}"), false);
    }
    for switch in release.switches(backend) {
        config.switch(switch, true);
    }
    config.tune(tuning);
    config.build()
}

/// A `wasm_config_t`, which `build` hands back to the library.
struct Config<'a> {
    api: &'a Api,
    raw: *mut api::Config,
}

impl Config<'_> {
    fn new(api: &Api) -> Config<'_> {
        // SAFETY: it takes no argument.
        let config = Config { api, raw: unsafe { (api.wasm_config_new)() } };
        // A job is one core's work.
        config.switch("parallel_compilation", false);
        config
    }

    fn choose(&self, backend: Backend) -> Result<(), EngineError> {
        const STRATEGY_WINCH: u8 = 2;
        let target = CString::new(PULLEY_TARGET).expect("the name holds no zero");
        // SAFETY: the configuration is alive, and `Release::require` has seen that the strategy exists.
        unsafe {
            match backend {
                Backend::Cranelift => {}
                Backend::Winch => (self.api.wasmtime_config_strategy_set)(self.raw, STRATEGY_WINCH),
                Backend::Pulley => self
                    .api
                    .check((self.api.wasmtime_config_target_set)(self.raw, target.as_ptr()))
                    .map_err(|message| EngineError::new(format!("the library has no Pulley: {message}")))?,
            }
        }
        Ok(())
    }

    fn tune(&self, tuning: Tuning) {
        const REGALLOC_SINGLE_PASS: u8 = 1;
        let opt_level = match tuning.opt_level {
            OptLevel::None => 0,
            OptLevel::Speed => 1,
            OptLevel::SpeedAndSize => 2,
        };
        self.switch("consume_fuel", tuning.consumes_fuel());
        self.switch("epoch_interruption", tuning.checks_epochs());
        self.switch("cranelift_debug_verifier", tuning.checks == Checks::Verifier);
        if tuning.traps == Traps::Checks {
            self.switch("signals_based_traps", false);
        }
        // SAFETY: the configuration is alive, and each value has the type that `config.h` gives it.
        unsafe {
            (self.api.wasmtime_config_cranelift_opt_level_set)(self.raw, opt_level);
            if tuning.regalloc == Regalloc::SinglePass {
                self.set("cranelift_regalloc_algorithm", REGALLOC_SINGLE_PASS);
            }
            if tuning.checks == Checks::Regalloc {
                self.set_flag(c"regalloc_checker", c"true");
            }
            if tuning.heap == Heap::Small {
                for size in ["gc_heap_reservation", "gc_heap_guard_size", "gc_heap_reservation_for_growth"] {
                    self.set(size, 0u64);
                }
            }
            if tuning.memories == Memories::Moving {
                for size in ["memory_reservation", "memory_guard_size", "memory_reservation_for_growth"] {
                    self.set(size, 0u64);
                }
            }
        }
    }

    fn set_flag(&self, name: &CStr, value: &CStr) {
        type Set = unsafe extern "C" fn(*mut api::Config, *const c_char, *const c_char);
        // SAFETY: that is its type in `config.h`, and it copies both strings.
        unsafe {
            if let Some(set) = self.api.find::<Set>("wasmtime_config_cranelift_flag_set") {
                set(self.raw, name.as_ptr(), value.as_ptr());
            }
        }
    }

    fn switch(&self, name: &str, on: bool) {
        // SAFETY: every option that this file calls a switch takes a `bool`.
        unsafe { self.set(name, on) }
    }

    /// Sets an option, unless the library was built without what the option is about.
    ///
    /// # Safety
    /// `T` is the type of the option's value.
    unsafe fn set<T>(&self, name: &str, value: T) {
        let name = format!("wasmtime_config_{name}_set");
        // SAFETY: passed on to the caller.
        unsafe {
            if let Some(set) = self.api.find::<unsafe extern "C" fn(*mut api::Config, T)>(&name) {
                set(self.raw, value);
            }
        }
    }

    fn build(self) -> Result<Owned<api::Engine>, EngineError> {
        // SAFETY: the call takes the configuration and hands over the engine.
        unsafe { Owned::new((self.api.wasm_engine_new_with_config)(self.raw), self.api.wasm_engine_delete) }
            .ok_or_else(|| EngineError::new("the library refuses its configuration"))
    }
}
