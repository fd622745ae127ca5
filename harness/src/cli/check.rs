//! The subcommands that judge an engine and end in a report.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use signal_hook::consts::{SIGINT, SIGTERM};

use super::args::{Fuzz, Gate, Reading, Reduce, Reports, Repro, Selection, Shared, Spec, Triage};
use super::console::{self, Console, Stream};
use super::{Status, files};
use crate::campaign::expectations::Expectations;
use crate::campaign::{self, Campaign, DEFAULT_TIMEOUT, EngineUnderTest, Input, Options, Task};
use crate::case::Feature;
use crate::engine::{self, EngineName};
use crate::formats::read::Source;
use crate::judge::Oracle;
use crate::program::{Invocation, Progress, Request};
use crate::report::{Command, Conclusion, Report, terminal};

const DEFAULT_OUT: &str = "findings";

pub(super) fn gate(Gate { seed, cases, selection, reduction, shared }: Gate) -> Result<Status> {
    check(
        Task::Gate(Campaign::usual(seed, cases)),
        &shared,
        &selection,
        reduction.budget(campaign::GATE_REDUCE_TIME),
    )
}

pub(super) fn spec(Spec { paths, selection, shared }: Spec) -> Result<Status> {
    check(Task::Spec(files::scripts(&paths, shared.limits.max_file_size)?), &shared, &selection, None)
}

pub(super) fn fuzz(Fuzz { campaign, selection, reduction, shared }: Fuzz) -> Result<Status> {
    let task = Task::Fuzz(campaign.campaign(selection.shard, shared.limits.max_file_size)?);
    check(task, &shared, &selection, reduction.budget(campaign::FUZZ_REDUCE_TIME))
}

pub(super) fn depth(shared: Shared) -> Result<Status> {
    check(Task::Depth, &shared, &Selection::default(), None)
}

pub(super) fn repro(Repro { files, reading, shared }: Repro) -> Result<Status> {
    check(Task::Repro(inputs(&files, reading, &shared)?), &shared, &Selection::default(), None)
}

pub(super) fn triage(
    Triage { paths, metamorphic, expect, bless, reduction, shared }: Triage,
) -> Result<Status> {
    let oracle = if metamorphic { Oracle::Lowered } else { Oracle::Reference };
    let task = Task::Triage(inputs(&files::artifacts(&paths)?, Reading::default(), &shared)?, oracle);
    check(
        task,
        &shared,
        &Selection { expect, bless, ..Selection::default() },
        reduction.budget(campaign::FUZZ_REDUCE_TIME),
    )
}

pub(super) fn reduce(Reduce { file, output, time, reading, shared }: Reduce) -> Result<Status> {
    let stream = files::prepare(shared.reports.paths().chain([output.as_path()]))?;
    let task = Task::Reduce(inputs(std::slice::from_ref(&file), reading, &shared)?);
    let selection = Selection { stop_on_first: true, ..Selection::default() };
    let (mut report, _) = run(task, &shared, &selection, Some(time), stream)?;
    let Some(finding) = report.findings.first_mut() else {
        bail!(
            "{} does not diverge on {}, so there is nothing to reduce; -e names the engine",
            file.display(),
            shared.engine
        );
    };
    files::write(&output, finding.script.as_bytes()).inspect_err(|_| console::rescue(finding))?;
    finding.file = Some(output);
    conclude(&report, &shared.reports, stream)
}

fn inputs(files: &[PathBuf], Reading { invoke, generator }: Reading, shared: &Shared) -> Result<Vec<Input>> {
    let invocation =
        invoke.split_first().map(|(name, args)| Invocation { name: name.clone(), args: args.into() });
    let request = Request {
        reference: shared.limits.for_program(),
        invocation,
        progress: Progress::new(console::progress),
    };
    let mut inputs = Vec::new();
    for file in files {
        let source = Source::load(file, shared.limits.max_file_size)?;
        let (cases, warnings) = Input::read(&source, generator, &request)?;
        warnings.iter().for_each(|warning| console::warning(warning));
        inputs.extend(cases);
    }
    Ok(inputs)
}

