//! The table of engine names: what `--engine` accepts, and which adapter each name opens.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use strum::IntoEnumIterator;

use super::command::{cli, rewrite, wast};
use super::faulty::{Fault, Faulty};
use super::linked::reference::Reference;
use super::linked::wasmtime::Backend;
use super::linked::wasmtime::capi::Library;
use super::monitor::Lifetime;
use super::trap_words::{Comparer, Translated, TrapWords};
use super::{Engine, EngineError};
use crate::case::Case;

/// An engine as the command line names it. It displays as it was parsed.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum EngineName {
    Reference,
    /// The reference on its plain executor.
    PlainReference,
    Wasmtime(Backend),
    Lowered(Box<EngineName>),
    Wasmi,
    /// wasmtime's C API in the shared library at this path.
    Library(Backend, PathBuf),
    /// The JavaScript runtime that this command starts.
    Js(String),
    /// The browser that this command starts.
    Browser(String),
    /// The adapter that this command starts.
    Exec(String),
    /// The script runner that this shell command runs.
    Wast(String),
    /// The engine whose own command line this shell command is.
    Cli(String),
    /// The Wasm-to-Wasm tool that this shell command runs.
    Rewrite(String),
    /// An engine whose words for traps the file at this path maps.
    Traps(PathBuf, Box<EngineName>),
    Faulty(Faulty),
}

impl EngineName {
    /// Every engine that needs no path or command, with the planted faults that a blind campaign must find.
    pub fn built_in() -> Vec<EngineName> {
        let mut names = vec![EngineName::Reference];
        if cfg!(feature = "wasmtime") {
            names.extend(Backend::iter().map(EngineName::Wasmtime));
        }
        if cfg!(feature = "wasmi") {
            names.push(EngineName::Wasmi);
        }
        names.push(EngineName::PlainReference);
        names.extend(
            Fault::iter()
                .filter(|fault| !fault.needs_guidance())
                .map(|fault| EngineName::Faulty(fault.into())),
        );
        names
    }

    /// Whether the engine only tells if a whole script passed.
    pub fn is_script_runner(&self) -> bool {
        match self {
            EngineName::Lowered(inner) | EngineName::Traps(_, inner) => inner.is_script_runner(),
            other => matches!(other, EngineName::Wast(_)),
        }
    }

    pub fn lifetime(&self) -> Lifetime {
        match self {
            EngineName::Lowered(inner) | EngineName::Traps(_, inner) => inner.lifetime(),
            EngineName::Cli(_) | EngineName::Rewrite(_) => Lifetime::OneModule,
            EngineName::Wast(_) => Lifetime::OneCase,
            _ => Lifetime::ManyCases,
        }
    }

    /// Whether the engine is a long-lived program that speaks the process protocol.
    pub fn has_adapter(&self) -> bool {
        match self {
            EngineName::Lowered(inner) => inner.has_adapter(),
            other => matches!(other, EngineName::Js(_) | EngineName::Browser(_) | EngineName::Exec(_)),
        }
    }

    /// Whether the engine's code is compiled into tailcheck, where a fuzzer's instrumentation reaches it.
    pub fn is_linked(&self) -> bool {
        use EngineName::*;
        match self {
            Lowered(inner) | Traps(_, inner) => inner.is_linked(),
            other => matches!(other, Reference | PlainReference | Wasmtime(_) | Wasmi | Faulty(..)),
        }
    }

    /// The case as `rewrite:` or `lowered:` passes it on. `None` for any other engine, and if the tool fails.
    pub fn translation(&self, case: &Case) -> Option<Case> {
        match self {
            EngineName::Rewrite(_) if let Ok(EngineName::Rewrite(command)) = self.filled(&case.settings) => {
                rewrite::RewritingTool::start(&command).ok()?.translation(case)
            }
            EngineName::Lowered(inner) => {
                let lowered = super::lowered::translation(case);
                inner.translation(&lowered).or(Some(lowered))
            }
            _ => None,
        }
    }

    /// Starts the engine in this process.
    pub fn open(&self) -> Result<Box<dyn Engine>, EngineError> {
        Ok(match self {
            EngineName::Reference => Box::new(Reference::default()),
            EngineName::PlainReference => Box::new(Reference::default().plain()),
            #[cfg(feature = "wasmtime")]
            EngineName::Wasmtime(backend) => Box::new(super::linked::wasmtime::linked::Linked::new(*backend)),
            #[cfg(not(feature = "wasmtime"))]
            EngineName::Wasmtime(_) => return Err(not_linked("wasmtime")),
            EngineName::Lowered(inner) => Box::new(super::lowered::Lowering(inner.open()?)),
            #[cfg(feature = "wasmi")]
            EngineName::Wasmi => Box::new(super::linked::wasmi::Wasmi),
            #[cfg(not(feature = "wasmi"))]
            EngineName::Wasmi => return Err(not_linked("wasmi")),
            EngineName::Library(backend, path) => Box::new(Library::open(path, *backend)?),
            EngineName::Js(command) => Box::new(super::process::js::start(command)?),
            EngineName::Browser(command) => Box::new(super::process::browser::start(command)?),
            EngineName::Exec(command) => Box::new(super::process::exec::start(command)?),
            EngineName::Wast(command) => Box::new(wast::ScriptSearch::new(wast::Runner::new(command)?)),
            EngineName::Cli(command) => Box::new(cli::CommandLineEngine::start(command)?),
            EngineName::Rewrite(command) => Box::new(rewrite::RewritingTool::start(command)?),
            // The search's own trials of a trap's wording are translated too.
            EngineName::Traps(file, inner) if let EngineName::Wast(command) = &**inner => {
                let (words, engine) = (TrapWords::load(file)?, Box::new(wast::Runner::new(command)?));
                Box::new(wast::ScriptSearch::new(Translated { words, engine, comparer: Comparer::Runner }))
            }
            EngineName::Traps(file, inner) => {
                let comparer = if inner.is_script_runner() { Comparer::Runner } else { Comparer::Judge };
                Box::new(Translated { words: TrapWords::load(file)?, engine: inner.open()?, comparer })
            }
            EngineName::Faulty(faulty) => Box::new(faulty.clone()),
        })
    }
}

