//! How a failure shows, whatever the case.

use serde::{Deserialize, Serialize};

use crate::engine::is_sanitizer;

/// How stored files spell [`Detail::HeapGrowth`].
const HEAP_GROWTH: &str = "resident size";
/// A message is told by its first words.
const MOST_WORDS: usize = 16;

/// The way in which an engine was wrong.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, strum::Display,
)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
#[non_exhaustive]
pub enum Kind {
    /// It returned other values.
    WrongResult,
    /// It trapped or threw when it should not, did not when it should, or gave another kind of trap.
    WrongTrap,
    /// A chain of tail calls took space in proportion to its length.
    StackGrowth,
    /// Unbounded plain recursion did not exhaust the stack.
    MissingExhaustion,
    /// A trap's backtrace is not the live frames.
    WrongBacktrace,
    /// It accepted a malformed, invalid or unlinkable module.
    AcceptsInvalid,
    /// It refused to compile or link a valid module.
    RejectsValid,
    /// It panicked or died.
    Crash,
    /// It did not finish.
    Hang,
    /// A chain of tail calls used no fuel or saw no deadline, so it could not be stopped.
    MissingInterruption,
}

/// What two divergences of one bug have in common, whatever the case.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(from = "StoredSymptom", into = "StoredSymptom")]
pub(crate) struct Symptom {
    pub kind: Kind,
    pub detail: Detail,
}

/// What tells failures of one kind apart.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Detail {
    None,
    /// What the engine said when it crashed or refused a module.
    Message {
        /// Those without digits.
        words: String,
        /// The file and line in the engine's source that a crash names.
        place: Option<String>,
    },
    /// The engine's resident size grows, while its stack stays flat.
    HeapGrowth,
}

impl Symptom {
    pub const HEAP_LEAK: Symptom = Symptom { kind: Kind::StackGrowth, detail: Detail::HeapGrowth };

    pub fn new(kind: Kind, message: &str) -> Symptom {
        let telling = |word: &&str| !word.is_empty() && !word.contains(|c: char| c.is_ascii_digit());
        let words = message.split(|c: char| !c.is_alphanumeric() && c != '_').filter(telling);
        let gist = words.take(MOST_WORDS).collect::<Vec<_>>().join(" ");
        StoredSymptom { kind, gist, place: place(message).filter(|_| kind == Kind::Crash) }.into()
    }

    /// Whether it is a sanitizer's report, whose words are its kind of error and its top frames.
    pub fn is_report(&self) -> bool {
        matches!(&self.detail, Detail::Message { words, .. } if words.split(' ').next().is_some_and(is_sanitizer))
    }

    /// The words of a sanitizer's report up to its innermost frame. One faulty function may be reached from many.
    pub fn innermost(&self) -> Vec<&str> {
        let Detail::Message { words, .. } = &self.detail else { return Vec::new() };
        let mut words = Vec::from_iter(words.split(' '));
        words.truncate(words.iter().position(|word| *word == "in").map_or(words.len(), |at| at + 2));
        words
    }

    /// The file and line in the engine's source, if it is a crash that names them.
    pub fn place(&self) -> Option<&str> {
        match &self.detail {
            Detail::Message { place, .. } => place.as_deref(),
            Detail::None | Detail::HeapGrowth => None,
        }
    }
}

impl From<Kind> for Symptom {
    fn from(kind: Kind) -> Symptom {
        Symptom { kind, detail: Detail::None }
    }
}

/// The first `file.extension:line` in a message, without its folders.
fn place(message: &str) -> Option<String> {
    let place = |word: &str| {
        let mut parts = word.rsplit(['/', '\\']).next()?.split(':');
        let (file, line) = (parts.next()?, parts.next()?.parse::<u32>().ok()?);
        let (stem, extension) = file.rsplit_once('.')?;
        let is_source =
            ["rs", "c", "cc", "cpp", "cxx", "h", "hpp", "go", "zig", "java", "ml"].contains(&extension);
        (is_source && !stem.is_empty()).then(|| format!("{file}:{line}"))
    };
    message.split(|c: char| c.is_whitespace() || "()[],'\"`".contains(c)).find_map(place)
}

/// A symptom in reports and expectation files.
#[derive(Serialize, Deserialize)]
struct StoredSymptom {
    kind: Kind,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    gist: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    place: Option<String>,
}

impl From<StoredSymptom> for Symptom {
    fn from(StoredSymptom { kind, gist, place }: StoredSymptom) -> Symptom {
        let detail = match kind {
            Kind::StackGrowth if gist == HEAP_GROWTH => Detail::HeapGrowth,
            _ if gist.is_empty() && place.is_none() => Detail::None,
            _ => Detail::Message { words: gist, place },
        };
        Symptom { kind, detail }
    }
}

impl From<Symptom> for StoredSymptom {
    fn from(Symptom { kind, detail }: Symptom) -> StoredSymptom {
        let (gist, place) = match detail {
            Detail::None => (String::new(), None),
            Detail::Message { words, place } => (words, place),
            Detail::HeapGrowth => (HEAP_GROWTH.into(), None),
        };
        StoredSymptom { kind, gist, place }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_place_is_a_source_file_with_its_line() {
        let messages = [
            "SIGABRT: panicked at /build/src/isa/x64/abi.rs:412:9: assertion failed",
            "SIGABRT: interp: ./src/interp/interp.cc:1024: void Pop(): Assertion `n > 0' failed.",
            "SIGSEGV",
            "exit status: 1: case.wasm:12: error",
        ];
        assert_eq!(
            messages.map(place),
            [Some("abi.rs:412".into()), Some("interp.cc:1024".into()), None, None]
        );
    }

    #[test]
    fn a_stored_leak_to_the_heap_is_one_again_and_an_engines_words_never_are() {
        let stored = r#"{"kind":"stack-growth","gist":"resident size"}"#;
        assert_eq!(serde_json::from_str::<Symptom>(stored).unwrap(), Symptom::HEAP_LEAK);
        assert_eq!(serde_json::to_string(&Symptom::HEAP_LEAK).unwrap(), stored);
        assert_ne!(Symptom::new(Kind::Crash, "resident size").detail, Detail::HeapGrowth);
    }
}
