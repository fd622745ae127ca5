//! The options, each documented where it is declared.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::LazyLock;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser};

use super::campaign_args::{CampaignArgs, seconds};
use crate::campaign::GATE_SEED;
use crate::case::{Feature, Features};
use crate::engine::EngineName;
use crate::engine::linked::reference::Reference;
use crate::findings::Policy;
use crate::formats::read::MAX_FILE_MIB;
use crate::generate::Generator;
use crate::program;
use crate::report::Scope;
use crate::report::Shard;

const EXAMPLES: &str = "\
Examples:
  tailcheck gate                                  Gate the linked wasmtime
  tailcheck gate -e lib:./libwasmtime.so --baseline lib:./old/libwasmtime.so
  tailcheck fuzz -e 'js:node --no-liftoff' --time 600
  tailcheck spec my-tests/ -e wasmi
  tailcheck repro findings/crash-3fa9c2d1.wast -e wasmtime:pulley
  tailcheck run factorial.wat --invoke '$fac' 20
  tailcheck lower app.wasm -o app-lowered.wasm

Exit status: 0 no finding; 1 a finding (for run: a trap); 2 the job could not be done.";

const ENGINES: &str = "\
The engine under test:
  reference, reference:plain                 tailcheck's interpreter, tuned or plain
  wasmtime, wasmtime:pulley, wasmtime:winch  the linked wasmtime
  wasmi                                      the linked wasmi
  lib:PATH, lib:pulley:PATH, lib:winch:PATH  a wasmtime release's C API library
  js:COMMAND                                 node, bun, `deno run -A` or a shell such as jsc
  browser:COMMAND                            firefox or chromium, headless
  exec:COMMAND                               an adapter that speaks the process protocol
  cli:COMMAND                                an engine's command line; {} stands for a module
  rewrite:COMMAND                            an optimizer that reads {} and writes {out}
  wast:COMMAND                               a script runner; {} stands for the script
  lowered:ENGINE                             ENGINE, with tail calls lowered first
  traps:FILE:ENGINE                          ENGINE, with its words for traps mapped by FILE
  faulty:NAME, faulty:NAME+NAME              planted faults; `tailcheck engines` lists them";

static VERSION: LazyLock<String> = LazyLock::new(version);

/// Checks that a WebAssembly engine's tail calls are right, against a reference interpreter.
#[derive(Parser)]
#[command(name = "tailcheck", version = VERSION.as_str(), after_help = EXAMPLES)]
pub(super) struct Cli {
    #[command(subcommand)]
    pub command: Subcommand,
}

