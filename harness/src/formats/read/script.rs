//! Turns the directives of a `.wast` script into a case.

use std::collections::{HashMap, HashSet};

use wast::core::ModuleKind;
use wast::lexer::TokenKind;
use wast::parser::{self, ParseBuffer};
use wast::token::Span;
use wast::{QuoteWat, Wast, WastArg, WastDirective, WastExecute, WastInvoke, WastRet, Wat};

use super::error::{Lines, NOT_A_CORE_MODULE, ReadError};
use super::lexer::lexer;
use super::repair::{drop_second, repair};
use super::{mend, values};
use crate::case::{
    Case, Command, Expect, ExpectedTrap, FINDING_COMMENT, Id, SETTINGS_COMMENT, Settings, Step, host,
};
use crate::module::{imports, is_valid};

/// The most parentheses that may be open at once. Compilers' largest switches nest some thousands deep.
const MAX_NESTING: usize = 1_000_000;

/// A script: its case, and the assertions that need no engine or that none can be asked.
#[derive(Clone, Debug, Default)]
pub(crate) struct Script {
    pub case: Case,
    /// How many assertions hold because their quoted text is indeed not a module.
    pub refused_texts: u64,
    /// How many assertions belong to proposals outside Wasm 3.0.
    pub foreign_assertions: u64,
    pub warnings: Vec<String>,
    /// The lines of comment that the text opens with.
    pub opening: String,
}

impl Script {
    pub(super) fn of_module(wasm: Vec<u8>) -> Script {
        let mut script = Script::default();
        script.case.push(Step::Module { instance: Id(0), wasm });
        script
    }

    /// A finding has its answers already, and shows without any further call.
    pub fn is_finding(&self) -> bool {
        self.opening.starts_with(FINDING_COMMENT)
    }

    /// The module, if the script is nothing else.
    pub fn lone_module(&self) -> Option<(Id, &[u8])> {
        match &self.case.commands[..] {
            [Command { step: Step::Module { instance, wasm }, expect: Expect::Success, .. }] => {
                Some((*instance, wasm))
            }
            _ => None,
        }
    }
}

/// Parses strictly, and if that fails, once more after mending.
pub(super) fn parse(name: &str, text: &str) -> Result<Script, ReadError> {
    let lines = Lines::new(name, text);
    let error = match convert(&lines) {
        Ok(script) => return Ok(script),
        Err(error) => error,
    };
    let mended = mend::mend(text);
    let mended_lines = Lines::new(name, &mended.text);
    match convert(&mended_lines) {
        Ok(mut script) => {
            let remarks = mended.remarks.iter().map(|(line, remark)| format!("{name}:{line}: {remark}"));
            script.warnings.splice(..0, remarks);
            Ok(script)
        }
        Err(_) if mend::is_javascript(&mended.text) => Err(ReadError(format!(
            "{name} is JavaScript, and holds no whole module as an array of bytes, in base64, in hexadecimal or as text. \
             If its code builds the module, have it write the bytes to a .wasm file"
        ))),
        // The mended text is shown only if the first error was one that mending removed.
        Err(later)
            if let (line, word) = mended_lines.culprit(&later)
                && word.starts_with("string") =>
        {
            Err(ReadError(format!(
                "{name}:{line}: `{word}` belongs to the stringref proposal, which is not part of Wasm 3.0"
            )))
        }
        Err(later) if mended_lines.culprit(&later) != lines.culprit(&error) => {
            Err(mended_lines.explain(&later))
        }
        Err(_) => Err(lines.explain(&error)),
    }
}

