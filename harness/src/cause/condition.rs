//! The things that a failure can need, and how to see them in a case.

use std::cell::OnceCell;
use std::collections::BTreeSet;
use std::fmt;

use serde::{Deserialize, Serialize};
use wasm_encoder::ValType;

use super::{keywords, removal};
use crate::case::sites::Site;
use crate::case::{Case, Expect, Ingredient, Ingredients};
use crate::module::{Callee, Instruction};

/// One thing that a failure needs.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Condition {
    // These are about one tail call.
    /// At least so many arguments of this class.
    Arguments(Class, usize),
    /// At least so many parameters of the calling function.
    CallerParameters(usize),
    /// More arguments than the caller has parameters.
    Grows,
    Shrinks,
    /// At least so many results.
    Results(usize),
    /// The callee has more results than the caller.
    MoreResults,
    FewerResults,
    /// The callee has as many results as the caller, with other types.
    OtherResults,
    /// An argument that comes straight from one of the caller's parameters.
    ForwardedParameter,
    OperandsBeneath,
    Handler,
    SelfCall,
    CalleeInOtherModule,
    HostCallee,

    // These are about the whole case.
    SeveralModules,
    HostFunction,
    LongChain,
    /// Code that follows a jump in its block.
    DeadCode,
    Nan,
    /// A local that is set while a value that was read from it waits on the operand stack.
    WaitingLocal,
    /// A module that the reference refuses in these words.
    Invalid(String),
    /// An instruction, a type or a field of a module, as the text format spells it.
    Keyword(String),
    /// One of the engine's options, with its value.
    Setting(String, String),
}

/// Types that calling conventions pass in the same way.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub(crate) enum Class {
    Any,
    Integer,
    I64,
    Float,
    V128,
    Reference,
}

impl Class {
    /// The narrowest class of a type.
    pub(super) fn of(ty: ValType) -> Class {
        match ty {
            ValType::I32 => Class::Integer,
            ValType::I64 => Class::I64,
            ValType::F32 | ValType::F64 => Class::Float,
            ValType::V128 => Class::V128,
            ValType::Ref(_) => Class::Reference,
        }
    }

    fn has(self, ty: ValType) -> bool {
        self == Class::Any || self == Class::of(ty) || (self, ty) == (Class::Integer, ValType::I64)
    }
}

/// What conditions ask of a whole case.
pub(super) struct Surroundings<'a> {
    case: &'a Case,
    pub is_linked: bool,
    pub has_host: bool,
    keywords: OnceCell<BTreeSet<String>>,
}

impl<'a> Surroundings<'a> {
    pub fn of(case: &'a Case) -> Surroundings<'a> {
        let Ingredients(held) = Ingredients::of(case.modules());
        Surroundings {
            case,
            is_linked: held.contains(&Ingredient::LinkedModules),
            has_host: held.contains(&Ingredient::HostFunctions),
            keywords: OnceCell::new(),
        }
    }
}

impl Condition {
    /// The change that takes it out of a case, if it is one that a failure without a tail call may need.
    pub(super) fn removal(&self) -> Option<fn(&Case) -> Option<Case>> {
        match self {
            Condition::DeadCode => Some(removal::dead_code),
            Condition::Nan => Some(removal::nans),
            Condition::WaitingLocal => Some(removal::waiting_locals),
            _ => None,
        }
    }

    /// For a command that expects a module to be refused, the refusal's words without names and numbers.
    pub(super) fn invalidity(expect: &Expect) -> Option<Condition> {
        let (Expect::Invalid(words) | Expect::Malformed(words) | Expect::Unlinkable(words)) = expect else {
            return None;
        };
        let plain = words.split(|c: char| !c.is_alphabetic() && !" -_".contains(c)).next()?;
        Some(Condition::Invalid(plain.trim().into()))
    }

    /// Whether it is about the size of a frame, which decides where a spoilt value lands.
    pub(super) fn is_size(&self) -> bool {
        use Condition::{Arguments, CallerParameters, Grows, Results, Shrinks};
        matches!(self, Arguments(Class::Any, _) | CallerParameters(_) | Grows | Shrinks | Results(_))
    }

