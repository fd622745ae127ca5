//! Runs a case on an engine that can be called step by step, and keeps track of its names.

use std::collections::HashMap;

use crate::case::{Case, Id, Outcome, Step, Value, host};

/// One store of an engine: the state that a case's instances share.
///
/// A method that fails gives the [`Outcome`] that says how.
pub trait Store {
    /// A compiled module.
    type Module;
    /// A handle on an instance.
    type Instance: Clone;

    /// Decodes, validates and compiles a module.
    ///
    /// [`Outcome::Unsupported`] counts as a refusal here: it is a finding if the engine has the module's features.
    fn compile(&mut self, wasm: &[u8]) -> Result<Self::Module, Outcome>;

    /// Instantiates a module and runs its start function. `imports` follows its import section.
    fn instantiate(
        &mut self,
        module: &Self::Module,
        imports: &[Import<Self::Instance>],
    ) -> Result<Self::Instance, Outcome>;

    /// Calls an exported function.
    fn invoke(&mut self, instance: &Self::Instance, export: &str, args: &[Value]) -> Outcome;

    /// Reads an exported global.
    fn get(&mut self, instance: &Self::Instance, export: &str) -> Outcome;

    /// Instantiates `exporter`, whose one import is this relay, which the store creates.
    ///
    /// By default it declines. Then host functions with references, vectors and exceptions are named as not tested.
    fn instantiate_relay(
        &mut self,
        exporter: &Self::Module,
        relay: &host::Relay,
    ) -> Result<Self::Instance, Outcome> {
        let _ = exporter;
        Err(relay.declined())
    }

    /// The outcome of a module that `compile` called unsupported. Only the reference is taken at its word.
    #[doc(hidden)]
    fn declined(words: String) -> Outcome {
        Outcome::Rejected(words)
    }
}

/// Where one import comes from.
#[derive(Clone, Debug)]
pub enum Import<I> {
    /// The export of this name of an earlier instance. If it has none, the module is unlinkable.
    Export(I, String),
    /// A host function, which the store creates.
    Host(host::Function),
}

/// The outcomes of a name that an instance does not export, worded alike for every store.
impl Outcome {
    pub(super) fn no_import(name: &str) -> Outcome {
        Outcome::Unlinkable(format!("unknown import {name:?}"))
    }

    pub(super) fn no_function(export: &str) -> Outcome {
        Outcome::BadCall(format!("no function is exported as {export:?}"))
    }

    pub(super) fn no_global(export: &str) -> Outcome {
        Outcome::BadCall(format!("no global is exported as {export:?}"))
    }
}

/// Runs every command of `case` on `store`, and reports each outcome.
pub fn drive<S: Store>(store: &mut S, case: &Case, report: &mut dyn FnMut(Outcome)) {
    let mut driver = StoreDriver {
        store,
        definitions: HashMap::new(),
        instances: HashMap::new(),
        registered: HashMap::new(),
        spectest: HashMap::new(),
    };
    for command in &case.commands {
        report(driver.step(&command.step).unwrap_or_else(|failure| failure));
    }
}

struct StoreDriver<'a, S: Store> {
    store: &'a mut S,
    definitions: HashMap<Id, (S::Module, &'a [u8])>,
    instances: HashMap<Id, S::Instance>,
    registered: HashMap<&'a str, Id>,
    /// The instances behind `spectest`, by their text. Most cases need none, so each is made on first use.
    spectest: HashMap<&'static str, S::Instance>,
}

impl<'a, S: Store> StoreDriver<'a, S> {
    fn step(&mut self, step: &'a Step) -> Result<Outcome, Outcome> {
        match step {
            Step::Module { instance, wasm } => {
                let module = self.compile(wasm)?;
                let imports = self.resolve(wasm)?;
                self.instances.insert(*instance, self.store.instantiate(&module, &imports)?);
            }
            Step::Define { definition, wasm } => {
                let module = self.compile(wasm)?;
                self.definitions.insert(*definition, (module, wasm));
            }
            Step::Instance { instance, definition } => {
                let imports = self.resolve(self.definitions.get(definition).ok_or(Outcome::NotRun)?.1)?;
                let module = &self.definitions[definition].0;
                self.instances.insert(*instance, self.store.instantiate(module, &imports)?);
            }
            Step::Register { name, instance } => {
                self.registered.insert(name, *instance);
                self.instance(*instance)?;
            }
            Step::Invoke { instance, export, args } => {
                return Ok(self.store.invoke(&self.instance(*instance)?, export, args));
            }
            Step::Get { instance, export } => return Ok(self.store.get(&self.instance(*instance)?, export)),
        }
        Ok(Outcome::Return(Vec::new()))
    }

    fn compile(&mut self, wasm: &[u8]) -> Result<S::Module, Outcome> {
        self.store.compile(wasm).map_err(|failure| match failure {
            Outcome::Unsupported(words) => S::declined(words),
            other => other,
        })
    }

    fn instance(&self, id: Id) -> Result<S::Instance, Outcome> {
        self.instances.get(&id).cloned().ok_or(Outcome::NotRun)
    }

    fn resolve(&mut self, wasm: &[u8]) -> Result<Vec<Import<S::Instance>>, Outcome> {
        let resolve = |wasmparser::Import { module, name, .. }| {
            if let Some(id) = self.registered.get(module) {
                Ok(Import::Export(self.instance(*id)?, name.into()))
            } else if let Some(function) = host::Function::named(module, name) {
                Ok(Import::Host(function))
            } else if let Some(relay) = host::Relay::named(module, name) {
                let exporter = self.compile(&relay.exporter())?;
                Ok(Import::Export(self.store.instantiate_relay(&exporter, &relay)?, "relay".into()))
            } else if module == "spectest" {
                let text = if name == "table64" { host::SPECTEST_STATE_64 } else { host::SPECTEST_STATE };
                Ok(Import::Export(self.spectest(text)?, name.into()))
            } else {
                Err(Outcome::Unlinkable(format!("unknown import {module:?} {name:?}")))
            }
        };
        crate::module::imports(wasm).into_iter().map(resolve).collect()
    }

    fn spectest(&mut self, text: &'static str) -> Result<S::Instance, Outcome> {
        if !self.spectest.contains_key(text) {
            let wasm = wat::parse_str(text).expect("the spectest modules are well-formed");
            let instance = (self.store.compile(&wasm))
                .and_then(|module| self.store.instantiate(&module, &[]))
                .map_err(|_| Outcome::Unsupported("this import of spectest".into()))?;
            self.spectest.insert(text, instance);
        }
        Ok(self.spectest[text].clone())
    }
}
