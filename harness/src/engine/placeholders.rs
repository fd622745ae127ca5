//! Puts the values of settings into an engine's command, where `{NAME}` stands for them.
//!
//! A value may come from a finding that someone else wrote. So it becomes plain arguments, and never code of the shell.

use super::quoting::{Position, substitute};
use super::{EngineError, EngineName, Knob};
use crate::case::Settings;

impl EngineName {
    fn command_mut(&mut self) -> Option<&mut String> {
        use EngineName::*;
        match self {
            Js(command) | Browser(command) | Exec(command) | Wast(command) | Cli(command)
            | Rewrite(command) => Some(command),
            Lowered(inner) | Traps(_, inner) => inner.command_mut(),
            _ => None,
        }
    }

    /// Whether the command has a place for this setting. `{out}` is a path, and `${NAME}` a variable of the shell.
    pub fn has_placeholder(&self, name: &str) -> bool {
        let is_name = name != "out"
            && name.starts_with(|c: char| c.is_ascii_alphabetic())
            && name.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
        let has = |command: &mut String| {
            command.match_indices(&format!("{{{name}}}")).any(|(at, _)| !command[..at].ends_with('$'))
        };
        is_name && self.clone().command_mut().is_some_and(has)
    }

    /// The engine with these values in its command.
    pub fn filled(&self, settings: &Settings) -> Result<EngineName, EngineError> {
        let settings = Vec::from_iter(settings.iter().filter(|(name, _)| self.has_placeholder(name)));
        let mut filled = self.clone();
        if let Some(command) = filled.command_mut() {
            *command = fill(command, &settings)?;
        }
        Ok(filled)
    }

    /// A knob for each name among these settings that the command has a place for, with all its values.
    pub fn knobs_for<'a>(&self, settings: impl IntoIterator<Item = (&'a String, &'a String)>) -> Vec<Knob> {
        let mut knobs: Vec<Knob> = Vec::new();
        for (name, value) in settings.into_iter().filter(|(name, _)| self.has_placeholder(name)) {
            match knobs.iter_mut().find(|knob| knob.name == *name) {
                Some(knob) => knob.values.extend((!knob.values.contains(value)).then(|| value.clone())),
                None => knobs.push(Knob { is_varied: true, ..Knob::new(name, &[value]) }),
            }
        }
        knobs
    }
}

/// A placeholder that is a word of its own becomes the value's words. Inside a word or in quotes it stays part of that.
fn fill(command: &str, settings: &[(&String, &String)]) -> Result<String, EngineError> {
    let quoted = |text: &str| format!("'{}'", text.replace('\'', r"'\''"));
    let mut misplaced = None;
    let filled = substitute(command, |Position { before, rest, quote }| {
        let inside = rest.strip_prefix('{').filter(|_| !before.ends_with('$'))?;
        let (name, after) = inside.split_once('}')?;
        let (_, value) = settings.iter().find(|(known, _)| *known == name)?;
        misplaced = misplaced.or(names_the_program(before).then_some(name));
        let is_word =
            before.ends_with(char::is_whitespace) && after.chars().next().is_none_or(char::is_whitespace);
        let text = match quote {
            Some(quote) => format!("{quote}{}{quote}", quoted(value)),
            None if is_word => Vec::from_iter(value.split_whitespace().map(quoted)).join(" "),
            None => quoted(value),
        };
        Some((text, after))
    });
    misplaced.map_or(Ok(filled), |name| {
        Err(EngineError::new(format!(
            "{{{name}}} would name the program to run; a setting can only be among its arguments"
        )))
    })
}

/// Whether what follows this start of a command is in the first word of a program, after any `VAR=value`.
fn names_the_program(before: &str) -> bool {
    let simple_command = before.rsplit([';', '&', '|', '(', '`', '\n']).next().unwrap_or(before);
    let mut words = Vec::from_iter(simple_command.split(char::is_whitespace));
    let open_word = words.pop().unwrap_or_default();
    !open_word.contains('=') && words.iter().all(|word| word.is_empty() || word.contains('='))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_becomes_plain_arguments_wherever_it_stands() {
        let (name, value) = ("x".to_owned(), r#"a'b" $(false) `c`; *"#.to_owned());
        for (command, printed) in [
            ("{x}", r#"<a'b"><$(false)><`c`;><*>"#.to_owned()),
            ("--f={x}", format!("<--f={value}>")),
            (r#""1 {x} 2""#, format!("<1 {value} 2>")),
            ("'1 {x} 2'", format!("<1 {value} 2>")),
            ("${x}{y}", "<{y}>".into()),
        ] {
            let script = fill(&format!("printf '<%s>' {command}"), &[(&name, &value)]).unwrap();
            let output = std::process::Command::new("sh").args(["-c", &script]).output().unwrap();
            assert_eq!(String::from_utf8_lossy(&output.stdout), printed, "{script}");
        }
        for command in ["{x} {}", "A=b {x}", "true && ./{x}"] {
            assert!(fill(command, &[(&name, &value)]).is_err(), "{command}");
        }
        assert!(fill("A={x} run", &[(&name, &value)]).is_ok());
    }
}