    /// False if the condition is about the whole case, and does not hold.
    pub(super) fn holds_in(&self, surroundings: &Surroundings) -> bool {
        let case = surroundings.case;
        match self {
            // A host is another module to most engines.
            Condition::SeveralModules => surroundings.is_linked || surroundings.has_host,
            Condition::HostFunction => surroundings.has_host,
            Condition::Invalid(_) => case
                .commands
                .iter()
                .any(|command| Condition::invalidity(&command.expect).as_ref() == Some(self)),
            Condition::Keyword(word) => {
                surroundings.keywords.get_or_init(|| keywords::of(case)).contains(word)
            }
            _ if let Some(removal) = self.removal() => removal(case).is_some(),
            Condition::Setting(name, value) => case.setting(name) == Some(value),
            _ => true,
        }
    }

    /// False if the condition is about one tail call, and cannot hold for this one.
    pub(super) fn holds_at(&self, site: &Site, surroundings: &Surroundings) -> bool {
        let (arguments, parameters) = (site.signature.params(), site.caller.params());
        let (results, own_results) = (site.signature.results(), site.caller.results());
        let point = site.typing.at(site.position);
        let is_direct = matches!(site.callee, Callee::Direct(_));
        match self {
            Condition::Arguments(class, count) => {
                arguments.iter().filter(|ty| class.has(**ty)).count() >= *count
            }
            Condition::CallerParameters(count) => parameters.len() >= *count,
            Condition::Grows => arguments.len() > parameters.len(),
            Condition::Shrinks => arguments.len() < parameters.len(),
            Condition::Results(count) => results.len() >= *count,
            Condition::MoreResults => results.len() > own_results.len(),
            Condition::FewerResults => results.len() < own_results.len(),
            Condition::OtherResults => results.len() == own_results.len() && results != own_results,
            Condition::ForwardedParameter => {
                let mut inputs = site.typing.operands(site.position).take(site.inputs().len());
                inputs.any(|input| {
                    matches!(site.code[input.producer], Instruction::LocalGet(local) if (local as usize) < parameters.len())
                })
            }
            Condition::OperandsBeneath => point.height > site.inputs().len(),
            Condition::Handler => site.in_try_table(),
            Condition::SelfCall if is_direct => site.callee == Callee::Direct(site.function),
            Condition::SelfCall => arguments == parameters,
            Condition::CalleeInOtherModule if is_direct => {
                site.imported_callee().is_some() && !site.calls_host()
            }
            Condition::CalleeInOtherModule => surroundings.is_linked,
            Condition::HostCallee if is_direct => site.calls_host(),
            Condition::HostCallee => surroundings.has_host,
            _ => true,
        }
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Condition::Arguments(Class::Any, 1) => "an argument",
            Condition::Arguments(Class::Any, count) => return write!(f, "{count} or more arguments"),
            Condition::Arguments(class @ (Class::Integer | Class::I64), 1) => {
                return write!(f, "an {class} argument");
            }
            Condition::Arguments(class, 1) => return write!(f, "a {class} argument"),
            Condition::Arguments(class, count) => return write!(f, "{count} or more {class} arguments"),
            Condition::CallerParameters(count) => {
                return write!(f, "a caller with {count} or more parameters");
            }
            Condition::Grows => "more arguments than the caller has parameters",
            Condition::Shrinks => "fewer arguments than the caller has parameters",
            Condition::Results(count) => return write!(f, "{count} or more results"),
            Condition::MoreResults => "a callee with more results than its caller",
            Condition::FewerResults => "a callee with fewer results than its caller",
            Condition::OtherResults => "a callee whose results have other types than its caller's",
            Condition::ForwardedParameter => "a parameter passed on as an argument",
            Condition::OperandsBeneath => "an operand beneath the arguments",
            Condition::Handler => "an exception handler around the call",
            Condition::SelfCall => "a function that calls itself",
            Condition::CalleeInOtherModule => "a callee in another module",
            Condition::HostCallee => "a host function as the callee",
            Condition::SeveralModules => "several modules",
            Condition::HostFunction => "a host function",
            Condition::LongChain => "a long chain",
            Condition::DeadCode => "unreachable code",
            Condition::Nan => "a NaN",
            Condition::WaitingLocal => "a local that is set while its old value is an operand",
            Condition::Invalid(words) => return write!(f, "a module to be refused for \"{words}\""),
            Condition::Keyword(word) => word,
            Condition::Setting(name, value) => return write!(f, "the setting {name}={value}"),
        })
    }
}
