//! The user's command for an engine, split into words. No shell sees it, so a path stays one word of text.

use std::io;
use std::process::Command;

use crate::engine::EngineError;

/// A program with its arguments and variables.
#[derive(Clone)]
pub(super) struct CommandLine {
    variables: Vec<(String, String)>,
    pub program: String,
    args: Vec<String>,
}

impl CommandLine {
    /// Splits `text` as a shell would. It may start with `VAR=value`. `example` is an engine to suggest.
    pub fn parse(text: &str, example: &str) -> Result<CommandLine, EngineError> {
        let words = shlex::split(text).ok_or_else(|| EngineError::new("its command has an open quote"))?;
        let variables: Vec<_> = words.iter().map_while(|word| assignment(word)).collect();
        let Some((program, args)) = words[variables.len()..].split_first() else {
            return Err(EngineError::new(format!("it names no program; try `{example}`")));
        };
        Ok(CommandLine { variables, program: program.clone(), args: args.to_vec() })
    }

    /// The user's variables win over `defaults`.
    pub fn command(&self, defaults: &[(&str, &str)]) -> Command {
        let mut command = Command::new(&self.program);
        command.args(&self.args).envs(defaults.iter().copied()).envs(self.variables.iter().cloned());
        command
    }

    pub fn cannot_run(&self, error: io::Error) -> EngineError {
        EngineError::new(format!("cannot run {}: {error}", self.program))
    }
}

fn assignment(word: &str) -> Option<(String, String)> {
    let (name, value) = word.split_once('=')?;
    let is_name = !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    is_name.then(|| (name.into(), value.into()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_words_before_the_program_set_variables() {
        let line = CommandLine::parse("A=1 B='x y' ./a=b/node --flag=2 C=3", "").unwrap();
        assert_eq!(line.variables, [("A".into(), "1".into()), ("B".into(), "x y".into())]);
        assert_eq!(line.program, "./a=b/node");
        assert_eq!(line.args, ["--flag=2", "C=3"]);
    }

    #[test]
    fn a_command_needs_a_program_and_closed_quotes() {
        for command in ["", "A=1", "node 'x"] {
            assert!(CommandLine::parse(command, "").is_err(), "{command}");
        }
    }
}
