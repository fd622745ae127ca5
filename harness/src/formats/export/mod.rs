//! Writes a case for an engine's own tools: a script that imports only `spectest`, one module, or one JavaScript file.

mod js;

use serde::{Deserialize, Serialize};

use super::standalone::{self, Errand, MergedCase, Obstacle, System, Validation, define_hosts};
use super::write::{self, ModuleForm};
use crate::case::{Case, Command, Expect, ExpectedTrap, Features, Step, TrapKind};
use crate::module::imports;
use crate::module::{Module, uses_exnref};

const OWN_HOST: &str = "tailcheck";

/// A kind of file that needs no tailcheck. It displays as its extension.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub(crate) enum Form {
    /// One module, whose `_start` returns if the engine is right and traps if not.
    Wasm,
    /// One file for any JavaScript runtime or shell, which throws if the engine is wrong.
    Js,
    /// A script that imports only `spectest`.
    Wast,
}

/// Why a case cannot take a form.
#[derive(Debug, thiserror::Error)]
#[error("{}{cause}", line.map(|line| format!("line {line}: ")).unwrap_or_default())]
pub(crate) struct Unfit {
    line: Option<u32>,
    cause: String,
}

impl Unfit {
    fn at(command: &Command, cause: impl Into<String>) -> Unfit {
        Unfit { line: command.line, cause: cause.into() }
    }

    fn obstacle(command: &Command, obstacle: &Obstacle) -> Unfit {
        Unfit::at(command, format!("this form has no place for {obstacle}"))
    }
}

/// The file's contents. `comments` go at the top of a text.
pub(crate) fn export(case: &Case, form: Form, comments: &[String]) -> Result<Vec<u8>, Unfit> {
    let opening = |mark: &str| comments.iter().map(|line| format!("{mark} {line}\n")).collect::<String>();
    Ok(match form {
        Form::Wasm => module(case)?,
        Form::Js => (opening("//") + &js::program(case)?).into_bytes(),
        Form::Wast => {
            (opening(";;") + &write::script(&without_own_host(case), ModuleForm::Text)).into_bytes()
        }
    })
}

/// Whether a module imports from the `tailcheck` host module.
pub(crate) fn needs_own_host(case: &Case) -> bool {
    case.modules().flat_map(imports).any(|import| import.module == OWN_HOST)
}

/// The case with the functions of the `tailcheck` host module written in Wasm, where a host's trap is `unreachable`.
fn without_own_host(case: &Case) -> Case {
    let Some(mut case) = define_hosts(case, |module| module == OWN_HOST) else { return case.clone() };
    for command in &mut case.commands {
        if let Expect::Trap(ExpectedTrap::Kind(kind @ TrapKind::Host)) = &mut command.expect {
            *kind = TrapKind::Unreachable;
        }
    }
    case
}

fn module(case: &Case) -> Result<Vec<u8>, Unfit> {
    if let [command @ Command { step: Step::Define { wasm, .. }, expect: Expect::Success, .. }] =
        &case.commands[..]
    {
        let with_entry = standalone::with_entry(wasm, Validation::Eager);
        return with_entry.ok_or_else(|| Unfit::at(command, "the module cannot be given a `_start`"));
    }
    let merged = MergedCase::new(case, Features::all());
    let mut tasks = Vec::new();
    for (index, command) in case.commands.iter().enumerate() {
        let refusal = |what| {
            Unfit::at(
                command,
                format!("the right outcome is {what}, so no `_start` could return; try --to js or --to wast"),
            )
        };
        let task = match &command.expect {
            Expect::Success => Errand::Run,
            Expect::Return(patterns) => Errand::Check(patterns),
            Expect::Exception => Errand::Catch,
            Expect::Trap(_) => return Err(refusal("a trap")),
            Expect::Exhaustion => return Err(refusal("an exhausted stack")),
            Expect::Invalid(_) | Expect::Malformed(_) | Expect::Unlinkable(_) => {
                return Err(refusal("that a module is refused"));
            }
        };
        match (merged.obstacle(index), &command.step) {
            (None, _) => tasks.push((index, task)),
            // Its instances are merged in.
            (Some(_), Step::Define { .. }) => {}
            (Some(obstacle), _) => return Err(Unfit::obstacle(command, obstacle)),
        }
    }
    let wasm = merged.standalone(&tasks, System::Bare);
    // V8 refuses a module with both forms of handler, which linked modules may have between them.
    let is_mixed = |wasm: &[u8]| {
        uses_exnref(wasm) && Module::decode(wasm).is_some_and(|module| module.has_legacy_handlers())
    };
    Ok(match Module::decode(&wasm).filter(|_| is_mixed(&wasm) && !case.modules().any(is_mixed)) {
        Some(mut module) => {
            module.translate_legacy_exceptions();
            module.encode()
        }
        None => wasm,
    })
}
