//! The call that `--invoke NAME ARG…` asks for.

use crate::case::{Case, Expect, Step, Value};
use crate::formats::read;
use crate::module::{Callee, Module, Space, is_valid, type_name, type_names};

/// An error lists at most this many of a module's functions.
const MAX_LISTED: usize = 20;

pub(crate) struct Invocation {
    /// An export, or any function by its `$name`.
    pub name: String,
    pub args: Vec<String>,
}

impl Invocation {
    /// The function, a name that `module` now exports it by, and the arguments.
    pub(super) fn resolve(&self, module: &mut Module) -> Result<(u32, String, Vec<Value>), String> {
        let name = &self.name;
        let bare = name.strip_prefix('$').unwrap_or(name);
        let named = module
            .function_names()
            .into_iter()
            .find(|(known, _)| *known == bare)
            .map(|(_, function)| function);
        let (function, export) = match (
            module.exported_function(name),
            named.filter(|function| *function < module.len(Space::Function)),
        ) {
            (Some(function), _) => (function, name.clone()),
            (None, Some(function)) => {
                (function, module.export_afresh(format!("${bare}"), Space::Function, function))
            }
            (None, None) => {
                return Err(format!("no function is exported as or named {name:?}; {}", choices(module)));
            }
        };
        let params = module.signature(Callee::Direct(function)).expect("the module is valid").params();
        if self.args.len() != params.len() {
            let (types, given) = (type_names(params), self.args.len());
            return Err(format!("{name} takes {} arguments ({types}), and got {given}", params.len()));
        }
        let read = |(position, (text, &ty)): (usize, (&String, _))| {
            read::argument(text, ty, module).map_err(|spellings| {
                let (text, ty) = (text.trim(), type_name(ty));
                format!("argument {position} of {name} is {text:?}, and its type {ty} takes {spellings}")
            })
        };
        Ok((function, export, (1..).zip(self.args.iter().zip(params)).map(read).collect::<Result<_, _>>()?))
    }

    /// Keeps a script's set-up commands, and appends the call into its last module.
    pub(super) fn append_to(&self, case: &mut Case) -> Result<(), String> {
        case.commands.retain(|command| command.expect == Expect::Success);
        let last_module = case.commands.iter_mut().rev().find_map(|command| match &mut command.step {
            Step::Module { instance, wasm } => Some((*instance, wasm)),
            _ => None,
        });
        let (instance, wasm) = last_module.ok_or("there is no module to run")?;
        // Whatever runs an invalid module will say what is wrong with it.
        if is_valid(wasm) {
            let mut module = Module::outline(wasm);
            let exports = module.exports.len();
            let (_, export, args) = self.resolve(&mut module)?;
            if module.exports.len() > exports {
                *wasm = module.graft(wasm);
            }
            case.push(Step::Invoke { instance, export, args });
        }
        Ok(())
    }
}

fn choices(module: &Module) -> String {
    let exported = module.exports_of(Space::Function).map(|(name, _)| format!("{name:?}"));
    let named = module.function_names().into_iter().map(|(name, _)| format!("${name}"));
    let mut names: Vec<String> = exported.chain(named).take(MAX_LISTED + 1).collect();
    if let Some(last) = names.get_mut(MAX_LISTED) {
        *last = "…".into();
    }
    if names.is_empty() {
        "export one, or give it a $name".into()
    } else {
        format!("there are {}", names.join(", "))
    }
}
