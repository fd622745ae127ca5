//! `traps:FILE:ENGINE`: an engine whose own words for traps are mapped to the specification's by a file.
//!
//! The file is TOML. Each key is a part of the engine's message, and its value is the trap that it stands
//! for, or a list of them: `"null call" = ["uninitialized element", "null function reference"]`.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;
use strum::IntoEnumIterator;

use super::{Engine, EngineError};
use crate::case::{Case, Expect, ExpectedTrap, Outcome, Trap, TrapKind};
use crate::formats::read::{MAX_FILE_MIB, Source};

/// The kinds of trap that each part of a message stands for.
/// No kind at all is an exhausted stack, which some engines report as one more trap.
pub(crate) struct TrapWords(BTreeMap<String, Vec<TrapKind>>);

const EXHAUSTION: &str = "call stack exhausted";

#[derive(Deserialize)]
#[serde(untagged, expecting = "a trap as the specification words it, or a list of them")]
enum Wordings {
    One(String),
    Several(Vec<String>),
}

impl TrapWords {
    pub fn load(path: &Path) -> Result<TrapWords, EngineError> {
        let text = Source::load(path, MAX_FILE_MIB).and_then(|source| source.text());
        let text = text.map_err(|error| EngineError::new(error.to_string()))?;
        TrapWords::parse(&text).map_err(|cause| EngineError::new(format!("{}: {cause}", path.display())))
    }

    fn parse(text: &str) -> Result<TrapWords, String> {
        let entry = |(words, wordings): (String, Wordings)| {
            let kind = |wording: &String| {
                TrapKind::iter().find(|kind| kind.to_string() == *wording).ok_or_else(|| {
                    let known: Vec<String> = TrapKind::iter().map(|kind| format!("\"{kind}\"")).collect();
                    format!("{words:?} stands for the unknown trap {wording:?}; use {}", known.join(", "))
                })
            };
            let kinds = match wordings {
                _ if words.is_empty() => return Err("an empty key would stand for every message".into()),
                Wordings::One(wording) if wording == EXHAUSTION => Vec::new(),
                Wordings::Several(wordings) if wordings.is_empty() => {
                    return Err(format!("{words:?} stands for no trap"));
                }
                Wordings::One(wording) => vec![kind(&wording)?],
                Wordings::Several(wordings) => wordings.iter().map(kind).collect::<Result<_, _>>()?,
            };
            Ok((words, kinds))
        };
        let file: BTreeMap<String, Wordings> = toml::from_str(text).map_err(|error| error.to_string())?;
        file.into_iter().map(entry).collect::<Result<_, String>>().map(TrapWords)
    }

    /// The longest words that the message holds decide, as they say the most.
    fn kinds(&self, message: &str) -> Option<&[TrapKind]> {
        let matching = self.0.iter().filter(|(words, _)| message.contains(*words));
        matching.max_by_key(|(words, _)| words.len()).map(|(_, kinds)| &kinds[..])
    }

    fn words(&self, kind: TrapKind) -> Option<&String> {
        self.0.iter().find(|(_, kinds)| kinds.contains(&kind)).map(|(words, _)| words)
    }
}

/// Who compares a trap with the one that is expected.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Comparer {
    /// The engine shows its message, which is translated for the judge.
    Judge,
    /// A script runner, whose assertions are written in its own words.
    Runner,
}

/// The wrapped engine.
pub(crate) struct Translated {
    pub engine: Box<dyn Engine>,
    pub words: TrapWords,
    pub comparer: Comparer,
}

impl Engine for Translated {
    fn version(&self) -> String {
        self.engine.version()
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        if self.comparer == Comparer::Judge {
            return self.engine.run(case, &mut |outcome| match outcome {
                Outcome::Trap(trap, _) if self.words.kinds(&trap.message) == Some(&[]) => {
                    report(Outcome::Exhaustion)
                }
                Outcome::Trap(trap, frames) if let Some(kinds) = self.words.kinds(&trap.message) => {
                    report(Outcome::Trap(Trap::new(kinds, trap.message), frames));
                }
                other => report(other),
            });
        }
        let mut reworded = case.clone();
        for command in &mut reworded.commands {
            if let Expect::Trap(ExpectedTrap::Kind(kind)) = command.expect
                && let Some(words) = self.words.words(kind)
            {
                command.expect = Expect::Trap(ExpectedTrap::Text(words.clone()));
            }
        }
        self.engine.run(&reworded, report)
    }

    fn wrapped(&self) -> Option<&dyn Engine> {
        Some(self.engine.as_ref())
    }

    fn wrapped_mut(&mut self) -> Option<&mut dyn Engine> {
        Some(self.engine.as_mut())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_longest_words_in_a_message_give_its_kinds() {
        let file = r#"null = "null reference"
                      "null call" = ["uninitialized element", "null function reference"]"#;
        let words = TrapWords::parse(file).unwrap();
        assert_eq!(
            words.kinds("trap: null call"),
            Some(&[TrapKind::UninitializedElement, TrapKind::NullFunction][..])
        );
        assert_eq!(words.kinds("a null"), Some(&[TrapKind::NullReference][..]));
        assert_eq!(words.kinds("other"), None);
    }

    #[test]
    fn a_file_that_cannot_be_meant_is_refused_with_the_cause() {
        let error = |file| TrapWords::parse(file).err().unwrap();
        assert!(error(r#"boom = "bang""#).contains(r#"unknown trap "bang"; use "unreachable""#));
        assert!(error(r#""" = "unreachable""#).contains("empty key"));
        assert!(error("\nboom = 1").contains("line 2"));
    }
}
