//! Reads users' files: scripts, modules in either format, and libFuzzer artifacts.

mod directives;
mod dwarf;
mod encoding;
mod error;
mod lexer;
mod mend;
mod place;
mod rejection;
mod repair;
mod script;
mod values;

use std::fs::File;
use std::io::Read;
use std::path::Path;

pub(crate) use directives::LackingDirective;
pub(crate) use error::ReadError;
pub(crate) use script::Script;
pub(crate) use values::argument;

/// The default limit on a file's size.
pub(crate) const MAX_FILE_MIB: u64 = 256;

/// The contents of a file, or of standard input.
pub(crate) struct Source {
    pub name: String,
    pub bytes: Vec<u8>,
}

impl Source {
    /// Reads `path`, or standard input for `-`, and refuses more than `max_mib` MiB.
    pub fn load(path: &Path, max_mib: u64) -> Result<Source, ReadError> {
        let stdin = path == Path::new("-");
        let name = if stdin { "standard input".into() } else { path.display().to_string() };
        let failed = |error: std::io::Error| ReadError(format!("cannot read {name}: {error}"));
        let too_large = || {
            ReadError(format!("{name} is larger than the limit of {max_mib} MiB; --max-file-size raises it"))
        };
        let limit = max_mib.saturating_mul(1 << 20);
        let reader: Box<dyn Read> = if stdin {
            Box::new(std::io::stdin())
        } else {
            let file = File::open(path).map_err(failed)?;
            if file.metadata().map_err(failed)?.len() > limit {
                return Err(too_large());
            }
            Box::new(file)
        };
        let mut bytes = Vec::new();
        reader.take(limit.saturating_add(1)).read_to_end(&mut bytes).map_err(failed)?;
        if bytes.len() as u64 > limit {
            return Err(too_large());
        }
        Ok(Source { name, bytes })
    }

    /// The file as a script; a lone module is a script of one command. Its contents decide the format.
    pub fn script(&self) -> Result<Script, ReadError> {
        if self.bytes.starts_with(b"\0asm") {
            self.check_binary()?;
            return Ok(Script::of_module(self.bytes.clone()));
        }
        if self.bytes.is_empty() {
            return Err(ReadError(format!("{} is empty", self.name)));
        }
        if b"\0asm".starts_with(&self.bytes) {
            return Err(ReadError(format!("{}: the binary is cut short inside its header", self.name)));
        }
        script::parse(&self.name, &self.text()?)
    }

    /// The directive that keeps the file from being read as a script, if there is one.
    pub fn lacking_directive(&self) -> Option<LackingDirective> {
        directives::lacking(&self.text().ok()?)
    }

    /// The file as text, in whichever Unicode encoding it was saved.
    pub fn text(&self) -> Result<String, ReadError> {
        encoding::decode(&self.bytes).map_err(|cause| ReadError(format!("{}:{cause}", self.name)))
    }

    /// Refuses what is not even a sequence of whole sections. Deeper faults are for an engine to find.
    fn check_binary(&self) -> Result<(), ReadError> {
        let name = &self.name;
        if wasmparser::Parser::is_component(&self.bytes) {
            return Err(ReadError(format!("{name} is a component; {}", error::NOT_A_CORE_MODULE)));
        }
        match wasmparser::Parser::new(0).parse_all(&self.bytes).find_map(Result::err) {
            Some(error) if error.message().contains("unexpected end") => Err(ReadError(format!(
                "{name}: the binary is truncated at offset {:#x} ({}); copy or build it again",
                error.offset(),
                error.message()
            ))),
            _ => Ok(()),
        }
    }
}

/// The case that a test spells out as a well-formed script.
#[cfg(test)]
pub(crate) fn test_case(script: &str) -> crate::case::Case {
    Source { name: "test".into(), bytes: script.into() }.script().unwrap().case
}
