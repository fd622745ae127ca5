//! Which release a library is, and what follows from that.
//!
//! Symbols alone cannot tell: some functions and structures changed while every name stayed.

use super::api::{self, Api, Owned};
use crate::engine::EngineError;
use crate::engine::linked::wasmtime::Backend;
use crate::engine::linked::wasmtime::tuning::Setting;

pub(super) const EMPTY_MODULE: &[u8] = b"\0asm\x01\0\0\0";

/// The major version of a library. One that is newer than any named here is taken to be like the newest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Release(u32);

/// How references cross the interface.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum References {
    /// Counted pointers, which need no store.
    Counted,
    /// Pointers into a store.
    Boxed,
    /// Roots held by value, which their store releases.
    Rooted,
    /// Roots held by value, which release themselves.
    SelfRooted,
}

impl Release {
    const OLDEST: u32 = 18;

    /// Asks the library, which stamps its version on each compiled module. From 38 on that is the major only.
    pub fn of(api: &Api, engine: &Owned<api::Engine>) -> Result<(Release, String), EngineError> {
        let failed = |cause: String| EngineError::new(format!("cannot tell the library's release: {cause}"));
        let module = api.compile(engine, EMPTY_MODULE).map_err(failed)?;
        let mut serialized = Ok(());
        let bytes = api.bytes(|out| {
            // SAFETY: the module is alive, and the error is handed over.
            serialized = unsafe { api.check((api.wasmtime_module_serialize)(module.raw, out)) };
        });
        serialized.map_err(failed)?;
        match stamp(&bytes) {
            Some((major, version)) if major >= Release::OLDEST => Ok((Release(major), version.into())),
            Some((_, version)) => Err(EngineError::new(format!(
                "the library is wasmtime {version}; the oldest that tailcheck can load is {}",
                Release::OLDEST
            ))),
            None => Err(failed("its compiled modules carry no version".into())),
        }
    }

    pub fn require(self, backend: Backend) -> Result<(), EngineError> {
        let first = match backend {
            Backend::Cranelift => Release::OLDEST,
            Backend::Winch => 45,
            Backend::Pulley => 37,
        };
        if self.0 >= first {
            return Ok(());
        }
        Err(EngineError::new(format!(
            "the C API has {backend} from wasmtime {first} on, and this is {}",
            self.0
        )))
    }

    /// What to switch on for Wasm 3.0, by the names in `wasmtime_config_*_set`.
    ///
    /// A switch that the library lacks is passed over. Some are older than a whole implementation.
    pub fn switches(self, backend: Backend) -> impl Iterator<Item = &'static str> {
        let since: &[(u32, &str)] = match backend {
            Backend::Cranelift | Backend::Pulley => &[
                (18, "wasm_tail_call"),
                (18, "wasm_multi_memory"),
                (18, "wasm_memory64"),
                (18, "wasm_relaxed_simd"),
                (20, "wasm_function_references"),
                (33, "wasm_gc"),
                (Release::OLDEST, "wasm_exceptions"),
            ],
            Backend::Winch => &[(49, "gc_support"), (49, "wasm_exceptions"), (50, "wasm_tail_call")],
        };
        since.iter().filter(move |(first, _)| self.0 >= *first).map(|(_, name)| *name)
    }

    /// Whether the C API can set this option. The library is asked for the function that does.
    pub fn has(api: &Api, backend: Backend, setting: Setting) -> bool {
        let option = match setting {
            // No release has a function for these, and the C API's asynchronous calls are another interface.
            Setting::Inlining | Setting::Collector | Setting::Tables | Setting::Yields => return false,
            Setting::HostCollects => return true,
            Setting::OptLevel => "cranelift_opt_level",
            Setting::Fuel => "consume_fuel",
            Setting::Epochs | Setting::Interruption => "epoch_interruption",
            Setting::Memories => "memory_reservation_for_growth",
            Setting::Heap => "gc_heap_reservation",
            Setting::Traps => "signals_based_traps",
            Setting::Checks => "cranelift_flag",
            Setting::Regalloc => "cranelift_regalloc_algorithm",
        };
        api.has(&format!("wasmtime_config_{option}_set")) && setting.applies_to(backend)
    }

    pub fn references(self) -> References {
        match self.0 {
            ..20 => References::Counted,
            20 => References::Boxed,
            21..38 => References::Rooted,
            38.. => References::SelfRooted,
        }
    }

    /// Whether `wasmtime_context_take_exception` exists and gives a `wasmtime_exnref_t`.
    pub fn has_exnrefs(self) -> bool {
        self.0 >= 45
    }

    /// The size of a `wasmtime_val_t` in words.
    pub fn val_words(self) -> usize {
        if self.0 >= 37 { 4 } else { 3 }
    }

    /// The size of a `wasmtime_extern_t` in words.
    pub fn extern_words(self) -> usize {
        if self.0 >= 34 { 4 } else { 3 }
    }
}

/// The engine section of a compiled module starts with a zero, the version's length, the version, and
/// then the length and name of the target.
fn stamp(module: &[u8]) -> Option<(u32, &str)> {
    (0..module.len()).find_map(|at| {
        let [0, length, rest @ ..] = &module[at..] else { return None };
        let (version, rest) = rest.split_at_checked(usize::from(*length))?;
        let version = str::from_utf8(version).ok()?;
        let major = version.split(['.', '-']).next()?.parse().ok()?;
        let arch = std::env::consts::ARCH.as_bytes();
        // The target's length takes eight bytes before release 21, and one after.
        [1, 8]
            .iter()
            .any(|&skip| rest.get(skip..).is_some_and(|rest| rest.starts_with(arch)))
            .then_some((major, version))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stamp_is_the_version_before_the_target() {
        let module = |start: &[u8]| {
            [b"\x7fELF\0\x0299 not a target", start, std::env::consts::ARCH.as_bytes()].concat()
        };
        assert_eq!(stamp(&module(b"\0\x0618.0.2\x18\0\0\0\0\0\0\0")), Some((18, "18.0.2")));
        assert_eq!(stamp(&module(b"\0\x0251\x18")), Some((51, "51")));
        assert_eq!(stamp(&module(b"")), None);
    }
}
