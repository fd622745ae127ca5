//! What the interpreter does beyond the specification's own test suite, through its public interface.

mod collector;
mod embedding;
mod freedom;
mod limits;
mod loading;
mod operands;
mod tail_calls;

use tailcheck_interp::{Error, Extern, Instance, Limits, Module, Store, Value};

fn module(text: &str) -> Module {
    Module::new(&wat::parse_str(text).unwrap()).unwrap()
}

fn instantiate(store: &mut Store, text: &str, imports: &[Extern]) -> Instance {
    store.instantiate(&module(text), imports).unwrap()
}

fn limits(set: impl FnOnce(&mut Limits)) -> Limits {
    let mut limits = Limits::default();
    set(&mut limits);
    limits
}

/// Calls the export `run` of a module without imports.
fn run_in(store: &mut Store, text: &str) -> Result<Vec<Value>, Error> {
    let instance = store.instantiate(&module(text), &[])?;
    store.call_export(instance, "run", &[])
}

fn backtrace(store: &Store) -> Vec<&str> {
    store.backtrace().map(|func| store.func_name(func).unwrap_or("host")).collect()
}