#[derive(clap::Subcommand)]
pub(super) enum Subcommand {
    /// Run the suite, the depth checks and a fixed-seed campaign, and give one verdict
    #[command(after_help = "Example:\n  tailcheck gate -e wasmi --expect known.toml --junit gate.xml")]
    Gate(GateArgs),
    /// Run scripts against their own assertions
    #[command(after_help = "Example:\n  tailcheck spec testsuite/ -e reference")]
    Spec(Spec),
    /// Compare the engine with the reference on generated cases
    #[command(
        after_help = "Example:\n  tailcheck fuzz --seed 1 --cases 100000 --shard 0/4 --json shard-0.json"
    )]
    Fuzz(Fuzz),
    /// Measure stack growth per hop for each shape of tail call
    #[command(after_help = "Example:\n  tailcheck depth -e faulty:leak")]
    Depth(Shared),
    /// Run a .wast, .wat, .wasm or libFuzzer artifact on reference and engine, and show the first difference
    #[command(after_help = "Example:\n  tailcheck repro fuzz/artifacts/chain/crash-*")]
    Repro(Repro),
    /// Shrink a diverging case
    #[command(after_help = "Example:\n  tailcheck reduce big.wast -o small.wast -e js:bun")]
    Reduce(Reduce),
    /// Write a finding for the engine's own tools, or as a bug report
    #[command(after_help = "Example:\n  tailcheck export findings/crash-3fa9c2d1.wast --to js -o repro.js")]
    Export(ExportArgs),
    /// Write a starter corpus for each cargo-fuzz target
    #[command(after_help = "Example:\n  tailcheck corpus fuzz/corpus")]
    Corpus(Corpus),
    /// Turn a fuzzer's artifacts into findings: one for each bug, reduced and saved
    #[command(after_help = "Example:\n  tailcheck triage fuzz/artifacts/chain --expect known.toml --bless")]
    Triage(Triage),
    /// Call one function and print its results, one on a line
    #[command(after_help = "Example:\n  tailcheck run factorial.wat --invoke '$fac' 20 --trace")]
    Run(Run),
    /// Write a portable suite of tail-call tests, for an engine's own script runner
    #[command(after_help = "Example:\n  tailcheck suite tests/tail-calls")]
    Suite {
        /// The folder to write it to
        #[arg(value_name = "DIR")]
        folder: PathBuf,
    },
    /// Rewrite a module so that it runs on engines without tail calls
    #[command(after_help = "Example:\n  tailcheck lower app.wasm -o app-lowered.wasm")]
    Lower(Lower),
    /// Join the JSON reports of a job's shards
    #[command(after_help = "Example:\n  tailcheck merge shard-*.json --html report.html")]
    Merge(Merge),
    /// Show the JSON reports of several engines side by side
    #[command(
        after_help = "Example:\n  tailcheck compare wasmtime.json node.json jsc.json --html engines.html"
    )]
    Compare(Compare),
    /// List engines, with their versions and features
    Engines(Engines),
    /// Check that an adapter for exec:COMMAND speaks the process protocol, message by message
    #[command(after_help = "Example:\n  tailcheck test-adapter 'python3 adapters/wasmtime_py.py'")]
    TestAdapter { command: String },
    /// Answer the process protocol on standard input and output, as an adapter for ENGINE would
    #[command(after_help = "Example:\n  tailcheck gate -e 'exec:tailcheck serve faulty:leak'")]
    Serve { engine: EngineName },
    /// Print a script of completions for a shell
    Completions { shell: clap_complete::Shell },
    /// Serve cases to a parent tailcheck
    #[command(hide = true)]
    Worker { engine: EngineName },
}

impl Subcommand {
    /// The reports of a subcommand that runs an engine.
    pub fn job_reports(&self) -> Option<&Reports> {
        match self {
            Subcommand::Gate(GateArgs { shared, .. })
            | Subcommand::Spec(Spec { shared, .. })
            | Subcommand::Fuzz(Fuzz { shared, .. })
            | Subcommand::Depth(shared)
            | Subcommand::Repro(Repro { shared, .. })
            | Subcommand::Reduce(Reduce { shared, .. })
            | Subcommand::Triage(Triage { shared, .. }) => Some(&shared.reports),
            Subcommand::Run(run) => Some(&run.reports),
            _ => None,
        }
    }
}

#[derive(Args)]
pub(super) struct Shared {
    /// The engine under test
    #[arg(short, long, default_value = "wasmtime", long_help = ENGINES)]
    pub engine: EngineName,
    /// Put one of the values of NAME, drawn for each case, where the engine's command has {NAME}
    #[arg(long, value_name = "NAME=VALUE", value_parser = setting, allow_hyphen_values = true)]
    pub vary: Vec<(String, String)>,
    /// Cases to run at once [default: one for each core]
    #[arg(short, long, value_name = "N", value_parser = jobs)]
    pub jobs: Option<NonZeroUsize>,
    /// Time that the engine gets for one case [default: 10]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// Folder for findings [default: findings]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Write a line of JSON for every run of the engine, and for every tolerance applied
    #[arg(long, value_name = "FILE")]
    pub log: Option<PathBuf>,
    #[command(flatten)]
    pub reports: Reports,
    #[command(flatten)]
    pub limits: LimitArgs,
}

#[derive(Args)]
#[command(next_help_heading = "Reports (- is standard output)")]
pub(super) struct Reports {
    /// Write the report as JSON
    #[arg(long, value_name = "FILE")]
    pub json: Option<PathBuf>,
    /// Write the report as JUnit XML
    #[arg(long, value_name = "FILE")]
    pub junit: Option<PathBuf>,
    /// Write the report as one HTML page
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
}

#[derive(Args)]
pub(super) struct FileLimit {
    /// The largest file to read
    #[arg(long, value_name = "MIB", default_value_t = MAX_FILE_MIB)]
    pub max_file_size: u64,
}

