//! Linking, allocation and instantiation (Execution, Modules).

use std::sync::Arc;

use super::{Module, Store};
use crate::bits::{RawRef, Scalar};
use crate::error::{Error, Resource};
use crate::module::{Constant, Definition, Item, SegmentMode, Space};
use crate::runtime::{Addresses, Data, Memory, ModuleInstance, Table};
use crate::types::{Bounds, GlobalType, TableType, ValType};
use crate::value::{Extern, Instance};

impl Store {
    /// Instantiates a module, with one value for each of its [imports](Module::imports), and runs its start
    /// function. If that or a segment traps, what was already written to imports stays written.
    pub fn instantiate(&mut self, module: &Module, imports: &[Extern]) -> Result<Instance, Error> {
        self.invocation(|store| {
            let addresses = store.link(&module.0, imports)?;
            let instance = store.allocate(&module.0, addresses)?;
            store.initialize(&instance)?;
            Ok(Instance(store.handle(instance.addresses.instance)))
        })
    }

    fn link(&mut self, module: &Definition, imports: &[Extern]) -> Result<Addresses, Error> {
        if imports.len() != module.imports.len() {
            return Err(Error::Usage(format!(
                "expected {} imports, got {}",
                module.imports.len(),
                imports.len()
            )));
        }
        let mut addresses =
            Addresses { types: self.state.registry.absorb(&module.registry), ..Addresses::default() };
        for (import, &Extern(space, handle)) in module.imports.iter().zip(imports) {
            let address = self.address(handle);
            if space != import.item.space || !self.can_import(module, &addresses, import.item, address) {
                return Err(Error::Link { module: import.module.clone(), name: import.name.clone() });
            }
            addresses.space_mut(space).push(address);
        }
        Ok(addresses)
    }

    /// Externtype_sub. The least size of a memory or table is the size that it has now.
    fn can_import(&self, module: &Definition, addresses: &Addresses, import: Item, address: u32) -> bool {
        let (state, index, address) = (&self.state, import.index as usize, address as usize);
        match import.space {
            Space::Func => {
                state.registry.id_matches(state.funcs[address].ty, addresses.type_id(module.funcs[index]))
            }
            Space::Table => {
                let (table, expected) = (&state.tables[address], module.tables[index]);
                Bounds { min: table.size(), ..table.declared.bounds }.matches(expected.bounds)
                    && table.declared.element == addresses.ref_type(expected.element)
            }
            Space::Memory => {
                let memory = &state.memories[address];
                Bounds { min: memory.pages(), ..memory.declared }.matches(module.memories[index])
            }
            Space::Global => {
                let (global, expected) = (state.global_types[address], module.globals[index]);
                let content = addresses.val_type(expected.content);
                match (global.mutable, expected.mutable) {
                    (true, true) => global.content == content,
                    (false, false) => state.registry.matches(global.content, content),
                    _ => false,
                }
            }
            Space::Tag => state.tags[address] == addresses.type_id(module.tags[index]),
        }
    }

    /// `allocmodule`, except that globals, tables and element segments get their contents later.
    fn allocate(
        &mut self,
        module: &Arc<Definition>,
        mut addresses: Addresses,
    ) -> Result<Arc<ModuleInstance>, Error> {
        let state = &mut self.state;
        let mut budget = state.budget;
        let tables = module.tables[addresses.tables.len()..].iter().map(|&ty| {
            let ty = TableType { element: addresses.ref_type(ty.element), ..ty };
            Table::new(ty, &mut budget).ok_or(Error::ResourceLimit(Resource::Table))
        });
        let tables = tables.collect::<Result<Vec<_>, _>>()?;
        let memories = module.memories[addresses.memories.len()..].iter();
        let memories =
            memories.map(|&ty| Memory::new(ty, &mut budget).ok_or(Error::ResourceLimit(Resource::Memory)));
        let memories = memories.collect::<Result<Vec<_>, _>>()?;
        state.budget = budget;

        addresses.tables.extend(append(&mut state.tables, tables));
        addresses.memories.extend(append(&mut state.memories, memories));
        let tags: Vec<_> =
            module.tags[addresses.tags.len()..].iter().map(|&ty| addresses.type_id(ty)).collect();
        addresses.tags.extend(append(&mut state.tags, tags));
        for &ty in &module.globals[addresses.globals.len()..] {
            let (first, end) = (state.globals.len(), state.globals.len() + usize::from(ty.content.slots()));
            addresses.globals.push(first as u32);
            state.globals.resize(end, 0);
            state.global_types.resize(end, GlobalType { content: addresses.val_type(ty.content), ..ty });
        }
        addresses.first_elem = append(&mut state.elems, module.elements.iter().map(|_| Vec::new())).start;
        let datas = module.data.iter().map(|data| Data { module: module.clone(), bytes: data.bytes.clone() });
        addresses.first_data = append(&mut state.datas, datas).start;

        addresses.instance = state.instances.len() as u32;
        let first_defined = addresses.funcs.len();
        addresses.funcs.extend((state.funcs.len() as u32..).take(module.bodies.len()));
        let instance = Arc::new(ModuleInstance { module: module.clone(), addresses });
        state.instances.push(instance.clone());
        for (index, &ty) in (0..).zip(&module.funcs).skip(first_defined) {
            self.add_func(instance.addresses.type_id(ty), instance.addresses.instance, index);
        }
        Ok(instance)
    }

