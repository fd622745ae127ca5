//! The tiers of JavaScript engines, and the flags that keep a runtime's Wasm code in each.

use strum::VariantNames;

use crate::case::Case;
use crate::engine::Knob;

/// Which of an engine's compilers runs a case.
#[derive(Clone, Copy, Debug, PartialEq, strum::Display, strum::EnumString, strum::VariantNames)]
#[strum(serialize_all = "kebab-case")]
pub(crate) enum Tier {
    /// The engine's own choice, under which a short case stays in the first.
    Default,
    Baseline,
    Optimizing,
    /// Code moves on to the next compiler after a few calls, in the middle of a chain.
    #[strum(serialize = "tier-up")]
    Rising,
}

impl Tier {
    pub const SETTING: &str = "tier";

    pub fn asked_by(case: &Case) -> Option<Tier> {
        case.setting(Tier::SETTING)?.parse().ok()
    }

    fn flags(self) -> Option<Flags> {
        Some(match self {
            Tier::Default => return None,
            Tier::Baseline => Flags {
                v8: &["--liftoff", "--no-wasm-tier-up", "--no-wasm-dynamic-tiering"],
                jsc: &["useWasmIPInt=0", "thresholdForBBQOptimizeAfterWarmUp=0", "useOMGJIT=0"],
                firefox: &[("wasm_optimizingjit", "false")],
            },
            Tier::Optimizing => Flags {
                v8: &["--no-liftoff"],
                jsc: &[
                    "useWasmIPInt=0",
                    "useConcurrentJIT=0",
                    "thresholdForBBQOptimizeAfterWarmUp=0",
                    "thresholdForOMGOptimizeAfterWarmUp=0",
                ],
                firefox: &[("wasm_baselinejit", "false")],
            },
            Tier::Rising => Flags {
                v8: &["--wasm-tiering-budget=1000", "--wasm-sync-tier-up"],
                jsc: &[
                    "useConcurrentJIT=0",
                    "thresholdForBBQOptimizeAfterWarmUp=5",
                    "thresholdForOMGOptimizeAfterWarmUp=50",
                ],
                firefox: &[
                    ("wasm_lazy_tiering", "true"),
                    ("wasm_lazy_tiering_synchronous", "true"),
                    ("wasm_lazy_tiering_level", "9"),
                ],
            },
        })
    }

    /// Whether code of this compiler shows that a case has got where it asked to be.
    pub(in crate::engine) fn is_reached_by(self, compiler: Compiler) -> bool {
        compiler >= if self == Tier::Baseline { Compiler::Baseline } else { Compiler::Optimizing }
    }
}

/// What each engine is told for one tier: V8's flags, JavaScriptCore's options, and Firefox's preferences.
struct Flags {
    v8: &'static [&'static str],
    jsc: &'static [&'static str],
    firefox: &'static [(&'static str, &'static str)],
}

/// A page cannot ask for a collection. With this, a little garbage brings one about.
const SMALL_NURSERY: (&str, &str) = ("mem.nursery.max_kb", "256");

/// What a line of JavaScriptCore's log of generated code is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::engine) enum Compiler {
    /// A stub, or JavaScript.
    Other,
    Baseline,
    Optimizing,
}

impl Compiler {
    /// `None` if the line starts no entry of the log.
    pub fn of_line(line: &[u8]) -> Option<Compiler> {
        let subject = line.strip_prefix(b"Generated JIT code for ")?;
        Some(match subject.strip_prefix(b"WebAssembly ").unwrap_or(subject) {
            [b'B', b'B', b'Q', ..] => Compiler::Baseline,
            [b'O', b'M', b'G', ..] => Compiler::Optimizing,
            _ => Compiler::Other,
        })
    }

    /// An entry of the log may take several lines, of which the last gives the code's size.
    pub fn ends_entry(line: &[u8]) -> bool {
        line.trim_ascii_end().ends_with(b" bytes.")
    }
}