fn check(task: Task, shared: &Shared, selection: &Selection, reduce_for: Option<Duration>) -> Result<Status> {
    let blessed = selection.expect.as_deref().filter(|_| selection.bless);
    let stream = files::prepare(shared.reports.paths().chain(blessed))?;
    let (report, shown) = run(task, shared, selection, reduce_for, stream)?;
    conclude(&report, &shared.reports, stream).and_then(|status| shown.map(|()| status))
}

/// The report, and whether its findings could be shown.
fn run(
    task: Task,
    shared: &Shared,
    selection: &Selection,
    reduce_for: Option<Duration>,
    stream: Stream,
) -> Result<(Report, Result<()>)> {
    // The file that is reproduced or reduced is the finding already.
    let saves = !matches!(task, Task::Repro(_) | Task::Reduce(_));
    let out = shared.out.clone().or(saves.then(|| DEFAULT_OUT.into()));
    if let Some(blocker) = out.as_deref().and_then(|out| out.ancestors().find(|path| path.exists())) {
        ensure!(
            blocker.is_dir(),
            "cannot save findings: {} is not a folder; --out names another",
            blocker.display()
        );
    }
    let expectations = match selection.expect.as_deref() {
        Some(path) if selection.bless && !path.exists() => Expectations::new_in(path),
        Some(path) => Expectations::load(path, shared.limits.max_file_size)?,
        None => Expectations::default(),
    };
    let timeout = shared.timeout.unwrap_or(DEFAULT_TIMEOUT);
    let interrupt = interrupt_on_signals()?;
    let options = Options {
        jobs: shared.jobs,
        shard: selection.shard,
        timeout,
        reference: if saves { shared.limits.reference() } else { shared.limits.for_program() },
        out,
        reduce_for,
        stop_on_first: selection.stop_on_first,
        required: selection.require.iter().copied().collect(),
        lists_all: selection.bless,
        expectations,
        interrupt: &interrupt,
    };
    let under_test = |name: &EngineName| {
        let name = name.clone();
        EngineUnderTest { name: name.to_string(), start: Box::new(move || engine::start(&name, timeout)) }
    };
    let (engine, baseline) = (under_test(&shared.engine), selection.baseline.as_ref().map(under_test));
    let mut console = Console::new(stream, &interrupt);
    let report = campaign::run(task, &engine, baseline.as_ref(), &options, &mut console);
    let (shown, mut report) = (console.finish(), report?);
    // No list of failures makes up for missing tail calls. Missing evidence still shows once the file is written.
    let has_tail_calls = report.job.engine_features.contains(&Feature::TailCall);
    let is_complete = report.has_run_its_course() && (has_tail_calls || report.job.command != Command::Gate);
    if let Some(path) = selection.expect.as_deref().filter(|_| selection.bless && is_complete) {
        files::write(path, options.expectations.bless(&mut report).as_bytes())?;
    }
    Ok((report, shown))
}

/// The first Ctrl-C ends the job in good order, and the second at once.
fn interrupt_on_signals() -> Result<Arc<AtomicBool>> {
    let interrupt = Arc::new(AtomicBool::new(false));
    signal_hook::flag::register_conditional_shutdown(SIGINT, Status::NotDone as i32, Arc::clone(&interrupt))?;
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, Arc::clone(&interrupt))?;
    }
    Ok(interrupt)
}

pub(super) fn conclude(report: &Report, reports: &Reports, stream: Stream) -> Result<Status> {
    let written = reports.write(report);
    stream.print(&terminal::summary(report))?;
    written?;
    match report.conclusion() {
        Conclusion::Fail => Ok(Status::Finding),
        Conclusion::Pass => Ok(Status::Pass),
        Conclusion::NoVerdict => bail!("{}", report.why_no_verdict()),
    }
}
