//! Learns an engine's implementation limits, which the specification's appendix A.2 allows.
//!
//! The engine's words do not matter. It has a limit if it refuses a module that is large in that one way
//! and holds nothing else.

use strum::{EnumCount, IntoEnumIterator};

use super::{call, module, returns, run};
use crate::case::{Case, Feature, Features, Id, Outcome, Step};
use crate::engine::{Engine, EngineError};
use crate::module::Module;

/// A probe with more items than this would itself take too long.
const MOST_ITEMS: u64 = 1 << 20;

/// A way in which a module, or the modules of a case, can be large.
#[derive(Clone, Copy, Debug, PartialEq, strum::Display, strum::EnumCount, strum::EnumIter)]
#[strum(serialize_all = "lowercase")]
enum Dimension {
    Parameters,
    Results,
    /// Of one function, with its parameters.
    Locals,
    Types,
    Functions,
    Globals,
    #[strum(to_string = "table elements")]
    TableSize,
    #[strum(to_string = "memory pages")]
    MemorySize,
    #[strum(to_string = "elements as a table's maximum")]
    TableMaximum,
    #[strum(to_string = "pages as a memory's maximum")]
    MemoryMaximum,
    /// A way in that merges linked modules needs multiple memories for these.
    #[strum(to_string = "linked module with a memory")]
    ModulesWithMemory,
}

impl Dimension {
    /// No case of the usual generators is larger.
    fn most_generated(self) -> u64 {
        match self {
            Dimension::Parameters => 950,
            Dimension::Results => 320,
            Dimension::Locals => 11_000,
            Dimension::Types | Dimension::Functions | Dimension::Globals => 200,
            Dimension::TableSize | Dimension::TableMaximum | Dimension::MemoryMaximum => 1000,
            Dimension::MemorySize | Dimension::ModulesWithMemory => 2,
        }
    }

    fn size_of(self, modules: &[Module]) -> u64 {
        let sizes = modules.iter().map(|module| self.size_of_one(module));
        if self == Dimension::ModulesWithMemory { sizes.sum() } else { sizes.max().unwrap_or(0) }
    }

    fn size_of_one(self, module: &Module) -> u64 {
        let signatures = (0..module.types.len() as u32).filter_map(|ty| module.function_type(ty));
        let locals = module.functions.iter().filter_map(|function| {
            Some(module.function_type(function.ty)?.params().len() + function.definition()?.locals.len())
        });
        let most = |counts: &mut dyn Iterator<Item = usize>| counts.max().unwrap_or(0) as u64;
        match self {
            Dimension::Parameters => most(&mut signatures.map(|signature| signature.params().len())),
            Dimension::Results => most(&mut signatures.map(|signature| signature.results().len())),
            Dimension::Locals => most(&mut { locals }),
            Dimension::Types => module.types.len() as u64,
            Dimension::Functions => module.functions.len() as u64,
            Dimension::Globals => module.globals.len() as u64,
            Dimension::TableSize => module.tables.iter().map(|table| table.ty.minimum).max().unwrap_or(0),
            Dimension::TableMaximum => {
                module.tables.iter().filter_map(|table| table.ty.maximum).max().unwrap_or(0)
            }
            Dimension::MemoryMaximum => {
                module.memories.iter().filter_map(|memory| memory.ty.maximum).max().unwrap_or(0)
            }
            Dimension::MemorySize => {
                module.memories.iter().map(|memory| memory.ty.minimum).max().unwrap_or(0)
            }
            Dimension::ModulesWithMemory => {
                module.memories.iter().any(|memory| memory.import().is_none()).into()
            }
        }
    }

