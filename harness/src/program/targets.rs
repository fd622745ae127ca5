//! Finds what there is to call in a bare module, and makes each callable from a script.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use wasm_encoder::Instruction::*;
use wasm_encoder::{AbstractHeapType, CompositeInnerType, FuncType, HeapType, RefType, StorageType, ValType};

use super::digest::Digest;
use super::survey::Survey;
use crate::case::Hierarchy;
use crate::module::{Callee, Instruction, Module, Placeholders, Space, default_value};

/// The exports that toolchains have a host call before any other, in this order.
pub(super) const INITIALIZERS: [&str; 2] = ["_initialize", "__wasm_call_ctors"];

/// A result counts with the contents of so many objects and elements.
const OBJECTS_PER_RESULT: i32 = 4096;
/// A global is tried as so many types of closure, and a table's first entries as so many types of function.
const MOST_TYPES: usize = 8;
const PROBED_ENTRIES: u64 = 8;

/// An export to call.
pub(super) struct Callable {
    pub export: String,
    pub params: Vec<ValType>,
    pub role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Eq, Ord)]
pub(super) enum Role {
    /// An initializer, or the `_start` of a WASI command: it is called once, and is expected to end.
    Entry,
    Main,
    Function,
    /// It calls what a table holds by now, since nothing else tells one function from another.
    TableProbe,
}

pub(super) struct Finder<'a> {
    pub module: &'a mut Module,
    pub digest: &'a mut Digest,
    pub survey: &'a Survey,
    pub placeholders: Placeholders,
    /// How many functions were left out, by reason.
    pub left_out: BTreeMap<&'static str, u64>,
}

