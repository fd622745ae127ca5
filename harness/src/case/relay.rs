//! The host functions that take and return references and vectors, and those that throw.

use wasm_encoder::{FuncType, RefType, ValType};

use super::number::Number;
use super::{Feature, Outcome};
use crate::module::{ImportName, Module, Origin, Space};

/// The type of a value that passes through a [`Relay`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Passed {
    /// A number, spelled as for any host function.
    Number(Number),
    /// `v128`, spelled `v`.
    V128,
    /// `externref`, spelled `e`.
    ExternRef,
    /// `funcref`, spelled `c`.
    FuncRef,
    /// `anyref`, spelled `a`.
    AnyRef,
}

impl Passed {
    fn all() -> impl Iterator<Item = Passed> {
        Number::ALL.map(Passed::Number).into_iter().chain([
            Passed::V128,
            Passed::ExternRef,
            Passed::FuncRef,
            Passed::AnyRef,
        ])
    }

    fn letter(self) -> char {
        match self {
            Passed::Number(number) => number.letter(),
            Passed::V128 => 'v',
            Passed::ExternRef => 'e',
            Passed::FuncRef => 'c',
            Passed::AnyRef => 'a',
        }
    }

    fn val_type(self) -> ValType {
        match self {
            Passed::Number(number) => number.val_type(),
            Passed::V128 => ValType::V128,
            Passed::ExternRef => ValType::EXTERNREF,
            Passed::FuncRef => ValType::FUNCREF,
            Passed::AnyRef => RefType::ANYREF.into(),
        }
    }
}

/// What a [`Relay`] does once its callee has returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Ending {
    /// It returns the results. Its name begins with `relay`.
    Return,
    /// It throws an exception that no module has a tag for. Its name begins with `raise`, and its callee throws none.
    Throw,
}

impl Ending {
    fn family(self) -> &'static str {
        match self {
            Ending::Return => "relay",
            Ending::Throw => "raise",
        }
    }
}

/// A function `relay_PARAMS_RESULTS` or `raise_PARAMS_RESULTS` of the `tailcheck` host module.
///
/// It calls its first argument, a `funcref` that `params` does not list, with the other arguments, and returns the
/// results. So every value crosses into the host and out again. Floats pass through [`scrub`](super::host::scrub), and
/// a trap or an exception passes through. Cases never pass null or a function of another type.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Relay {
    /// Its parameters after the first.
    pub params: Vec<Passed>,
    /// Its results.
    pub results: Vec<Passed>,
    /// Whether it returns them.
    pub ending: Ending,
}

impl Relay {
    /// The relay that an import names, if any.
    pub fn named(module: &str, name: &str) -> Option<Relay> {
        let (family, types) = name.split_once('_').filter(|_| module == "tailcheck")?;
        let ending = [Ending::Return, Ending::Throw].into_iter().find(|ending| ending.family() == family)?;
        let (params, results) = types.split_once('_')?;
        let types = |letters: &str| -> Option<Vec<Passed>> {
            letters.chars().map(|letter| Passed::all().find(|ty| ty.letter() == letter)).collect()
        };
        Some(Relay { params: types(params)?, results: types(results)?, ending })
    }

    /// The relay for callees with these parameters and results, if all can be passed.
    pub(crate) fn for_callee(params: &[ValType], results: &[ValType], ending: Ending) -> Option<Relay> {
        let passed = |types: &[ValType]| -> Option<Vec<Passed>> {
            types.iter().map(|ty| Passed::all().find(|passed| passed.val_type() == *ty)).collect()
        };
        Some(Relay { params: passed(params)?, results: passed(results)?, ending })
    }

    pub(crate) fn import_name(&self) -> ImportName {
        let [params, results] =
            [&self.params, &self.results].map(|types| String::from_iter(types.iter().map(|ty| ty.letter())));
        ImportName::new("tailcheck", format!("{}_{params}_{results}", self.ending.family()))
    }

    /// The type under which it must be imported.
    pub(crate) fn signature(&self) -> FuncType {
        let params = [Passed::FuncRef].into_iter().chain(self.params.iter().copied());
        FuncType::new(params.map(Passed::val_type), self.results.iter().map(|ty| ty.val_type()))
    }

    /// What a way into an engine must have to provide it. The last builds on the first.
    pub(crate) fn features(&self) -> impl Iterator<Item = Feature> + use<> {
        let has_vector = self.params.iter().chain(&self.results).any(|ty| *ty == Passed::V128);
        let needs = [
            (Feature::HostReferences, true),
            (Feature::HostVectors, has_vector),
            (Feature::HostExceptions, self.ending == Ending::Throw),
        ];
        needs.into_iter().filter_map(|(feature, is_needed)| is_needed.then_some(feature))
    }

    /// The outcome that says that a store does not provide it.
    pub fn declined(&self) -> Outcome {
        Outcome::Unsupported(self.features().last().unwrap_or(Feature::HostReferences).to_string())
    }

    /// A module that imports the relay, and exports it as `relay`.
    pub(crate) fn exporter(&self) -> Vec<u8> {
        let mut module = Module::default();
        let function = module.add_function(self.signature(), Origin::Imported(self.import_name()));
        module.add_export("relay", Space::Function, function);
        module.encode()
    }
}