#[cfg(not(all(feature = "wasmtime", feature = "wasmi")))]
fn not_linked(engine: &str) -> EngineError {
    EngineError::new(format!(
        "this tailcheck was built without {engine}; build it with `--features {engine}`"
    ))
}

impl FromStr for EngineName {
    type Err = EngineError;

    fn from_str(name: &str) -> Result<EngineName, EngineError> {
        let (form, argument) = name.split_once(':').map_or((name, None), |(form, rest)| (form, Some(rest)));
        Ok(match (form, argument) {
            ("reference", None) => EngineName::Reference,
            ("reference", Some("plain")) => EngineName::PlainReference,
            ("wasmtime", None) => EngineName::Wasmtime(Backend::Cranelift),
            ("wasmtime", Some("pulley")) => EngineName::Wasmtime(Backend::Pulley),
            ("wasmtime", Some("winch")) => EngineName::Wasmtime(Backend::Winch),
            ("lowered", Some(inner)) => EngineName::Lowered(Box::new(inner.parse()?)),
            ("wasmi", None) => EngineName::Wasmi,
            ("lib", None | Some("" | "pulley:" | "winch:")) => {
                return Err(EngineError::new(format!(
                    "engine {name:?} lacks a path, as in lib:./libwasmtime.so"
                )));
            }
            ("lib", Some(rest)) => match rest.split_once(':') {
                Some(("pulley", path)) => EngineName::Library(Backend::Pulley, path.into()),
                Some(("winch", path)) => EngineName::Library(Backend::Winch, path.into()),
                _ => EngineName::Library(Backend::Cranelift, rest.into()),
            },
            ("js", command) => EngineName::Js(command.unwrap_or_default().into()),
            ("browser", command) => EngineName::Browser(command.unwrap_or_default().into()),
            ("exec", command) => EngineName::Exec(command.unwrap_or_default().into()),
            ("wast", command) => EngineName::Wast(command.unwrap_or_default().into()),
            ("cli", command) => EngineName::Cli(command.unwrap_or_default().into()),
            ("rewrite", command) => EngineName::Rewrite(command.unwrap_or_default().into()),
            ("traps", Some(rest)) if let Some((file, inner)) = rest.split_once(':') => {
                EngineName::Traps(file.into(), Box::new(inner.parse()?))
            }
            ("faulty", Some(faults)) if let Ok(faulty) = faults.parse() => EngineName::Faulty(faulty),
            _ => {
                return Err(EngineError::new(format!(
                    "unknown engine {name:?}; `tailcheck engines` lists them"
                )));
            }
        })
    }
}

impl fmt::Display for EngineName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            EngineName::Reference => f.write_str("reference"),
            EngineName::PlainReference => f.write_str("reference:plain"),
            EngineName::Wasmtime(backend) => write!(f, "wasmtime{}", suffix(*backend)),
            EngineName::Lowered(inner) => write!(f, "lowered:{inner}"),
            EngineName::Wasmi => f.write_str("wasmi"),
            EngineName::Library(backend, path) => write!(f, "lib{}:{}", suffix(*backend), path.display()),
            EngineName::Js(command) => write!(f, "js:{command}"),
            EngineName::Browser(command) => write!(f, "browser:{command}"),
            EngineName::Exec(command) => write!(f, "exec:{command}"),
            EngineName::Wast(command) => write!(f, "wast:{command}"),
            EngineName::Cli(command) => write!(f, "cli:{command}"),
            EngineName::Rewrite(command) => write!(f, "rewrite:{command}"),
            EngineName::Traps(file, inner) => write!(f, "traps:{}:{inner}", file.display()),
            EngineName::Faulty(faulty) => write!(f, "faulty:{faulty}"),
        }
    }
}

fn suffix(backend: Backend) -> &'static str {
    match backend {
        Backend::Cranelift => "",
        Backend::Pulley => ":pulley",
        Backend::Winch => ":winch",
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::{Case, Outcome};
    use crate::engine::lowered::Lowering;

    /// A worker gets its engine's name as text.
    #[test]
    fn every_name_reads_back_from_its_spelling() {
        let libraries = Backend::iter().map(|backend| EngineName::Library(backend, "a b/c:d.so".into()));
        let commands = [
            EngineName::Js("A=b:c node".into()),
            EngineName::Wast("text:run {}".into()),
            EngineName::Traps(
                "a b.toml".into(),
                Box::new(EngineName::Faulty("leak+hang/killed".parse().unwrap())),
            ),
        ];
        for name in EngineName::built_in().into_iter().chain(libraries).chain(commands) {
            assert_eq!(name.to_string().parse(), Ok(name));
        }
    }

    struct Optimizer;

    impl Engine for Optimizer {
        fn version(&self) -> String {
            String::new()
        }

        fn run(&mut self, _: &Case, _: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
            Ok(())
        }

        fn is_optimizer(&self) -> bool {
            true
        }

        fn take_reached_tier(&mut self) -> Option<bool> {
            Some(false)
        }
    }

    #[test]
    fn an_engine_is_heard_through_those_in_front_of_it() {
        let mut engine = Lowering(Box::new(Lowering(Box::new(Optimizer))));
        assert_eq!((engine.is_optimizer(), engine.take_reached_tier()), (true, Some(false)));
    }
}
