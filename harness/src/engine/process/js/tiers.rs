//! The tiers of JavaScript engines, and the flags that keep a runtime's Wasm code in each.

use strum::VariantNames;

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
}

/// A runtime whose flags are known.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::engine) enum Runtime {
    /// node, or V8's own shell.
    V8,
    Deno,
    Bun,
    Jsc,
}

/// A compiler that runs beside the program makes a case's outcome depend on timing, and a gate must be repeatable.
pub(super) const SYNCHRONOUS: [(&str, &str); 2] =
    [("BUN_JSC_useConcurrentJIT", "0"), ("JSC_useConcurrentJIT", "0")];

impl Runtime {
    /// By the version that the driver gives. `None` also if the user's command has flags that may choose a tier.
    pub fn of(version: &str, command: &str) -> Option<Runtime> {
        let chooses = |word: &str| {
            let flag = word.split('=').next().unwrap_or(word).to_lowercase();
            let is_flag = flag.starts_with('-') || flag.contains("jsc_") || flag.ends_with("v8_flags");
            is_flag
                && ["liftoff", "tier", "v8-flags", "v8_flags", "jit", "ipint", "threshold"]
                    .iter()
                    .any(|part| flag.contains(part))
        };
        let runtime = match version.split(' ').next()? {
            "node" | "V8" => Runtime::V8,
            "deno" => Runtime::Deno,
            "bun" => Runtime::Bun,
            "JavaScriptCore" => Runtime::Jsc,
            _ => return None,
        };
        (!command.split_whitespace().any(chooses)).then_some(runtime)
    }

    pub fn knob(self) -> Knob {
        Knob::new(Tier::SETTING, Tier::VARIANTS)
    }

    /// The command with what it takes to reach the tier.
    pub fn command_for(self, command: &str, tier: Tier) -> String {
        let (v8, jsc): (&[&str], &[&str]) = match tier {
            Tier::Default => (&[], &[]),
            Tier::Baseline => (
                &["--liftoff", "--no-wasm-tier-up", "--no-wasm-dynamic-tiering"],
                &["useWasmIPInt=0", "useOMGJIT=0"],
            ),
            Tier::Optimizing => (
                &["--no-liftoff"],
                &["useWasmIPInt=0", "useConcurrentJIT=0", "thresholdForOMGOptimizeAfterWarmUp=0"],
            ),
            Tier::Rising => (
                &["--wasm-tiering-budget=1000", "--wasm-sync-tier-up"],
                &[
                    "useConcurrentJIT=0",
                    "thresholdForBBQOptimizeAfterWarmUp=5",
                    "thresholdForOMGOptimizeAfterWarmUp=50",
                ],
            ),
        };
        let with_options =
            |prefix: &str| String::from_iter(jsc.iter().map(|option| format!("{prefix}{option} "))) + command;
        match self {
            Runtime::V8 => [&[command], v8].concat().join(" "),
            Runtime::Deno if tier == Tier::Default => command.into(),
            Runtime::Deno => format!("DENO_V8_FLAGS=--allow-natives-syntax,{} {command}", v8.join(",")),
            Runtime::Bun => with_options("BUN_JSC_"),
            Runtime::Jsc => with_options("JSC_"),
        }
    }
}