    /// The rest of `instantiate`. Each value goes into the store at once, where the collector sees it.
    fn initialize(&mut self, instance: &Arc<ModuleInstance>) -> Result<(), Error> {
        let ModuleInstance { module, addresses } = &**instance;
        for (index, init) in &module.global_inits {
            let (ty, cell) = (module.globals[*index as usize].content, addresses.globals[*index as usize]);
            let (value, width) = (self.evaluate(instance, init, ty)?, usize::from(ty.slots()));
            self.state.globals[cell as usize..][..width].copy_from_slice(&value[..width]);
        }
        for (index, init) in &module.table_inits {
            let [value, _] =
                self.evaluate(instance, init, ValType::Ref(module.tables[*index as usize].element))?;
            if RawRef::from_slot(value) != RawRef::Null {
                self.state.tables[addresses.tables[*index as usize] as usize].elements.fill(value);
            }
        }
        for (elem, segment) in (addresses.first_elem..).zip(&module.elements) {
            for item in &segment.items {
                let [value, _] = self.evaluate(instance, item, ValType::Ref(segment.ty))?;
                self.state.elems[elem as usize].push(value);
            }
        }

        for (elem, segment) in (addresses.first_elem..).zip(&module.elements) {
            if let SegmentMode::Active { target, offset } = &segment.mode {
                let [to, _] = self.evaluate(instance, offset, ValType::I64)?;
                self.state.table_init(
                    addresses.tables[*target as usize],
                    elem,
                    to,
                    0,
                    segment.items.len() as u64,
                )?;
            }
            if !matches!(segment.mode, SegmentMode::Passive) {
                self.state.elems[elem as usize] = Vec::new();
            }
        }
        for (data, segment) in (addresses.first_data..).zip(&module.data) {
            if let SegmentMode::Active { target, offset } = &segment.mode {
                let ([to, _], len) =
                    (self.evaluate(instance, offset, ValType::I64)?, segment.bytes.end - segment.bytes.start);
                self.state.memory_init(addresses.memories[*target as usize], data, to, 0, len)?;
                self.state.datas[data as usize].bytes = 0..0;
            }
        }
        if let Some(start) = module.start {
            self.run(addresses.funcs[start as usize], &[])?;
        }
        Ok(())
    }

    /// The slots of a constant expression's value. Only the width of `ty` matters.
    fn evaluate(
        &mut self,
        instance: &Arc<ModuleInstance>,
        constant: &Constant,
        ty: ValType,
    ) -> Result<[u64; 2], Error> {
        let stop = match *constant {
            Constant::I32(value) => return Ok([value.to_slot(), 0]),
            Constant::Func(x) => {
                return Ok([RawRef::Func(instance.addresses.funcs[x as usize]).to_slot(), 0]);
            }
            Constant::Code(ref expression) => {
                self.executor.evaluate(&mut self.state, instance, expression, ty)
            }
        };
        self.finish(stop).map(|slots| [slots[0], slots[slots.len() - 1]])
    }
}

/// Adds items to one of the store's lists, and returns their addresses.
fn append<T>(list: &mut Vec<T>, items: impl IntoIterator<Item = T>) -> std::ops::Range<u32> {
    let first = list.len() as u32;
    list.extend(items);
    first..list.len() as u32
}