fn check_nesting(text: &str) -> wast::parser::Result<()> {
    if text.len() <= MAX_NESTING {
        return Ok(());
    }
    let mut depth = 0usize;
    for token in lexer(text).iter(0) {
        let token = token?;
        match token.kind {
            TokenKind::LParen if depth == MAX_NESTING => {
                let message = format!("nesting is deeper than the limit of {MAX_NESTING} parentheses");
                return Err(wast::Error::new(Span::from_offset(token.offset), message));
            }
            TokenKind::LParen => depth += 1,
            TokenKind::RParen => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    Ok(())
}

fn convert(lines: &Lines) -> wast::parser::Result<Script> {
    check_nesting(lines.text)?;
    let buffer = ParseBuffer::new_with_lexer(lexer(lines.text))?;
    let mut converter = Converter::default();
    let opening = lines
        .text
        .lines()
        .map(str::trim)
        .filter(|line| !line.is_empty())
        .take_while(|line| line.starts_with(";;"));
    // A pasted comment may have no-break spaces.
    converter.script.opening =
        opening.map(|line| Vec::from_iter(line.split_whitespace()).join(" ") + "\n").collect();
    converter.script.case.settings = settings(&converter.script.opening);
    let text_has_tuples = lines.text.contains(&drop_second());
    for directive in parser::parse::<Wast>(&buffer)?.directives {
        let line = lines.number(directive.span().offset());
        let is_text = matches!(&directive, WastDirective::Module(QuoteWat::Wat(Wat::Module(module))) | WastDirective::ModuleDefinition(QuoteWat::Wat(Wat::Module(module))) if matches!(module.kind, ModuleKind::Text(_)));
        if let Some((mut step, expect)) = converter.directive(directive)? {
            if let Some(wasm) = step.wasm_mut().filter(|wasm| {
                is_text && (text_has_tuples || !is_valid(wasm)) && !converter.script.is_finding()
            }) && let Some((repaired, remarks)) = repair(wasm)
            {
                *wasm = repaired;
                converter
                    .script
                    .warnings
                    .extend(remarks.iter().map(|remark| format!("{}:{line}: {remark}", lines.name)));
            }
            converter.push(Command { step, expect, line: Some(line) }, lines.name);
        }
    }
    Ok(converter.script)
}

/// The engine settings in a finding's header.
fn settings(opening: &str) -> Settings {
    opening
        .lines()
        .filter_map(|line| line.strip_prefix(SETTINGS_COMMENT))
        .flat_map(|line| {
            shlex::split(&line.replace(['\u{2018}', '\u{2019}'], "'"))
                .unwrap_or_else(|| line.split(' ').map(String::from).collect())
        })
        .filter_map(|pair| pair.split_once('=').map(|(name, value)| (name.into(), value.into())))
        .collect()
}

/// The named and the newest instances, or definitions.
#[derive(Default)]
struct Scope {
    named: HashMap<String, Id>,
    newest: Option<Id>,
}

impl Scope {
    fn bind(&mut self, name: Option<wast::token::Id>, id: Id) {
        self.named.extend(name.map(|name| (name.name().into(), id)));
        self.newest = Some(id);
    }

    fn find(&self, name: Option<wast::token::Id>, span: Span) -> wast::parser::Result<Id> {
        match name {
            Some(name) => (self.named.get(name.name()).copied())
                .ok_or_else(|| wast::Error::new(name.span(), format!("no module is named ${}", name.name()))),
            None => self.newest.ok_or_else(|| wast::Error::new(span, "no module comes before this".into())),
        }
    }
}

#[derive(Default)]
struct Converter {
    script: Script,
    instances: Scope,
    definitions: Scope,
    /// `(module $m …)` defines `$m` as well. These are the commands that did, by their instances.
    implied_definitions: HashMap<Id, usize>,
    /// The names that have been registered.
    registered: HashSet<String>,
    ids: u32,
}

impl Converter {
    fn fresh(&mut self) -> Id {
        self.ids += 1;
        Id(self.ids)
    }

    /// Appends a command, after a `register` for each named module that it imports from without one.
    fn push(&mut self, command: Command, file: &str) {
        let commands = &mut self.script.case.commands;
        match &command.step {
            Step::Register { name, .. } => drop(self.registered.insert(name.clone())),
            Step::Module { instance: own, wasm } if !matches!(command.expect, Expect::Unlinkable(_)) => {
                for name in imports(wasm)
                    .iter()
                    .map(|import| import.module)
                    .filter(|name| !host::MODULES.contains(name))
                {
                    let named = self.instances.named.get(name).filter(|instance| *instance != own);
                    if let Some(&instance) = named.filter(|_| self.registered.insert(name.into())) {
                        let (step, line) = (Step::Register { name: name.into(), instance }, command.line);
                        commands.push(Command { step, expect: Expect::Success, line });
                        self.script.warnings.push(format!(
                            "{file}:{}: nothing is registered as {name:?}; the module ${name} was taken for it",
                            line.unwrap_or_default()
                        ));
                    }
                }
                self.implied_definitions.insert(*own, commands.len());
            }
            _ => {}
        }
        commands.push(command);
    }

    fn directive(&mut self, directive: WastDirective) -> wast::parser::Result<Option<(Step, Expect)>> {
        Ok(Some(match directive {
            WastDirective::Module(mut module) => {
                let instance = self.fresh();
                self.instances.bind(module.name(), instance);
                self.definitions.bind(module.name(), instance);
                (Step::Module { instance, wasm: encode(&mut module)? }, Expect::Success)
            }
            WastDirective::ModuleDefinition(mut module) => {
                let definition = self.fresh();
                self.definitions.bind(module.name(), definition);
                (Step::Define { definition, wasm: encode(&mut module)? }, Expect::Success)
            }
            WastDirective::ModuleInstance { span, instance: name, module } => {
                let (definition, instance) = (self.definitions.find(module, span)?, self.fresh());
                self.instances.bind(name, instance);
                let implied = self.implied_definitions.get(&definition);
                match implied.and_then(|index| self.script.case.commands[*index].step.wasm()) {
                    Some(wasm) => (Step::Module { instance, wasm: wasm.to_vec() }, Expect::Success),
                    None => (Step::Instance { instance, definition }, Expect::Success),
                }
            }
            WastDirective::Register { span, name, module } => {
                let instance = self.instances.find(module, span)?;
                (Step::Register { name: name.into(), instance }, Expect::Success)
            }
            WastDirective::Invoke(call) => (self.invoke(call)?, Expect::Success),
            WastDirective::AssertReturn { span, exec, results } => {
                let pattern = |result| match result {
                    WastRet::Core(result) => Ok(values::pattern(result)),
                    _ => Err(component(span)),
                };
                (
                    self.execute(exec)?,
                    Expect::Return(results.into_iter().map(pattern).collect::<Result<_, _>>()?),
                )
            }
            WastDirective::AssertTrap { exec, message, .. } => {
                (self.execute(exec)?, Expect::Trap(ExpectedTrap::from_message(message)))
            }
            WastDirective::AssertExhaustion { call, .. } => (self.invoke(call)?, Expect::Exhaustion),
            WastDirective::AssertException { exec, .. } => (self.execute(exec)?, Expect::Exception),
            WastDirective::AssertUnlinkable { module, message, .. } => {
                (self.execute(WastExecute::Wat(module))?, Expect::Unlinkable(message.into()))
            }
            WastDirective::AssertMalformed { mut module, message, .. } => {
                return Ok(self.rejection(module.encode().ok(), Expect::Malformed(message.into())));
            }
            WastDirective::AssertInvalid { mut module, message, .. } => {
                let wasm = match module {
                    QuoteWat::Wat(_) => Some(module.encode()?),
                    _ => module.encode().ok(),
                };
                return Ok(self.rejection(wasm, Expect::Invalid(message.into())));
            }
            WastDirective::AssertInvalidCustom { .. }
            | WastDirective::AssertMalformedCustom { .. }
            | WastDirective::AssertSuspension { .. } => {
                self.script.foreign_assertions += 1;
                return Ok(None);
            }
            WastDirective::Thread(_) | WastDirective::Wait { .. } => {
                let message = "this directive belongs to the threads proposal, which is not part of Wasm 3.0";
                return Err(wast::Error::new(directive.span(), message.into()));
            }
        }))
    }

    /// Engines are handed binaries, so a text that has none is settled here.
    fn rejection(&mut self, wasm: Option<Vec<u8>>, expect: Expect) -> Option<(Step, Expect)> {
        self.script.refused_texts += u64::from(wasm.is_none());
        wasm.map(|wasm| (Step::Define { definition: self.fresh(), wasm }, expect))
    }

    fn execute(&mut self, action: WastExecute) -> wast::parser::Result<Step> {
        match action {
            WastExecute::Invoke(call) => self.invoke(call),
            WastExecute::Wat(mut module) => {
                Ok(Step::Module { instance: self.fresh(), wasm: module.encode()? })
            }
            WastExecute::Get { span, module, global } => {
                Ok(Step::Get { instance: self.instances.find(module, span)?, export: global.into() })
            }
        }
    }

    fn invoke(&self, call: WastInvoke) -> wast::parser::Result<Step> {
        let value = |argument| match argument {
            WastArg::Core(argument) => Ok(values::value(argument)),
            _ => Err(component(call.span)),
        };
        Ok(Step::Invoke {
            instance: self.instances.find(call.module, call.span)?,
            export: call.name.into(),
            args: call.args.into_iter().map(value).collect::<Result<_, _>>()?,
        })
    }
}

/// An error inside quoted text has no place in the script, so it gets the module's.
fn encode(module: &mut QuoteWat) -> wast::parser::Result<Vec<u8>> {
    if matches!(module, QuoteWat::Wat(Wat::Component(_)) | QuoteWat::QuoteComponent(..)) {
        return Err(component(module.span()));
    }
    module.encode().map_err(|error| match module {
        QuoteWat::Wat(_) => error,
        _ => wast::Error::new(module.span(), format!("in the quoted module: {}", error.message())),
    })
}

fn component(span: Span) -> wast::Error {
    wast::Error::new(span, format!("this is a component; {NOT_A_CORE_MODULE}"))
}
