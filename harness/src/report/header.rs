//! The comment at the top of a finding's script, and what it says about the forms that can show the finding.

use super::text::one_line;
use crate::case::{Case, Interruption};
use crate::cause::Condition;
use crate::formats::export::{self, Form};
use crate::formats::read::Script;
use crate::judge::Kind;

pub(super) const FIRST_LINE: &str = ";; tailcheck finding, format 1";

/// The lines of the comment, each a name and a text. A script that is no finding has none.
#[derive(Default)]
pub(crate) struct Header(pub(super) Vec<(String, String)>);

impl Header {
    pub fn of(script: &Script) -> Header {
        let lines = script.opening.lines().filter(|_| script.is_finding()).skip(1);
        let fields = lines.filter_map(|line| line.strip_prefix(";;")?.split_once(':'));
        Header(fields.map(|(name, text)| (one_line(name.trim()), one_line(text.trim()))).collect())
    }

    /// The text of a line, or nothing.
    pub(super) fn get(&self, name: &str) -> &str {
        self.0.iter().find(|field| field.0 == name).map_or("", |field| &field.1)
    }

    pub(super) fn is_kind(&self, kind: Kind) -> bool {
        self.get("kind") == kind.to_string()
    }

    pub(super) fn lines(&self) -> Vec<String> {
        self.0.iter().map(|(name, text)| format!("{name}: {text}")).collect()
    }

    /// The case in this form, or why the form cannot hold the case or would pass on the broken engine.
    pub fn export(&self, case: &Case, form: Form) -> Result<Vec<u8>, String> {
        match self.blind_spot(case, form) {
            Some(what) => Err(format!("it would pass on the broken engine, because {what}")),
            None => {
                let comments: Vec<String> =
                    self.lines().into_iter().filter(|line| !line.starts_with("run:")).collect();
                export::export(case, form, &comments).map_err(|unfit| unfit.to_string())
            }
        }
    }

    fn blind_spot(&self, case: &Case, form: Form) -> Option<&'static str> {
        let needs = |conditions: [Condition; 2]| {
            conditions.iter().any(|need| self.get("cause").contains(&need.to_string()))
        };
        let needs_host = needs([Condition::HostCallee, Condition::HostFunction]);
        let is_trap = |name| self.get(name).starts_with("trap:");
        Some(match form {
            _ if self.is_kind(Kind::WrongBacktrace) => "no assertion can see a backtrace",
            _ if Interruption::of(case).is_some() => "only the embedder can set fuel or a deadline",
            _ if case.setting("caller").is_some_and(|caller| caller != "direct") => {
                "the bug needs the way in which tailcheck's driver calls the module"
            }
            _ if self.get("expected").contains("resident size") => {
                "no assertion can see the engine's resident size"
            }
            Form::Wasm if self.get("engine").starts_with("rewrite:") => {
                "an optimizer sees through a `_start`; give it the finding's own module"
            }
            Form::Wasm if needs_host => "the bug needs a host function; try --to js or --to wast",
            Form::Wast if needs_host && export::needs_own_host(case) => {
                "the bug needs a host function that `spectest` lacks; try --to js"
            }
            Form::Wasm if needs([Condition::CalleeInOtherModule, Condition::SeveralModules]) => {
                "the bug needs several modules; try --to js or --to wast"
            }
            Form::Js if is_trap("expected") && is_trap("actual") => {
                "JavaScript has one error for all traps; try --to wast"
            }
            _ => return None,
        })
    }
}
