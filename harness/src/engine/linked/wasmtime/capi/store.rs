//! One store of the library, run step by step.

use std::ptr;
use std::rc::Rc;

use wasm_encoder::{EntityType, ValType};
use wasmparser::TypeRef;

use super::api::{self, Api, Handle, Owned, Tagged};
use super::context::{ApiContext, ApiFailure, pack};
use super::host::{self, ApiHost};
use super::release::Release;
use crate::case::host::{Ending, Relay, signature};
use crate::case::{Hierarchy, Outcome, Value};
use crate::engine::linked::wasmtime::failure;
use crate::engine::linked::wasmtime::tuning::{Interruptions, StorePhase, Tuning};
use crate::engine::{self, EngineError, Import};
use crate::module::{Export, Module, Space, imports};

const EXTERN_FUNC: u8 = 0;
const EXTERN_GLOBAL: u8 = 1;

pub(super) struct ApiStore<'a> {
    engine: &'a Owned<api::Engine>,
    context: ApiContext,
    host: Rc<ApiHost>,
    /// The tags that instances export, if the library would panic when asked for one.
    hidden_tags: Vec<(Handle, String)>,
    /// Keeps `context` valid.
    _store: Owned<api::RawStore>,
}

impl<'a> ApiStore<'a> {
    pub fn new(
        api: &'static Api,
        release: Release,
        engine: &'a Owned<api::Engine>,
        tuning: Tuning,
    ) -> Result<ApiStore<'a>, EngineError> {
        let host = Rc::new(ApiHost { api, release, interruptions: Interruptions::new(tuning) });
        // SAFETY: the library hands over the store, and its context lives as long as it does.
        unsafe {
            let store = Owned::new(
                (api.wasmtime_store_new)(engine.raw, ptr::null_mut(), None),
                api.wasmtime_store_delete,
            )
            .ok_or_else(|| EngineError::new("the library cannot create a store"))?;
            let context = ApiContext { api, release, raw: (api.wasmtime_store_context)(store.raw) };
            if tuning.consumes_fuel() {
                api.check((api.wasmtime_context_set_fuel)(context.raw, u64::MAX))
                    .map_err(EngineError::new)?;
            }
            (api.wasmtime_context_set_epoch_deadline)(
                context.raw,
                host.interruptions.next_deadline().unwrap_or(0),
            );
            host::watch_epochs(store.raw, &host);
            Ok(ApiStore { engine, context, host, hidden_tags: Vec::new(), _store: store })
        }
    }

    /// Only a shared memory would have to be deleted, and threads are switched off.
    fn export(&self, instance: &Handle, name: &str) -> Option<Tagged> {
        let (get, mut item) = (self.context.api.wasmtime_instance_export_get, Tagged::default());
        // SAFETY: the instance is this store's, and `item` is as large as an extern of any release.
        unsafe { get(self.context.raw, instance, name.as_ptr(), name.len(), &mut item) }.then_some(item)
    }

    fn instantiate_with(&self, module: &Owned<api::Module>, imports: &[Tagged]) -> Result<Handle, Outcome> {
        let (context, mut instance) = (self.context, Handle::default());
        let (new, externs) =
            (context.api.wasmtime_instance_new, pack(imports, context.release.extern_words()));
        // SAFETY: the imports are this store's, and laid out as this release has them.
        unsafe {
            context.attempt(|trap| {
                new(context.raw, module.raw, externs.as_ptr(), imports.len(), &mut instance, trap)
            })
        }
        .map_err(|failure| self.outcome(&failure))?;
        Ok(instance)
    }

    fn set_budget(&self, phase: StorePhase) {
        let Some(fuel) = self.host.interruptions.set_budget(phase) else { return };
        let ApiContext { api, raw, .. } = self.context;
        // SAFETY: the context is this store's. The call fails only without fuel, and `new` has set that once.
        drop(unsafe { api.check((api.wasmtime_context_set_fuel)(raw, fuel)) });
    }

    fn outcome(&self, failure: &ApiFailure) -> Outcome {
        self.context.drop_exception();
        self.context.outcome(failure)
    }

    /// Reads results, and lets go of them.
    fn results(&self, vals: Vec<Tagged>) -> Outcome {
        let values: Result<_, _> = vals.iter().map(|val| self.context.value(val)).collect();
        vals.into_iter().for_each(|val| self.context.release(val));
        values.map_or_else(|outcome| outcome, Outcome::Return)
    }
}

pub(super) struct ApiModule {
    compiled: Owned<api::Module>,
    /// What the module needs that the library's interface lacks.
    gap: Option<&'static str>,
    hidden_tags: Vec<String>,
}

const NO_EXCEPTIONS: &str = "this C API cannot pass tags and exceptions";

