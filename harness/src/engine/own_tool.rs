//! The command by which an engine's maintainer runs an exported finding without tailcheck.

use super::EngineName;
use super::linked::wasmtime::Backend;
use super::process::tiers::{Runtime, Tier};
use crate::case::{Case, Feature, Features};
use crate::formats::export::Form;

/// wasmtime's flags for the values of our settings. The others have no flag.
const WASMTIME_FLAGS: [(&str, &str, &str); 15] = [
    ("checks", "verifier", "-C cranelift-debug-verifier=y"),
    ("checks", "regalloc", "-C cranelift-regalloc-checker=true"),
    ("heap", "small", "-O gc-heap-reservation=0,gc-heap-guard-size=0,gc-heap-reservation-for-growth=0"),
    ("opt-level", "none", "-O opt-level=0"),
    ("opt-level", "speed-and-size", "-O opt-level=s"),
    ("regalloc", "single-pass", "-O regalloc-algorithm=single-pass"),
    ("inlining", "on", "-C inlining=y"),
    ("fuel", "on", "-W fuel=1000000000000"),
    ("epochs", "on", "-W epoch-interruption=y"),
    ("collector", "drc", "-C collector=drc"),
    ("collector", "copying", "-C collector=copying"),
    ("collector", "null", "-C collector=null"),
    ("traps", "checks", "-O signals-based-traps=n"),
    ("tables", "eager", "-O table-lazy-init=n"),
    ("memories", "moving", "-O memory-reservation=0,memory-guard-size=0,memory-reservation-for-growth=0"),
];

impl EngineName {
    /// The form that the engine's own tool reads, and its command line with `{}` for the file.
    ///
    /// `None` if tailcheck knows of no such tool, or the tool cannot be given these settings.
    pub fn own_tool(&self, version: &str, case: &Case) -> Option<(Form, String)> {
        Some(match &self.filled(&case.settings).ok()? {
            EngineName::Wasmtime(backend) | EngineName::Library(backend, _) => {
                let proposals = Vec::from_iter(wasmtime_proposals(Features::needed_by(case.modules())));
                let mut words = vec!["wasmtime wast"];
                let switches = format!("-W {}", proposals.join(","));
                words.extend((!proposals.is_empty()).then_some(&*switches));
                words.extend(match backend {
                    Backend::Cranelift => None,
                    Backend::Pulley => Some("--target pulley64"),
                    Backend::Winch => Some("-C compiler=winch"),
                });
                for (name, value) in &case.settings {
                    words.push(WASMTIME_FLAGS.iter().find(|flag| (flag.0, flag.1) == (name, value))?.2);
                }
                (Form::Wast, words.join(" ") + " {}")
            }
            EngineName::Js(command) => {
                let tier = Tier::asked_by(case);
                let as_run = Runtime::of(version, command).map(|runtime| {
                    let collects = runtime == Runtime::V8 && case.setting("host-collects") == Some("on");
                    let command =
                        runtime.with_stack(&runtime.command_for(command, tier.unwrap_or(Tier::Default)));
                    if collects { command + " --expose-gc" } else { command }
                });
                (Form::Js, format!("{} {{}}", as_run.as_ref().unwrap_or(command)))
            }
            EngineName::Wast(command) => {
                let command = ["text:", "binary:"]
                    .iter()
                    .find_map(|form| command.strip_prefix(form))
                    .unwrap_or(command);
                (Form::Wast, command.into())
            }
            EngineName::Cli(command) => (Form::Wasm, command.clone()),
            EngineName::Traps(_, inner) => return inner.own_tool(version, case),
            EngineName::Reference
            | EngineName::PlainReference
            | EngineName::Lowered(_)
            | EngineName::Wasmi
            | EngineName::Browser(_)
            | EngineName::Exec(_)
            | EngineName::Rewrite(_)
            | EngineName::Faulty(_) => return None,
        })
    }
}

/// wasmtime's names for those of the features that some release has off unless it is told otherwise.
fn wasmtime_proposals(mut needed: Features) -> impl Iterator<Item = String> {
    use Feature::{
        Exceptions, ExtendedConst, FunctionReferences, Gc, Memory64, MultiMemory, RelaxedSimd, TailCall,
    };
    if needed.has(Gc) {
        needed = needed.with(FunctionReferences);
    }
    let optional =
        [TailCall, ExtendedConst, MultiMemory, Memory64, RelaxedSimd, FunctionReferences, Gc, Exceptions];
    optional.into_iter().filter(move |feature| needed.has(*feature)).map(|feature| feature.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_command_switches_on_what_its_modules_and_settings_need() {
        let command = |engine: &str, script: &str| {
            engine
                .parse::<EngineName>()
                .unwrap()
                .own_tool("node 26", &crate::formats::read::test_case(script))
                .unwrap()
                .1
        };
        assert_eq!(command("wasmtime", "(module)"), "wasmtime wast {}");
        assert_eq!(
            command("wasmtime", "(module (type (struct)) (tag) (func (return_call 0)))"),
            "wasmtime wast -W tail-call,function-references,gc,exceptions {}"
        );
        assert_eq!(command("js:node", ";; settings: tier=optimizing\n(module)"), "node --no-liftoff {}");
    }
}
