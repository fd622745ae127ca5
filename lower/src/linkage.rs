//! The imports and exports that let a chain pass between modules that are lowered together.
//!
//! Beside each exported function, a module exports its entry wrapper, which the others import too. They all
//! import the trampoline flag from one extra module, the *runtime*.
//!
//! A tail call's arguments stay in the globals of the instance that makes it, so only that instance can run the
//! thunk. It therefore puts a function that does so into the runtime's table, where the trampoline of any
//! instance finds it.

use std::collections::HashSet;

use wasm_encoder::*;
use wasmparser::{Import, TypeRef};

use crate::input::Input;

/// The runtime's globals, in the order in which modules import them.
pub(crate) const GLOBALS: [&str; 2] = ["flag", "pending"];
const TABLE: &str = "resume";

const GLOBAL_TYPE: GlobalType = GlobalType { val_type: ValType::I32, mutable: true, shared: false };
const TABLE_TYPE: TableType =
    TableType { element_type: RefType::FUNCREF, table64: false, minimum: 1, maximum: Some(1), shared: false };

pub(crate) struct Linkage<'a> {
    linked: HashSet<&'a str>,
    /// Starts no name that any of the modules uses.
    prefix: String,
}

impl<'a> Linkage<'a> {
    pub fn new<'s>(inputs: impl Iterator<Item = &'s Input<'s>>, linked: &[&'a str]) -> Linkage<'a> {
        let mut names = linked.to_vec();
        for input in inputs {
            names.extend(input.imports.iter().flat_map(|import| [import.module, import.name]));
            names.extend(input.exports.iter().map(|export| export.name));
        }
        let mut prefix = String::from("tailcheck.lower:");
        while names.iter().any(|name| name.starts_with(&prefix)) {
            prefix.push(':');
        }
        Linkage { linked: linked.iter().copied().collect(), prefix }
    }

    pub fn runtime_name(&self) -> &str {
        &self.prefix
    }

    pub fn wrapper_name(&self, name: &str) -> String {
        format!("{}{name}", self.prefix)
    }

    /// The function imports whose entry wrapper is imported too, each with its function index and its type.
    pub fn wrapped_imports<'s>(&self, input: &'s Input) -> impl Iterator<Item = (u32, &'s Import<'s>, u32)> {
        let functions = input.imports.iter().filter_map(|import| match import.ty {
            TypeRef::Func(ty) => Some((import, ty)),
            _ => None,
        });
        (0..)
            .zip(functions)
            .filter(|(_, (import, _))| self.linked.contains(import.module))
            .map(|(index, (import, ty))| (index, import, ty))
    }

    /// Appends to a module's own imports, so that one of those is still the first to fail to link.
    pub fn append_imports(&self, input: &Input, imports: &mut ImportSection) {
        for (_, import, ty) in self.wrapped_imports(input) {
            imports.import(import.module, &self.wrapper_name(import.name), EntityType::Function(ty));
        }
        for name in GLOBALS {
            imports.import(self.runtime_name(), name, GLOBAL_TYPE);
        }
        imports.import(self.runtime_name(), TABLE, TABLE_TYPE);
    }
}

/// The module that owns the shared state. Its second table and its function do nothing, but an engine
/// that takes them has all that the modules will need.
pub(crate) fn runtime() -> Vec<u8> {
    let (mut globals, mut exports) = (GlobalSection::new(), ExportSection::new());
    for (index, name) in (0..).zip(GLOBALS) {
        globals.global(GLOBAL_TYPE, &ConstExpr::i32_const(0));
        exports.export(name, ExportKind::Global, index);
    }
    let mut types = TypeSection::new();
    types.ty().function([], []);
    let mut probe = Function::new([]);
    probe.instructions().i32_const(0).ref_func(0).table_set(1).end();

    let mut module = Module::new();
    module.section(&types).section(FunctionSection::new().function(0));
    module.section(TableSection::new().table(TABLE_TYPE).table(TABLE_TYPE)).section(&globals);
    module.section(exports.export(TABLE, ExportKind::Table, 0));
    module.section(ElementSection::new().declared(Elements::Functions([0][..].into())));
    module.section(CodeSection::new().function(&probe));
    module.finish()
}
