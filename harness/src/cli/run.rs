//! The `run` subcommand: one call of one function.

use std::io::Write;
use std::sync::mpsc;
use std::time::Instant;

use anstyle::AnsiColor;
use anyhow::{Context, Result, anyhow, bail, ensure};

use super::args::Run;
use super::console::{self, Stream};
use super::{Status, files};
use crate::case::{Case, Outcome};
use crate::engine::linked::reference::Reference;
use crate::engine::monitor::{EngineUnderTest, Lifetime};
use crate::engine::{self, EngineName};
use crate::formats::read::Source;
use crate::judge::describe;
use crate::module::ImportName;
use crate::program::{self, Ending, Growth, Invocation, MISSING_IMPORT, Progress, SingleCall, Written};
use crate::report::{Job, JobKind, Report};

pub(super) fn run(args: Run) -> Result<Status> {
    let started = Instant::now();
    let stream = files::prepare(args.reports.paths())?;
    let source = Source::load(&args.file, args.limits.files.max_file_size)?;
    let (name, script) = (&source.name, source.script()?);
    script.warnings.iter().for_each(|warning| console::warning(warning));
    let invocation = Invocation { name: args.invoke.clone(), args: args.args.clone() };
    let call =
        SingleCall::new(script.case.clone(), &invocation).map_err(|cause| anyhow!("{name}: {cause}"))?;
    if let Some(names) = program::some_of(call.made_up()) {
        console::warning(&format!("{name}: there are stand-ins for the unknown imports {names}"));
    }
    // Only the first run is traced, and only as far as the call.
    let mut traced = args.trace.then_some(call.case.commands.len());
    let ending = call.run(|case| execute(case, traced.take(), &args))?;
    print_output(&ending, stream)?;

    let cause = describe(&ending.outcome);
    let mut report = Report::new(args.engine.to_string(), Job { command: JobKind::Run, ..Job::default() });
    report.growth.extend(growth(&call.case, &ending.outcome, (&source, &script.case), &args));
    let status = match (&ending.outcome, ending.exit_status) {
        _ if let (Some(depth), [_]) = (args.max_depth, &report.growth[..]) => {
            console::remark(AnsiColor::Red, "depth", &format!("the call needs more than {depth} frames"));
            Status::Finding
        }
        _ if let Some(ImportName { module, name: item }) = &ending.unknown_import => {
            bail!("{name}: the unknown import {module:?} {item:?} was called; {UNKNOWN_IMPORT}")
        }
        (Outcome::Return(values), _) => {
            report.results = values.iter().map(|value| value.literal()).collect();
            stream.print(&report.results.iter().map(|result| format!("{result}\n")).collect::<String>())?;
            Status::Pass
        }
        (_, Some(0)) => Status::Pass,
        (_, Some(status)) => {
            console::remark(AnsiColor::Red, "exit", &format!("the program exited with status {status}"));
            Status::Finding
        }
        (Outcome::Trap(..) | Outcome::Exhaustion | Outcome::Exception | Outcome::Crash(_), _) => {
            console::remark(AnsiColor::Red, "trap", cause.strip_prefix("trap: ").unwrap_or(&cause));
            Status::Finding
        }
        (Outcome::Rejected(_), _)
            if let Some(rejection) =
                call.case.commands.iter().find_map(|command| source.rejection(command)) =>
        {
            bail!(rejection)
        }
        (Outcome::Unlinkable(_), _) => bail!("{name}: {cause}; {MISSING_IMPORT}"),
        (Outcome::Hang, _) => {
            bail!("{name}: {cause}; the call may never end, or --timeout gives it more time")
        }
        (Outcome::Limit(_), _) if reference(&args).is_some() => {
            bail!("{name}: {cause}; the call may never end, or --fuel and --max-memory raise the limits")
        }
        _ => bail!("{name}: {cause}"),
    };
    report.growth.iter().for_each(|growth| console::remark(AnsiColor::Yellow, "note", &growth.to_string()));
    (report.counts.passed, report.counts.failed) = if status == Status::Pass { (1, 0) } else { (0, 1) };
    report.seconds = started.elapsed().as_secs_f64();
    args.reports.write(&report)?;
    Ok(status)
}

const UNKNOWN_IMPORT: &str = "put the module in a .wast script after one that is registered with it, or use `repro`, which has stand-ins";

/// Passes on what a WASI program wrote, byte for byte.
fn print_output(ending: &Ending, stream: Stream) -> Result<()> {
    for writes in ending.writes.chunk_by(|(a, _), (b, _)| a == b) {
        let bytes = Vec::from_iter(writes.iter().flat_map(|(_, bytes)| bytes).copied());
        match (writes[0].0, stream) {
            (1, Stream::Stdout) => console::write_stdout(&bytes)?,
            _ => std::io::stderr().write_all(&bytes).context("cannot write to standard error")?,
        }
    }
    if ending.is_output_cut {
        console::warning("the program's output was cut off at 16 MiB");
    }
    Ok(())
}

/// Where the stack grows, if it ran out or passes `--max-depth`. A tool in front of the engine may be why.
fn growth(case: &Case, outcome: &Outcome, written: Written, args: &Run) -> Option<Growth> {
    let is_unseen = args.max_depth.is_some() && reference(args).is_none();
    if *outcome != Outcome::Exhaustion && !is_unseen {
        return None;
    }
    Growth::of(case, limits(args), Some(written))
        .or_else(|| Growth::of_translation(case, &args.engine, args.max_depth))
}

fn limits(args: &Run) -> Reference {
    let usual = args.limits.for_program();
    Reference { depth: args.max_depth.unwrap_or(usual.depth), ..usual }
}

/// The reference with the user's limits, if that is the engine.
fn reference(args: &Run) -> Option<Reference> {
    match args.engine {
        EngineName::Reference => Some(limits(args)),
        EngineName::PlainReference => Some(limits(args).plain()),
        _ => None,
    }
}

/// The reference runs in this process, where it can take the user's limits, and trace so many commands.
fn execute(case: Case, traced: Option<usize>, args: &Run) -> Result<Vec<Outcome>> {
    let Some(reference) = reference(args) else {
        ensure!(traced.is_none(), "only the reference can trace; leave out --engine");
        let start = Box::new(|| engine::start(&args.engine, args.timeout));
        let engine = EngineUnderTest { name: args.engine.to_string(), start, lifetime: Lifetime::OneCase };
        let log = files::open_log(args.log.as_deref())?;
        let outcomes = engine.launch(&log)?.outcomes(&case)?;
        return log.finish().map(|()| outcomes).context("cannot write the log");
    };
    let (sender, receiver) = mpsc::channel();
    std::thread::Builder::new().stack_size(64 << 20).spawn(move || {
        let mut print = |line: &str| {
            if let Err(error) = Stream::Stderr.print(&format!("{line}\n")) {
                let _the_process_is_ending = sender.send(Err(error));
            }
        };
        let traced = traced.map(|commands| reference.trace(&case.select(0..commands), &mut print));
        let outcomes = traced.filter(|outcomes| outcomes.len() == case.commands.len()).unwrap_or_else(|| {
            let observations =
                Progress::new(console::progress).observe(&case, reference, &|_| reference.fuel);
            observations.into_iter().map(|(outcome, _)| outcome).collect()
        });
        sender.send(Ok(outcomes))
    })?;
    receiver.recv_timeout(args.timeout).unwrap_or(Ok(vec![Outcome::Hang]))
}
