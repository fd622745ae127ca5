//! The table of engine names: what `--engine` accepts, and which adapter each name opens.

use std::fmt;
use std::str::FromStr;

use super::{Engine, EngineError};

/// An engine as the command line names it. It displays as it was parsed.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum EngineName {
    Reference,
}

impl EngineName {
    /// Every engine that needs no path or command, planted faults included.
    pub fn built_in() -> Vec<EngineName> {
        vec![EngineName::Reference]
    }

    /// Starts the engine in this process.
    pub fn open(&self) -> Result<Box<dyn Engine>, EngineError> {
        match self {
            EngineName::Reference => Ok(Box::new(super::reference::Reference::default())),
        }
    }
}

impl FromStr for EngineName {
    type Err = EngineError;

    fn from_str(name: &str) -> Result<EngineName, EngineError> {
        match name {
            "reference" => Ok(EngineName::Reference),
            _ => Err(EngineError::new(format!("unknown engine {name:?}; `tailcheck engines` lists them"))),
        }
    }
}

impl fmt::Display for EngineName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            EngineName::Reference => f.write_str("reference"),
        }
    }
}
