//! The type section: finds types in it, and adds types to it.

use wasm_encoder::{BlockType, CompositeInnerType, CompositeType, Encode, FuncType, SubType, ValType};

use super::{Module, Space, Type};

impl Type {
    /// A final type without a supertype.
    pub fn new(inner: CompositeInnerType, group: u32) -> Type {
        let composite_type = CompositeType { inner, shared: false, descriptor: None, describes: None };
        Type { definition: SubType { is_final: true, supertype_idxs: Vec::new(), composite_type }, group }
    }

    /// Whether the two definitions read the same. Their recursion groups may still tell them apart.
    pub fn is_spelled_as(&self, other: &Type) -> bool {
        use CompositeInnerType::{Array, Func, Struct};
        let (a, b) = (&self.definition, &other.definition);
        (a.is_final, &a.supertype_idxs) == (b.is_final, &b.supertype_idxs)
            && match (&a.composite_type.inner, &b.composite_type.inner) {
                (Func(a), Func(b)) => a == b,
                (Array(a), Array(b)) => a == b,
                (Struct(a), Struct(b)) => a == b,
                _ => false,
            }
    }
}

impl Module {
    /// The function type with this type index.
    pub fn function_type(&self, ty: u32) -> Option<&FuncType> {
        match &self.types.get(ty as usize)?.definition.composite_type.inner {
            CompositeInnerType::Func(signature) => Some(signature),
            _ => None,
        }
    }

    /// Whether the type is what a signature written in place stands for: final, without a supertype,
    /// and alone in its recursion group.
    pub fn is_plain(&self, ty: u32) -> bool {
        let ty = ty as usize;
        let Type { definition, group } = &self.types[ty];
        let shares_group = |other: usize| self.types.get(other).is_some_and(|other| other.group == *group);
        definition.is_final
            && definition.supertype_idxs.is_empty()
            && !shares_group(ty.wrapping_sub(1))
            && !shares_group(ty + 1)
    }

    /// The index of the plain type with this signature, which is added if there is none.
    pub fn intern(&mut self, signature: FuncType) -> u32 {
        let is_same = |ty: &u32| self.function_type(*ty) == Some(&signature) && self.is_plain(*ty);
        (0..self.len(Space::Type)).find(is_same).unwrap_or_else(|| self.add_type(signature))
    }

    /// The number for a recursion group after the last one.
    pub fn next_group(&self) -> u32 {
        self.types.last().map_or(0, |last| last.group + 1)
    }

    /// Appends a plain function type and gives its index.
    pub fn add_type(&mut self, signature: FuncType) -> u32 {
        self.types.push(Type::new(CompositeInnerType::Func(signature), self.next_group()));
        self.len(Space::Type) - 1
    }

    /// The shortest block type with these parameters and results.
    pub fn block_type(&mut self, params: &[ValType], results: &[ValType]) -> BlockType {
        match (params, results) {
            ([], []) => BlockType::Empty,
            ([], [result]) => BlockType::Result(*result),
            _ => BlockType::FunctionType(self.intern(FuncType::new(params.to_vec(), results.to_vec()))),
        }
    }

    /// The parameters and results of a block.
    pub fn block_signature(&self, ty: BlockType) -> Option<FuncType> {
        match ty {
            BlockType::Empty => Some(FuncType::new([], [])),
            BlockType::Result(result) => Some(FuncType::new([], [result])),
            BlockType::FunctionType(ty) => self.function_type(ty).cloned(),
        }
    }
}

/// The type as messages spell it.
pub(crate) fn type_name(ty: ValType) -> String {
    let mut bytes = Vec::new();
    ty.encode(&mut bytes);
    let printable = wasmparser::BinaryReader::new(&bytes, 0).read::<wasmparser::ValType>();
    printable.map_or_else(|_| format!("{ty:?}"), |ty| ty.to_string())
}

/// The types as messages spell them, with spaces between.
pub(crate) fn type_names(types: &[ValType]) -> String {
    types.iter().copied().map(type_name).collect::<Vec<_>>().join(" ")
}