    /// A case of this size, which is at least 2. `None` if no probe can be that large.
    fn probe(self, size: u64) -> Option<Case> {
        let times = |text: &str, count: u64| (count <= MOST_ITEMS).then(|| text.repeat(count as usize));
        let zeros = || times("(i32.const 0)", size);
        let (fields, code) = match self {
            Dimension::Parameters => {
                (format!("(func (param {}))", times("i32 ", size)?), format!("(call 0 {})", zeros()?))
            }
            Dimension::Results => (
                format!("(func (result {}) {})", times("i32 ", size)?, zeros()?),
                format!("(call 0) {}", times("(drop)", size)?),
            ),
            Dimension::Locals => (String::new(), format!("(local {})", times("i32 ", size - 1)?)),
            Dimension::Types => (times("(type (func))", size - 1)?, String::new()),
            Dimension::Functions => (times("(func)", size - 1)?, String::new()),
            Dimension::Globals => (times("(global i32 (i32.const 0))", size)?, String::new()),
            Dimension::TableSize => (format!("(table {} funcref)", size.min(u32::MAX.into())), String::new()),
            Dimension::MemorySize => (format!("(memory {})", size.min(1 << 16)), String::new()),
            Dimension::TableMaximum => {
                (format!("(table 0 {} funcref)", size.min(u32::MAX.into())), String::new())
            }
            Dimension::MemoryMaximum => (format!("(memory 0 {})", size.min(1 << 16)), String::new()),
            Dimension::ModulesWithMemory => return Some(two_memories()),
        };
        Some(call(module(&fields, &format!("{code} (i32.const 7)")), 0, returns(7)))
    }

    /// A crash or a wrong answer is no refusal. The generators go on to such sizes, and find it.
    fn is_refused(self, engine: &mut dyn Engine, features: Features, size: u64) -> Result<bool, EngineError> {
        let can_ask = size >= 2 && (self != Dimension::Results || features.has(Feature::MultiValue));
        let Some(case) = can_ask.then(|| self.probe(size)).flatten() else { return Ok(false) };
        Ok(run(engine, case)?.is_some_and(|failure| match self {
            // No engine may refuse so little. Only the way into it may be unable to carry it.
            Dimension::ModulesWithMemory => matches!(failure.outcome, Outcome::Unsupported(_)),
            _ => {
                failure.refusal().is_some()
                    || matches!(failure.outcome, Outcome::Limit(_) | Outcome::Exhaustion)
            }
        }))
    }
}

/// A module that imports a function of another, and each has a memory.
fn two_memories() -> Case {
    let user = module(
        r#"(import "library" "probe" (func (param i32) (result i32))) (memory 1)"#,
        "(call 0 (memory.size))",
    );
    let (mut case, library) = (Case::default(), Id(1));
    case.push(Step::Module {
        instance: library,
        wasm: module("(memory 2)", "(i32.add (local.get 0) (memory.size))"),
    });
    case.push(Step::Register { name: "library".into(), instance: library });
    case.commands.extend(call(user, 0, returns(3)).commands);
    case
}

fn modules_of(case: &Case) -> Vec<Module> {
    case.modules().filter_map(Module::decode).collect()
}

/// The largest size of each dimension that an engine has been seen not to refuse.
#[derive(Default)]
pub(crate) struct AcceptedSizes([u64; Dimension::COUNT]);

impl AcceptedSizes {
    /// Whether the engine refuses, for its size alone, a module as large as one of the case's.
    ///
    /// The reducer asks this of each candidate, so a size below one that was accepted is not tried.
    pub fn is_beyond_limit(
        &mut self,
        engine: &mut dyn Engine,
        features: Features,
        case: &Case,
    ) -> Result<bool, EngineError> {
        let modules = modules_of(case);
        for (dimension, accepted) in Dimension::iter().zip(&mut self.0) {
            let size = dimension.size_of(&modules);
            if size > *accepted && dimension.is_refused(engine, features, size)? {
                return Ok(true);
            }
            // A size that no probe can have was not tried.
            if size <= MOST_ITEMS {
                *accepted = size.max(*accepted);
            }
        }
        Ok(false)
    }
}

/// The limits of an engine that generated cases could run into: the largest size that it takes of each.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Limits(Vec<(Dimension, u64)>);

impl Limits {
    pub fn measure(engine: &mut dyn Engine, features: Features) -> Result<Limits, EngineError> {
        let mut limits = Vec::new();
        for dimension in Dimension::iter() {
            let (mut taken, mut refused) = (1, dimension.most_generated());
            if !dimension.is_refused(engine, features, refused)? {
                continue;
            }
            while taken + 1 < refused {
                let size = taken.midpoint(refused);
                *if dimension.is_refused(engine, features, size)? { &mut refused } else { &mut taken } = size;
            }
            limits.push((dimension, taken));
        }
        Ok(Limits(limits))
    }