#[derive(Args)]
#[command(next_help_heading = "Limits")]
pub(super) struct LimitArgs {
    #[command(flatten)]
    pub files: FileLimit,
    /// Steps that the reference may take for one command of a file [default: 2^31; 2^34 for repro, reduce, export and run]
    #[arg(long, value_name = "STEPS")]
    pub fuel: Option<u64>,
    /// Memory that the reference may give to one file's modules
    #[arg(long, value_name = "MIB", default_value_t = Reference::default().memory >> 20)]
    pub max_memory: u64,
}

impl LimitArgs {
    pub fn reference(&self) -> Reference {
        let (usual, memory) = (Reference::default(), self.max_memory.saturating_mul(1 << 20));
        Reference { fuel: self.fuel.unwrap_or(usual.fuel), memory, ..usual }
    }

    /// The same for a user's program, which may run for far longer than a test.
    pub fn for_program(&self) -> Reference {
        Reference { fuel: self.fuel.unwrap_or(program::FUEL), ..self.reference() }
    }
}

/// The options of a job that may be split, and that may have known failures.
#[derive(Args, Default)]
pub(super) struct Selection {
    /// Run only part I of N, counted from 0; `merge` joins the parts' reports
    #[arg(long, value_name = "I/N")]
    pub shard: Option<Shard>,
    /// Fail only on what this engine, such as the previous release, gets right
    #[arg(long, value_name = "ENGINE")]
    pub baseline: Option<EngineName>,
    /// Fail if the engine lacks one of these features
    #[arg(long, value_name = "FEATURE", value_delimiter = ',', value_parser = feature())]
    pub require: Vec<Feature>,
    /// Step over the known failures in this file; one that passes fails the gate
    #[arg(long, value_name = "FILE")]
    pub expect: Option<PathBuf>,
    /// Write the failures of this run to the --expect file
    #[arg(long, requires = "expect", conflicts_with_all = ["shard", "baseline", "stop_on_first"])]
    pub bless: bool,
    /// End at the first finding
    #[arg(long)]
    pub stop_on_first: bool,
}

#[derive(Args)]
pub(super) struct Reduction {
    /// Save findings as they were generated
    #[arg(long)]
    no_reduce: bool,
    /// Time to spend on reducing each finding [default: a number of runs, and at most 20 in a campaign with a time]
    #[arg(long, value_name = "SECONDS", value_parser = seconds, conflicts_with = "no_reduce")]
    reduce_time: Option<Duration>,
}

impl Reduction {
    /// The policy with what the user has said of reduction.
    pub fn apply(&self, policy: Policy) -> Policy {
        match self.reduce_time {
            _ if self.no_reduce => policy.without_reduction(),
            Some(time) => policy.reducing_each_for(time),
            None => policy,
        }
    }
}

#[derive(Args)]
pub(super) struct GateArgs {
    /// The campaign's seed
    #[arg(long, value_name = "N", default_value_t = GATE_SEED)]
    pub seed: u64,
    /// The campaign's number of cases [default: 2000, or 400 with --only]
    #[arg(long, value_name = "N")]
    pub cases: Option<u64>,
    /// End after this time, with the checks that find most run first; too little gives no verdict
    #[arg(long, value_name = "SECONDS", value_parser = seconds, conflicts_with = "bless")]
    pub time: Option<Duration>,
    /// Ask only about this
    #[arg(long, value_name = "WHAT")]
    pub only: Option<Scope>,
    #[command(flatten)]
    pub selection: Selection,
    #[command(flatten)]
    pub reduction: Reduction,
    #[command(flatten)]
    pub shared: Shared,
}

#[derive(Args)]
pub(super) struct Spec {
    /// Scripts, or folders of them; - is standard input [default: the embedded suite]
    #[arg(value_name = "PATH")]
    pub paths: Vec<PathBuf>,
    #[command(flatten)]
    pub selection: Selection,
    #[command(flatten)]
    pub shared: Shared,
}

