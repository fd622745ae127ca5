//! Writes a case as a `.wast` script that any script runner can read.

mod abbreviate;
mod module;
mod tree;

use std::collections::HashSet;
use std::fmt::Write;

use crate::case::{Case, Command, Expect, Id, Step};

/// How a script holds its modules.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ModuleForm {
    /// The text format, for every module that it can express.
    Text,
    /// `(module binary …)`.
    Binary,
}

/// The case's commands, each on a line of its own or more. Its settings are not written.
pub(crate) fn script(case: &Case, form: ModuleForm) -> String {
    let writer = Writer { form, named: named(case) };
    case.commands.iter().map(|command| writer.command(command) + "\n").collect()
}

/// One step as a script spells it, with a module's contents left out.
pub(crate) fn brief(step: &Step) -> String {
    match step {
        Step::Module { .. } | Step::Define { .. } => "(module …)".into(),
        _ => Writer { form: ModuleForm::Text, named: HashSet::new() }.step(step, ModuleForm::Text),
    }
}

/// The instances and definitions that need a name, since they are used when they are not the newest.
fn named(case: &Case) -> HashSet<Id> {
    let (mut named, mut newest) = (HashSet::new(), None);
    for command in &case.commands {
        match command.step {
            Step::Module { instance, .. } => newest = Some(instance),
            Step::Define { .. } => newest = None,
            Step::Instance { instance, definition } => named.extend([instance, definition]),
            Step::Register { instance, .. } | Step::Invoke { instance, .. } | Step::Get { instance, .. } => {
                if newest != Some(instance) {
                    named.insert(instance);
                }
            }
        }
        if matches!(command.step, Step::Instance { .. }) {
            newest = None;
        }
    }
    named
}

struct Writer {
    form: ModuleForm,
    named: HashSet<Id>,
}

impl Writer {
    fn command(&self, Command { step, expect, .. }: &Command) -> String {
        let form = if matches!(expect, Expect::Malformed(_)) { ModuleForm::Binary } else { self.form };
        let subject = match (step, expect) {
            (Step::Define { wasm, .. }, Expect::Invalid(_) | Expect::Malformed(_)) => module("", wasm, form),
            _ => self.step(step, form),
        };
        let assertion = |keyword: &str, rest: &str| match step.wasm() {
            Some(_) => format!("({keyword}\n  {}{rest})", subject.replace('\n', "\n  ")),
            None => format!("({keyword} {subject}{rest})"),
        };
        let worded = |keyword: &str, message: &str| assertion(keyword, &format!(" {}", quote(message)));
        match expect {
            // Most runners have no bare `get`.
            Expect::Success if matches!(step, Step::Get { .. }) => format!(";; {subject}"),
            Expect::Success => subject,
            Expect::Return(results) => {
                assertion("assert_return", &results.iter().map(|r| format!(" {r}")).collect::<String>())
            }
            Expect::Trap(trap) => worded("assert_trap", &trap.to_string()),
            Expect::Exhaustion => worded("assert_exhaustion", "call stack exhausted"),
            Expect::Exception => assertion("assert_exception", ""),
            Expect::Invalid(message) => worded("assert_invalid", message),
            Expect::Malformed(message) => worded("assert_malformed", message),
            Expect::Unlinkable(message) => worded("assert_unlinkable", message),
        }
    }

    fn step(&self, step: &Step, form: ModuleForm) -> String {
        let name = |id: &Id| if self.named.contains(id) { format!(" $m{}", id.0) } else { String::new() };
        match step {
            Step::Module { instance, wasm } => module(&name(instance), wasm, form),
            Step::Define { definition, wasm } => {
                module(&format!(" definition{}", name(definition)), wasm, form)
            }
            Step::Instance { instance, definition } => {
                format!("(module instance{}{})", name(instance), name(definition))
            }
            Step::Register { name: alias, instance } => {
                format!("(register {}{})", quote(alias), name(instance))
            }
            Step::Invoke { instance, export, args } => {
                let args: String = args.iter().map(|arg| format!(" {arg}")).collect();
                format!("(invoke{} {}{args})", name(instance), quote(export))
            }
            Step::Get { instance, export } => format!("(get{} {})", name(instance), quote(export)),
        }
    }
}

/// `(module`, then `head`, then the module.
fn module(head: &str, wasm: &[u8], form: ModuleForm) -> String {
    let fields = if form == ModuleForm::Text { module::fields(wasm) } else { None };
    match fields {
        Some(fields) => format!("(module{head}{fields})"),
        None => {
            let strings: String = wasm.chunks(48).map(|chunk| format!("\n  {}", quote(chunk))).collect();
            format!("(module{head} binary{})", if wasm.is_empty() { " \"\"" } else { &strings })
        }
    }
}

/// A string of the text format, in ASCII.
fn quote(bytes: impl AsRef<[u8]>) -> String {
    let mut text = String::from('"');
    for &byte in bytes.as_ref() {
        match byte {
            b' '..=b'~' if byte != b'"' && byte != b'\\' => text.push(byte.into()),
            _ => write!(text, "\\{byte:02x}").expect("a string grows"),
        }
    }
    text + "\""
}