impl Finder<'_> {
    /// The exported functions, or else the module's first `own` functions, and what exported globals hold.
    pub fn targets(&mut self, own: u32, most: usize) -> Vec<Callable> {
        let exported = self.module.exports_of(Space::Function);
        let mut functions =
            Vec::from_iter(exported.map(|(name, function)| (role(name), function, name.to_owned())));
        // `_initialize` and `_start` run the constructors themselves.
        if functions.iter().any(|(_, _, name)| name == "_initialize" || name == "_start") {
            functions.retain(|(_, _, name)| name != "__wasm_call_ctors");
        }
        let is_private = functions.is_empty();
        if is_private {
            let names: HashMap<u32, &str> =
                self.module.function_names().into_iter().map(|(name, index)| (index, name)).collect();
            let defined = self
                .module
                .bodies()
                .map(|(index, _)| index)
                .filter(|index| *index < own && Some(*index) != self.module.start);
            let name =
                |index| names.get(&index).map_or(format!("function {index}"), |name| format!("${name}"));
            functions.extend(defined.map(|index| (Role::Function, index, name(index))));
        }
        let is_crowded = functions.len() > most;
        functions.sort_by_key(|(role, function, name)| {
            (*role, name == "_start", is_crowded && !self.survey.tail_callers.contains(function))
        });
        for _ in functions.drain(most.min(functions.len())..) {
            *self.left_out.entry("the module has too many functions").or_default() += 1;
        }

        let mut targets = Vec::new();
        for (role, function, mut name) in functions {
            let signature =
                self.module.signature(Callee::Direct(function)).expect("the module is valid").clone();
            if self.needs_wrapper(&signature) {
                targets.extend(self.wrap(
                    format!("call {name}"),
                    role,
                    &signature,
                    vec![Call(function)],
                    None,
                ));
                continue;
            }
            if is_private {
                name = self.module.export_afresh(name, Space::Function, function);
            }
            targets.push(Callable { export: name, params: signature.params().into(), role });
        }
        let globals = Vec::from_iter(
            self.module.exports_of(Space::Global).map(|(name, index)| (name.to_owned(), index)).take(most),
        );
        globals.iter().for_each(|(name, global)| targets.extend(self.held_by(name, *global)));
        targets.extend(self.table_probes());
        targets.sort_by_key(|target| target.role);
        targets
    }

    /// An export that takes the same arguments as the function's own `export`, and shows the contents of its results.
    pub fn showing_results(&mut self, function: u32, export: String) -> String {
        let signature = self.module.signature(Callee::Direct(function)).expect("the module is valid").clone();
        if !signature.results().iter().any(|ty| self.is_object(*ty)) {
            return export;
        }
        let code = (0..signature.params().len() as u32).map(LocalGet).chain([Call(function)]).collect();
        self.export_with_digests(format!("call {export}"), signature.params(), code, signature.results())
    }

    /// A script can pass no object, and sees only the kind of one that it gets back.
    fn needs_wrapper(&self, signature: &FuncType) -> bool {
        let is_object = |ty: &ValType| self.is_object(*ty);
        signature.results().iter().any(is_object)
            || signature.params().iter().any(|ty| is_object(ty) || default_value(*ty).is_none())
    }

    fn is_object(&self, ty: ValType) -> bool {
        matches!(ty, ValType::Ref(ty) if Hierarchy::of(ty, self.module) == Hierarchy::Any)
    }

    /// Exports a function that takes the numbers among the parameters, makes up the references, and runs `call`.
    /// `closure` is a struct type and the code that pushes one, for the first parameter that admits it.
    fn wrap(
        &mut self,
        name: String,
        role: Role,
        signature: &FuncType,
        call: Vec<Instruction>,
        mut closure: Option<(u32, Vec<Instruction>)>,
    ) -> Option<Callable> {
        let (mut params, mut code) = (Vec::new(), Vec::new());
        for (number, &ty) in (1..).zip(signature.params()) {
            let ValType::Ref(reference) = ty else {
                code.push(LocalGet(params.len() as u32));
                params.push(ty);
                continue;
            };
            let own = closure
                .take_if(|(closure, _)| self.admits(reference.heap_type, *closure))
                .map(|(_, code)| code);
            let object =
                || self.is_object(ty).then(|| self.placeholders.object(self.module, reference, number))?;
            let Some(argument) = own.or_else(object).or_else(|| self.placeholders.value(self.module, ty))
            else {
                *self.left_out.entry("no argument of its type can be made up").or_default() += 1;
                return None;
            };
            code.extend(argument);
        }
        code.extend(call);
        Some(Callable {
            export: self.export_with_digests(name, &params, code, signature.results()),
            params,
            role,
        })
    }

    /// Exports a function that runs `code`, which gives `values`, and returns a digest for each reference among them.
    fn export_with_digests(
        &mut self,
        name: String,
        params: &[ValType],
        mut code: Vec<Instruction>,
        values: &[ValType],
    ) -> String {
        let locals = params.len() as u32..(params.len() + values.len()) as u32;
        code.extend(locals.clone().rev().map(LocalSet));
        let mut results = Vec::new();
        for (local, &ty) in locals.zip(values) {
            if ty.is_reference() {
                code.extend(self.digest.reset(OBJECTS_PER_RESULT).into_iter().chain([LocalGet(local)]));
                code.extend(
                    self.digest.absorb(self.module, ty).into_iter().chain([GlobalGet(self.digest.sum)]),
                );
            } else {
                code.push(LocalGet(local));
            }
            results.push(if ty.is_reference() { ValType::I64 } else { ty });
        }
        let function = self.module.define(params, &results, values, code);
        self.module.export_afresh(name, Space::Function, function)
    }

    /// Whether a struct of the type `ty` is a value of `heap`.
    fn admits(&self, heap: HeapType, ty: u32) -> bool {
        use AbstractHeapType::{Any, Eq, Struct};
        let supertype = |ty: &u32| self.module.types[*ty as usize].definition.supertype_idxs.first().copied();
        match heap {
            HeapType::Concrete(wanted) => std::iter::successors(Some(ty), supertype).any(|ty| ty == wanted),
            _ => matches!(heap, HeapType::Abstract { ty: Any | Eq | Struct, .. }),
        }
    }

    /// The first field of a struct type that holds a function, and that function's type.
    fn code_field(&self, ty: u32) -> Option<(u32, u32)> {
        let CompositeInnerType::Struct(layout) =
            &self.module.types[ty as usize].definition.composite_type.inner
        else {
            return None;
        };
        (0..).zip(&layout.fields).find_map(|(index, field)| match field.element_type {
            StorageType::Val(ValType::Ref(RefType { heap_type: HeapType::Concrete(callee), .. })) => {
                self.module.function_type(callee).map(|_| (index, callee))
            }
            _ => None,
        })
    }

    /// Calls of the function or the closure in an exported global. A functional language may export nothing else.
    fn held_by(&mut self, name: &str, global: u32) -> Vec<Callable> {
        let ValType::Ref(RefType { heap_type: heap, .. }) = self.module.globals[global as usize].ty.val_type
        else {
            return Vec::new();
        };
        let name = format!("call global {name}");
        if let HeapType::Concrete(ty) = heap
            && let Some(signature) = self.module.function_type(ty).cloned()
        {
            return Vec::from_iter(self.wrap(
                name,
                Role::Function,
                &signature,
                vec![GlobalGet(global), CallRef(ty)],
                None,
            ));
        }
        // A subtype that adds only captured values is called as its supertype is.
        let is_first = |ty: u32| {
            let supertypes = &self.module.types[ty as usize].definition.supertype_idxs;
            heap == HeapType::Concrete(ty)
                || supertypes.iter().all(|supertype| self.code_field(*supertype).is_none())
        };
        let closures = (0..self.module.len(Space::Type)).filter(|ty| self.admits(heap, *ty) && is_first(*ty));
        let closures =
            Vec::from_iter(closures.filter_map(|ty| Some((ty, self.code_field(ty)?))).take(MOST_TYPES));
        let call = |(ty, (field_index, callee))| {
            let closure = vec![GlobalGet(global), RefCastNonNull(HeapType::Concrete(ty))];
            let call =
                [&closure[..], &[StructGet { struct_type_index: ty, field_index }, CallRef(callee)]].concat();
            let signature = self.module.function_type(callee)?.clone();
            self.wrap(name.clone(), Role::Function, &signature, call, Some((ty, closure)))
        };
        closures.into_iter().filter_map(call).collect()
    }

    fn table_probes(&mut self) -> Vec<Callable> {
        let types: BTreeSet<u32> = self
            .survey
            .referenced
            .iter()
            .map(|function| self.module.functions[*function as usize].ty)
            .collect();
        let mut probes = Vec::new();
        for &table_index in &self.survey.written_tables {
            let table = self.module.tables[table_index as usize].ty;
            let types = match table.element_type.heap_type {
                _ if Hierarchy::of(table.element_type, self.module) != Hierarchy::Func => continue,
                HeapType::Concrete(ty) => vec![ty],
                _ => types.iter().copied().take(MOST_TYPES).collect(),
            };
            for (entry, &type_index) in
                (0..PROBED_ENTRIES).flat_map(|entry| types.iter().map(move |ty| (entry, ty)))
            {
                let index = if table.table64 { I64Const(entry as i64) } else { I32Const(entry as i32) };
                let signature = self.module.function_type(type_index).expect("the module is valid").clone();
                let (name, call) = (
                    format!("call entry {entry} of table {table_index}"),
                    vec![index, CallIndirect { type_index, table_index }],
                );
                probes.extend(self.wrap(name, Role::TableProbe, &signature, call, None));
            }
        }
        probes
    }
}

fn role(export: &str) -> Role {
    match export {
        _ if export == "_start" || INITIALIZERS.contains(&export) => Role::Entry,
        _ if export.trim_start_matches('_').starts_with("main") => Role::Main,
        _ => Role::Function,
    }
}