/// Some releases run exceptions and have no way to pass a tag, an exception or an `exnref` through the C API.
fn gap_for_exceptions(wasm: &[u8]) -> Option<&'static str> {
    let (module, imports) = (Module::outline(wasm), imports(wasm));
    let is_exnref =
        |ty: &ValType| matches!(ty, ValType::Ref(ty) if Hierarchy::of(*ty, &module) == Hierarchy::Exn);
    let has_exnref = |export: &Export| match module.entity_type(export.space, export.index) {
        Some(EntityType::Function(ty)) => {
            module.function_type(ty).is_some_and(|ty| ty.params().iter().chain(ty.results()).any(is_exnref))
        }
        Some(EntityType::Global(ty)) => is_exnref(&ty.val_type),
        _ => false,
    };
    let calls_back = |import: &wasmparser::Import| {
        signature(import.module, import.name).is_some_and(|ty| ty.params().first() == Some(&ValType::FUNCREF))
    };
    let crosses = imports.iter().any(|import| {
        matches!(import.ty, TypeRef::Tag(_)) || (calls_back(import) && !module.tags.is_empty())
    });
    (crosses || module.exports.iter().any(has_exnref)).then_some(NO_EXCEPTIONS)
}

impl engine::Store for ApiStore<'_> {
    type Module = ApiModule;
    type Instance = Handle;

    fn compile(&mut self, wasm: &[u8]) -> Result<Self::Module, Outcome> {
        let compiled = self
            .context
            .api
            .compile(self.engine, wasm)
            .map_err(|message| failure::compiling(wasm, &message))?;
        if self.context.release.has_exnrefs() {
            return Ok(ApiModule { compiled, gap: None, hidden_tags: Vec::new() });
        }
        let hidden_tags = Module::outline(wasm).exports_of(Space::Tag).map(|(name, _)| name.into()).collect();
        Ok(ApiModule { compiled, gap: gap_for_exceptions(wasm), hidden_tags })
    }

    fn instantiate(&mut self, module: &Self::Module, imports: &[Import<Handle>]) -> Result<Handle, Outcome> {
        if let Some(gap) = module.gap {
            return Err(Outcome::Unsupported(gap.into()));
        }
        let context = self.context;
        let resolve = |import: &Import<Handle>| match import {
            Import::Export(instance, name) if self.hidden_tags.contains(&(*instance, name.clone())) => {
                Err(Outcome::Unsupported(NO_EXCEPTIONS.into()))
            }
            Import::Export(instance, name) => {
                self.export(instance, name).ok_or_else(|| Outcome::no_import(name))
            }
            Import::Host(function) => {
                let [store, private] = host::function(context, &self.host, function);
                Ok(Tagged { kind: EXTERN_FUNC, of: [store, private, 0] })
            }
        };
        let imports = imports.iter().map(resolve).collect::<Result<Vec<_>, _>>()?;
        let instance = self.instantiate_with(&module.compiled, &imports)?;
        self.hidden_tags.extend(module.hidden_tags.iter().map(|name| (instance, name.clone())));
        Ok(instance)
    }

    fn instantiate_relay(&mut self, exporter: &Self::Module, relay: &Relay) -> Result<Handle, Outcome> {
        if relay.ending != Ending::Return {
            return Err(relay.declined());
        }
        let [store, private] = host::relay(self.context, &self.host, exporter.compiled.raw);
        self.instantiate_with(&exporter.compiled, &[Tagged { kind: EXTERN_FUNC, of: [store, private, 0] }])
    }

    fn invoke(&mut self, instance: &Handle, export: &str, args: &[Value]) -> Outcome {
        let Some(Tagged { kind: EXTERN_FUNC, of: [store, private, _] }) = self.export(instance, export)
        else {
            return Outcome::no_function(export);
        };
        let mut vals = Vec::new();
        self.set_budget(StorePhase::Calling);
        let outcome = match args.iter().try_for_each(|arg| self.context.val(*arg).map(|val| vals.push(val))) {
            Ok(()) => match self.context.call(&[store, private], &vals) {
                Ok(results) => self.results(results),
                Err(failure) => self.outcome(&failure),
            },
            Err(outcome) => outcome,
        };
        self.set_budget(StorePhase::Idle);
        vals.into_iter().for_each(|val| self.context.release(val));
        outcome
    }

    fn get(&mut self, instance: &Handle, export: &str) -> Outcome {
        let Some(Tagged { kind: EXTERN_GLOBAL, of: global }) = self.export(instance, export) else {
            return Outcome::no_global(export);
        };
        let mut val = Tagged::default();
        // SAFETY: the global is this store's, and `val` is as large as a value of any release.
        unsafe { (self.context.api.wasmtime_global_get)(self.context.raw, &global, &mut val) };
        self.results(vec![val])
    }
}