#[derive(Args)]
pub(super) struct Fuzz {
    #[command(flatten)]
    pub campaign: CampaignArgs,
    /// Ask only about this
    #[arg(long, value_name = "WHAT")]
    pub only: Option<Scope>,
    #[command(flatten)]
    pub selection: Selection,
    #[command(flatten)]
    pub reduction: Reduction,
    #[command(flatten)]
    pub shared: Shared,
}

#[derive(Args)]
pub(super) struct Repro {
    /// The files to run; - is standard input
    #[arg(value_name = "FILE", required = true)]
    pub files: Vec<PathBuf>,
    #[command(flatten)]
    pub reading: Reading,
    #[command(flatten)]
    pub shared: Shared,
}

#[derive(Args)]
pub(super) struct Reduce {
    /// A file that `repro` fails on
    pub file: PathBuf,
    /// Where to write the smaller script; - is standard output
    #[arg(short, long, value_name = "OUT")]
    pub output: PathBuf,
    /// End after this time with the best so far
    #[arg(long, value_name = "SECONDS", value_parser = seconds, default_value = "60")]
    pub time: Duration,
    #[command(flatten)]
    pub reading: Reading,
    #[command(flatten)]
    pub shared: Shared,
}

/// How a file becomes a case.
#[derive(Args, Default)]
pub(super) struct Reading {
    /// Make only this call: an export or a $name, then its arguments [default: each export, with made-up ones]
    #[arg(long, value_names = ["NAME", "ARG"], num_args = 1..)]
    pub invoke: Vec<String>,
    /// Read a file as a libFuzzer artifact of this generator
    #[arg(long, value_name = "NAME", conflicts_with = "invoke")]
    pub generator: Option<Generator>,
}

#[derive(Args)]
pub(super) struct ExportArgs {
    /// A finding, or any file that `repro` takes; - is standard input
    pub file: PathBuf,
    /// What to write
    #[arg(long, value_name = "FORM")]
    pub to: ExportForm,
    /// Where to write it; - is standard output
    #[arg(short, long, value_name = "OUT")]
    pub output: PathBuf,
    #[command(flatten)]
    pub limits: LimitArgs,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum ExportForm {
    /// One module, whose _start returns if the engine is right and traps if not
    Wasm,
    /// One file for any JavaScript runtime or shell, which exits 0 if the engine is right
    Js,
    /// A script that imports only spectest
    Wast,
    /// A bug report
    #[value(alias = "md")]
    Markdown,
}

#[derive(Args)]
pub(super) struct Corpus {
    /// The folder in which each target gets one of its own
    #[arg(value_name = "DIR")]
    pub folder: PathBuf,
    /// The engine whose features and settings the inputs keep to
    #[arg(short, long, default_value = "wasmtime", long_help = ENGINES)]
    pub engine: EngineName,
    /// One seed gives the same inputs
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// Random inputs for each target, besides the fixed ones
    #[arg(long, value_name = "N", default_value_t = 200, value_parser = clap::value_parser!(u32).range(..=100_000))]
    pub cases: u32,
}

#[derive(Args)]
pub(super) struct Triage {
    /// Artifacts, or folders of them
    #[arg(value_name = "PATH", required = true)]
    pub paths: Vec<PathBuf>,
    /// Compare each case with its lowered form on the same engine, as the `lowering` target does
    #[arg(long)]
    pub metamorphic: bool,
    /// Step over the known failures in this file
    #[arg(long, value_name = "FILE")]
    pub expect: Option<PathBuf>,
    /// Add the failures to the --expect file
    #[arg(long, requires = "expect")]
    pub bless: bool,
    #[command(flatten)]
    pub reduction: Reduction,
    #[command(flatten)]
    pub shared: Shared,
}

#[derive(Args)]
pub(super) struct Run {
    /// A module, or a script whose last module is meant; - is standard input
    pub file: PathBuf,
    /// An exported function, or any function by its $name
    #[arg(long, value_name = "NAME")]
    pub invoke: String,
    /// Arguments: 7, -0x10, 1.5e3, nan, null, "i32x4 1 2 3 4"
    #[arg(value_name = "ARG")]
    pub args: Vec<String>,
    /// Print each call, tail call and return to standard error (reference only)
    #[arg(long)]
    pub trace: bool,
    /// Exit 1, and say where the stack grows, if the reference ever holds more frames than this
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1 << 24))]
    pub max_depth: Option<u32>,
    /// The engine to run on
    #[arg(short, long, default_value = "reference", long_help = ENGINES)]
    pub engine: EngineName,
    /// Time that the call may take
    #[arg(long, value_name = "SECONDS", value_parser = seconds, default_value = "60")]
    pub timeout: Duration,
    /// Taken as by the other commands, though one call needs no second job
    #[arg(short, long, hide = true, value_parser = jobs)]
    jobs: Option<NonZeroUsize>,
    /// Taken as by the other commands, though `run` saves no finding
    #[arg(long, hide = true)]
    out: Option<PathBuf>,
    /// Write a line of JSON for the run of an engine other than the reference
    #[arg(long, value_name = "FILE")]
    pub log: Option<PathBuf>,
    #[command(flatten)]
    pub reports: Reports,
    #[command(flatten)]
    pub limits: LimitArgs,
}

