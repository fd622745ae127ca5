//! What a case is made of, coarsely enough that one bug keeps needing the same ingredients.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use wasmparser::{CompositeInnerType, Parser, Payload, TypeRef, ValType, VisitOperator, VisitSimdOperator};

use super::host;

/// Something in a module that engines give code of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Ingredient {
    #[strum(to_string = "return_call")]
    ReturnCall,
    #[strum(to_string = "return_call_indirect")]
    ReturnCallIndirect,
    #[strum(to_string = "return_call_ref")]
    ReturnCallRef,
    #[strum(to_string = "host functions")]
    HostFunctions,
    #[strum(to_string = "linked modules")]
    LinkedModules,
    #[strum(to_string = "over 8 parameters")]
    ManyParameters,
    #[strum(to_string = "several results")]
    SeveralResults,
    #[strum(to_string = "v128")]
    V128,
    #[strum(to_string = "references")]
    References,
    #[strum(to_string = "exception handlers")]
    Handlers,
}

/// The instructions that are ingredients, by their first byte. The handlers are `try` and `try_table`.
const OPCODES: [(u8, Ingredient); 5] = [
    (0x06, Ingredient::Handlers),
    (0x12, Ingredient::ReturnCall),
    (0x13, Ingredient::ReturnCallIndirect),
    (0x15, Ingredient::ReturnCallRef),
    (0x1f, Ingredient::Handlers),
];

/// The ingredients of some modules.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Ingredients(pub BTreeSet<Ingredient>);

impl Ingredients {
    /// Of a malformed module, the part that can be decoded counts.
    pub fn of<'a>(modules: impl IntoIterator<Item = &'a [u8]>) -> Ingredients {
        let mut found = Ingredients::default();
        for wasm in modules {
            let mut payloads = Parser::new(0).parse_all(wasm);
            let _malformed = payloads.try_for_each(|payload| found.scan(payload?));
        }
        found
    }

    pub fn has_tail_call(&self) -> bool {
        [Ingredient::ReturnCall, Ingredient::ReturnCallIndirect, Ingredient::ReturnCallRef]
            .iter()
            .any(|call| self.0.contains(call))
    }

    fn note(&mut self, ingredient: Ingredient, present: bool) {
        self.0.extend(present.then_some(ingredient));
    }

    fn scan(&mut self, payload: Payload) -> wasmparser::Result<()> {
        match payload {
            Payload::TypeSection(groups) => {
                for group in groups {
                    for ty in group?.types() {
                        let CompositeInnerType::Func(ty) = &ty.composite_type.inner else { continue };
                        let mut values = ty.params().iter().chain(ty.results());
                        self.note(Ingredient::ManyParameters, ty.params().len() > 8);
                        self.note(Ingredient::SeveralResults, ty.results().len() > 1);
                        self.note(Ingredient::V128, values.clone().any(|ty| *ty == ValType::V128));
                        self.note(Ingredient::References, values.any(ValType::is_reference_type));
                    }
                }
            }
            Payload::ImportSection(imports) => {
                for import in imports.into_imports() {
                    let import = import?;
                    let is_host = host::is_function(import.module, import.name);
                    self.note(Ingredient::HostFunctions, is_host && matches!(import.ty, TypeRef::Func(_)));
                    self.note(Ingredient::LinkedModules, !is_host && import.module != "spectest");
                }
            }
            Payload::CodeSectionEntry(body) => {
                // Most bodies need no decoding: no byte in them could begin an instruction that is news.
                let is_news = |(opcode, ingredient): &(u8, Ingredient)| {
                    !self.0.contains(ingredient) && body.as_bytes().contains(opcode)
                };
                if OPCODES.iter().any(is_news) {
                    let mut reader = body.get_operators_reader()?;
                    while !reader.eof() {
                        let opcode =
                            body.as_bytes()[(reader.original_position() - body.range().start) as usize];
                        reader.visit_operator(&mut Stepper)?;
                        self.0.extend(OPCODES.iter().find(|entry| entry.0 == opcode).map(|entry| entry.1));
                    }
                }
            }
            _ => {}
        }
        Ok(())
    }
}

/// Steps over one instruction, without building it.
struct Stepper;

macro_rules! skip {
    ($(@$proposal:ident $op:ident $({ $($field:ident: $ty:ty),* })? => $visit:ident $arity:tt)*) => {
        $(fn $visit(&mut self $($(, _: $ty)*)?) {})*
    };
}

impl<'a> VisitOperator<'a> for Stepper {
    type Output = ();

    fn simd_visitor(&mut self) -> Option<&mut dyn VisitSimdOperator<'a, Output = ()>> {
        Some(self)
    }

    wasmparser::for_each_visit_operator!(skip);
}

impl VisitSimdOperator<'_> for Stepper {
    wasmparser::for_each_visit_simd_operator!(skip);
}

impl std::fmt::Display for Ingredients {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let names: Vec<String> = self.0.iter().map(Ingredient::to_string).collect();
        f.write_str(if names.is_empty() { "no tail call".into() } else { names.join(", ") }.as_str())
    }
}
