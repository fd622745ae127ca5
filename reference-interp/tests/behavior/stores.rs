//! Stores with the executor under test, and modules from text.

use tailcheck_interp::{Error, Extern, Instance, Limits, Module, Store, Value};

pub fn module(text: &str) -> Module {
    Module::new(&wat::parse_str(text).unwrap()).unwrap()
}

pub fn instantiate(store: &mut Store, text: &str, imports: &[Extern]) -> Instance {
    store.instantiate(&module(text), imports).unwrap()
}

pub fn new_store() -> Store {
    limited(|_| {})
}

pub fn limited(set: impl FnOnce(&mut Limits)) -> Store {
    let mut limits = Limits::default();
    set(&mut limits);
    Store::with_executor(limits, crate::EXECUTOR)
}

/// Calls the export `run` of a module without imports.
pub fn run_in(store: &mut Store, text: &str) -> Result<Vec<Value>, Error> {
    let instance = store.instantiate(&module(text), &[])?;
    store.call_export(instance, "run", &[])
}

pub fn backtrace(store: &Store) -> Vec<&str> {
    store.backtrace().map(|func| store.func_name(func).unwrap_or("host")).collect()
}