#[derive(Args)]
pub(super) struct Lower {
    /// A module, binary or text; - is standard input
    #[arg(value_name = "IN")]
    pub input: PathBuf,
    /// Where to write the binary, or the text if it ends in .wat; - is standard output
    #[arg(short, long, value_name = "OUT")]
    pub output: PathBuf,
    /// Promise that no foreign function enters the module's tables and references
    ///
    /// Tail calls through imported and exported tables then run in constant stack too. The promise has
    /// a second part: once such a call has itself trapped, the host calls only the instance's exports.
    #[arg(long)]
    pub closed_world: bool,
    /// Exit with status 1 if any chain may keep frames; OUT is still written
    #[arg(long)]
    pub strict: bool,
    /// List every tail call that may keep its frame, not only a summary
    #[arg(short = 'v', long, visible_alias = "verbose")]
    pub list: bool,
    #[command(flatten)]
    pub files: FileLimit,
}

#[derive(Args)]
pub(super) struct Merge {
    /// The JSON report of every shard
    #[arg(value_name = "REPORT", required = true)]
    pub shards: Vec<PathBuf>,
    /// Save the findings' reproducers, which the reports hold, in this folder
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    #[command(flatten)]
    pub files: FileLimit,
    #[command(flatten)]
    pub reports: Reports,
}

#[derive(Args)]
pub(super) struct Compare {
    /// The JSON report of each engine
    #[arg(value_name = "REPORT", required = true)]
    pub reports: Vec<PathBuf>,
    /// Write a page with a table of checks against engines, and links to the findings; - is standard output
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
    #[command(flatten)]
    pub files: FileLimit,
}

#[derive(Args)]
pub(super) struct Engines {
    /// Describe this engine instead of the built-in ones
    #[arg(short, long, long_help = ENGINES)]
    pub engine: Option<EngineName>,
    /// Write the list as JSON
    #[arg(long, value_name = "FILE", num_args = 0..=1, default_missing_value = "-")]
    pub json: Option<PathBuf>,
}

/// tailcheck's version, then each linked engine's on a line of its own.
fn version() -> String {
    let linked = ["wasmtime", "wasmi"].map(|name| name.parse().and_then(|name: EngineName| name.open()));
    let versions = linked.into_iter().flatten().map(|engine| engine.version());
    [env!("CARGO_PKG_VERSION").into()].into_iter().chain(versions).collect::<Vec<String>>().join("\n")
}

fn feature() -> impl TypedValueParser<Value = Feature> {
    static NAMES: LazyLock<Vec<String>> =
        LazyLock::new(|| Features::all().iter().map(|feature| feature.to_string()).collect());
    let named = |name: String| {
        Features::all().iter().find(|feature| feature.to_string() == name).ok_or("no such feature")
    };
    PossibleValuesParser::new(NAMES.iter().map(String::as_str)).try_map(named)
}

fn jobs(text: &str) -> Result<NonZeroUsize, &'static str> {
    text.parse().ok().filter(|jobs: &NonZeroUsize| jobs.get() <= 1024).ok_or("give a number from 1 to 1024")
}

fn setting(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("give a name and a value, as in pass=--inlining")?;
    Ok((name.into(), Vec::from_iter(value.split_whitespace()).join(" ")))
}