/// A runtime whose flags are known.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::engine) enum Runtime {
    /// node, or V8's own shell.
    V8,
    Deno,
    Bun,
    Jsc,
    Firefox,
    Chromium,
}

/// The options that JavaScriptCore gets unless the user's command sets them.
const JSC_DEFAULTS: [(&str, &str); 3] = [
    // A compiler that runs beside the program makes a case's outcome depend on timing, and a gate must be repeatable.
    ("useConcurrentJIT", "0"),
    SMALL_STACK,
    // It cannot be asked for a function's tier. With this it prints a line for all code that it generates.
    ("logJIT", "1"),
];

/// As large as V8's. To fill the usual 5 MB, as reading the headroom does, would take most of a campaign's time.
const SMALL_STACK: (&str, &str) = ("maxPerThreadStackUsage", "1048576");

/// The environment that gives those options to bun and to the shell.
pub(super) fn jsc_environment() -> impl Iterator<Item = (String, &'static str)> {
    ["BUN_JSC_", "JSC_"]
        .into_iter()
        .flat_map(|prefix| JSC_DEFAULTS.map(|(name, value)| (format!("{prefix}{name}"), value)))
}

impl Runtime {
    /// By the version that the driver gives. `None` also if the user's command has flags that may choose a tier.
    pub fn of(version: &str, command: &str) -> Option<Runtime> {
        let chooses = |word: &str| {
            let flag = word.split('=').next().unwrap_or(word).to_lowercase();
            let is_flag = flag.starts_with('-')
                || flag.contains("jsc_")
                || flag.ends_with("v8_flags")
                || flag == "moz_default_prefs";
            is_flag
                && [
                    "liftoff",
                    "tier",
                    "v8-flags",
                    "v8_flags",
                    "jit",
                    "ipint",
                    "threshold",
                    "js-flags",
                    "prefs",
                ]
                .iter()
                .any(|part| flag.contains(part))
        };
        let runtime = match version.split(' ').next()? {
            "node" | "V8" => Runtime::V8,
            "deno" => Runtime::Deno,
            "bun" => Runtime::Bun,
            "JavaScriptCore" => Runtime::Jsc,
            "Firefox" => Runtime::Firefox,
            "Chrome" => Runtime::Chromium,
            _ => return None,
        };
        (!command.split_whitespace().any(chooses)).then_some(runtime)
    }

    pub fn knob(self) -> Knob {
        Knob::new(Tier::SETTING, Tier::VARIANTS)
    }

    /// The command with the stack that tailcheck gives this runtime.
    pub fn with_stack(self, command: &str) -> String {
        let (name, value) = SMALL_STACK;
        match self {
            Runtime::Bun => format!("BUN_JSC_{name}={value} {command}"),
            Runtime::Jsc => format!("JSC_{name}={value} {command}"),
            _ => command.into(),
        }
    }

    /// The command with what it takes to reach the tier.
    pub fn command_for(self, command: &str, tier: Tier) -> String {
        let Some(Flags { v8, jsc, firefox }) = tier.flags() else { return command.into() };
        let v8_with_intrinsics = || format!("--allow-natives-syntax,{}", v8.join(","));
        let with_options =
            |prefix: &str| String::from_iter(jsc.iter().map(|option| format!("{prefix}{option} "))) + command;
        match self {
            Runtime::V8 => [&[command], v8].concat().join(" "),
            Runtime::Deno => format!("DENO_V8_FLAGS={} {command}", v8_with_intrinsics()),
            Runtime::Chromium => format!("{command} --js-flags={}", v8_with_intrinsics()),
            Runtime::Firefox => {
                let preferences = firefox.iter().chain(&[SMALL_NURSERY]);
                let lines =
                    preferences.map(|(name, value)| format!(r#"pref("javascript.options.{name}",{value});"#));
                format!("MOZ_DEFAULT_PREFS='{}' {command}", String::from_iter(lines))
            }
            Runtime::Bun => with_options("BUN_JSC_"),
            Runtime::Jsc => with_options("JSC_"),
        }
    }
}