    /// In each dimension the wider limit, or none if either engine has none.
    pub fn or_those_of(&self, other: &Limits) -> Limits {
        let wider = |(dimension, most): &(Dimension, u64)| {
            other
                .0
                .iter()
                .find(|theirs| theirs.0 == *dimension)
                .map(|theirs| (*dimension, theirs.1.max(*most)))
        };
        Limits(self.0.iter().filter_map(wider).collect())
    }

    /// Whether the case keeps to the limits.
    pub fn admit(&self, case: &Case) -> bool {
        let modules = if self.0.is_empty() { Vec::new() } else { modules_of(case) };
        self.0.iter().all(|(dimension, most)| dimension.size_of(&modules) <= *most)
    }

    /// What lies beyond each limit: `over 16 parameters`.
    pub fn beyond(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|(dimension, most)| format!("over {most} {dimension}"))
    }
}

#[cfg(test)]
mod tests {
    use super::super::Scripted;
    use super::*;
    use crate::engine::linked::reference::Reference;
    use crate::generate::Generator;

    fn size(dimension: Dimension, case: &Case) -> u64 {
        dimension.size_of(&modules_of(case))
    }

    /// An engine that gives `outcome` on whatever is larger than 17 in one dimension.
    fn limited(dimension: Dimension, outcome: Outcome) -> impl Engine {
        Scripted(
            move |case: &Case| if size(dimension, case) > 17 { outcome.clone() } else { Outcome::AsExpected },
        )
    }

    #[test]
    fn each_limit_is_learned_exactly_whatever_the_engines_words() {
        for dimension in Dimension::iter().filter(|dimension| *dimension != Dimension::ModulesWithMemory) {
            let mut engine = limited(dimension, Outcome::Rejected("no".into()));
            let case = |size| dimension.probe(size).unwrap();
            let mut accepted = AcceptedSizes::default();
            let is_beyond =
                |size| accepted.is_beyond_limit(&mut engine, Features::all(), &case(size)).unwrap();
            assert_eq!([17, 18, 16, 18].map(is_beyond), [false, true, false, true], "{dimension}");
            if dimension.most_generated() > 17 {
                let limits = Limits::measure(&mut engine, Features::all()).unwrap();
                assert!(limits.0.contains(&(dimension, 17)), "{limits:?}");
                assert!(limits.admit(&case(17)) && !limits.admit(&case(18)), "{dimension}");
            }
        }
    }

    #[test]
    fn linked_memories_are_a_limit_of_the_way_in_and_never_of_an_engine() {
        let limits = |outcome: Outcome| {
            let is_linked = |case: &Case| size(Dimension::ModulesWithMemory, case) > 1;
            let mut engine = Scripted(
                move |case: &Case| if is_linked(case) { outcome.clone() } else { Outcome::AsExpected },
            );
            Limits::measure(&mut engine, Features::all()).unwrap()
        };
        assert!(!limits(Outcome::Unsupported("they cannot be merged".into())).admit(&two_memories()));
        assert_eq!(limits(Outcome::Rejected("no".into())), Limits::default());
        assert_eq!(Limits::measure(&mut Reference::default(), Features::all()), Ok(Limits::default()));
    }

    #[test]
    fn a_crash_on_a_large_module_is_no_limit() {
        let mut engine = limited(Dimension::Parameters, Outcome::Crash("SIGSEGV".into()));
        assert_eq!(Limits::measure(&mut engine, Features::all()), Ok(Limits::default()));
    }

    #[test]
    fn the_generators_stay_within_the_sizes_that_are_probed() {
        for (generator, index) in
            [Generator::Flow, Generator::Chain, Generator::Smith].into_iter().cycle().zip(0..450)
        {
            let case = generator.case(0, index, Features::all()).case;
            for dimension in Dimension::iter().filter(|dimension| *dimension != Dimension::ModulesWithMemory)
            {
                assert!(size(dimension, &case) <= dimension.most_generated(), "{dimension} of case {index}");
            }
        }
    }
}
