//! The subcommands that judge an engine and end in a report.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;
use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};
use signal_hook::consts::{SIGINT, SIGQUIT, SIGTERM, SIGXCPU, SIGXFSZ};

use super::args::{Fuzz, GateArgs, Reading, Reduce, Reports, Repro, Selection, Shared, Spec, Triage};
use super::console::{self, Console, Stream};
use super::{Status, files};
use crate::campaign::{self, Campaign, DEFAULT_TIMEOUT, Finished, Input, Options, Task};
use crate::engine::cutoff;
use crate::engine::monitor::EngineUnderTest;
use crate::engine::{self, EngineName};
use crate::findings::{Expectations, Policy};
use crate::formats::read::Source;
use crate::judge::Oracle;
use crate::program::{Invocation, Progress, Request};
use crate::report::Scope;
use crate::report::{Conclusion, Report, terminal};

const DEFAULT_OUT: &str = "findings";
/// A campaign that is to end after some time must not be held up for long by one finding.
const TIMED_CAMPAIGN_REDUCTION: Duration = Duration::from_secs(20);

/// How much a job covers, and how it treats its failures.
#[derive(Clone, Copy)]
struct Extent {
    policy: Policy,
    scope: Scope,
    end: Option<Instant>,
}

impl From<Policy> for Extent {
    fn from(policy: Policy) -> Extent {
        Extent { policy, scope: Scope::All, end: None }
    }
}

pub(super) fn gate(
    GateArgs { seed, cases, time, only, selection, reduction, shared }: GateArgs,
) -> Result<Status> {
    let (policy, end) = (
        reduction.apply(if only.is_some() { Policy::NARROW_GATE } else { Policy::GATE }),
        time.map(|time| Instant::now() + time),
    );
    end.into_iter().for_each(cutoff::end_at);
    let extent = Extent {
        policy: time.map_or(policy, |time| policy.within(time)),
        scope: only.unwrap_or_default(),
        end,
    };
    check(
        Task::Gate(Campaign::usual(seed, cases.unwrap_or(campaign::gate_cases(extent.scope)))),
        &shared,
        &selection,
        extent,
    )
}

pub(super) fn spec(Spec { paths, selection, shared }: Spec) -> Result<Status> {
    check(
        Task::Spec(files::scripts(&paths, shared.limits.files.max_file_size)?),
        &shared,
        &selection,
        Policy::LIST,
    )
}

pub(super) fn fuzz(Fuzz { campaign, only, selection, reduction, shared }: Fuzz) -> Result<Status> {
    let campaign = campaign.campaign(selection.shard, shared.limits.files.max_file_size)?;
    let policy = campaign.time.map_or(Policy::FUZZ, |_| Policy::FUZZ.capped(TIMED_CAMPAIGN_REDUCTION));
    check(
        Task::Fuzz(campaign),
        &shared,
        &selection,
        Extent { scope: only.unwrap_or_default(), ..reduction.apply(policy).into() },
    )
}

pub(super) fn depth(shared: Shared) -> Result<Status> {
    check(Task::Depth, &shared, &Selection::default(), Policy::LIST)
}

pub(super) fn repro(Repro { files, reading, shared }: Repro) -> Result<Status> {
    check(Task::Repro(inputs(&files, reading, &shared)?), &shared, &Selection::default(), Policy::LIST)
}

pub(super) fn triage(
    Triage { paths, metamorphic, expect, bless, reduction, shared }: Triage,
) -> Result<Status> {
    let oracle = if metamorphic { Oracle::Lowered } else { Oracle::Reference };
    let task = Task::Triage(inputs(&files::artifacts(&paths)?, Reading::default(), &shared)?, oracle);
    check(task, &shared, &Selection { expect, bless, ..Selection::default() }, reduction.apply(Policy::FUZZ))
}

pub(super) fn reduce(Reduce { file, output, time, reading, shared }: Reduce) -> Result<Status> {
    let stream = files::prepare(shared.outputs().chain([output.as_path()]))?;
    let task = Task::Reduce(inputs(std::slice::from_ref(&file), reading, &shared)?);
    let (mut report, shown) =
        run(task, &shared, &Selection::default(), Policy::reducing_for(time).into(), stream)?;
    let Some(finding) = report.findings.first_mut() else {
        ensure!(report.stopped_by.is_none(), "{}", report.why_no_verdict());
        bail!(
            "{} does not diverge on {}, so there is nothing to reduce; -e names the engine",
            file.display(),
            shared.engine
        );
    };
    files::write(&output, finding.script.as_bytes()).inspect_err(|_| console::rescue(finding))?;
    finding.file = Some(output);
    conclude(&report, &shared.reports, stream).and_then(|status| shown.map(|()| status))
}

impl Shared {
    fn outputs(&self) -> impl Iterator<Item = &Path> {
        self.reports.paths().chain(self.log.as_deref())
    }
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
        let source = Source::load(file, shared.limits.files.max_file_size)?;
        let (cases, warnings) = Input::read(&source, generator, &request)?;
        warnings.iter().for_each(|warning| console::warning(warning));
        inputs.extend(cases);
    }
    Ok(inputs)
}

fn check(task: Task, shared: &Shared, selection: &Selection, extent: impl Into<Extent>) -> Result<Status> {
    let blessed = selection.expect.as_deref().filter(|_| selection.bless);
    let stream = files::prepare(shared.outputs().chain(blessed))?;
    let (report, shown) = run(task, shared, selection, extent.into(), stream)?;
    conclude(&report, &shared.reports, stream).and_then(|status| shown.map(|()| status))
}

/// The report, and whether all that goes with it could be shown and written.
fn run(
    task: Task,
    shared: &Shared,
    selection: &Selection,
    Extent { policy, scope, end }: Extent,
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
        Some(path) => Expectations::load(path, shared.limits.files.max_file_size)?,
        None => Expectations::default(),
    };
    let timeout = shared.timeout.unwrap_or(DEFAULT_TIMEOUT);
    let interrupt = interrupt_on_signals()?;
    let policy = if selection.bless { policy.blessing() } else { policy };
    let options = Options {
        jobs: shared.jobs,
        shard: selection.shard,
        timeout,
        reference: if saves { shared.limits.reference() } else { shared.limits.for_program() },
        out,
        policy: if selection.stop_on_first { policy.stopping_on_first() } else { policy },
        scope,
        end,
        required: selection.require.iter().copied().collect(),
        log: files::open_log(shared.log.as_deref())?,
        expectations,
        interrupt: &interrupt,
    };
    if let Some((name, _)) = shared.vary.iter().find(|(name, _)| !shared.engine.has_placeholder(name)) {
        bail!(
            "--vary {name} needs {{{name}}} in the engine's command; a name starts with a letter, and is not `out`"
        );
    }
    let under_test = |name: &EngineName| {
        let asked = task.settings().into_iter().flatten();
        let knobs = name.knobs_for(shared.vary.iter().map(|(name, value)| (name, value)).chain(asked));
        let name = name.clone();
        let lifetime = name.lifetime();
        EngineUnderTest {
            name: name.to_string(),
            lifetime,
            start: Box::new(move || engine::start_varied(&name, &knobs, timeout)),
        }
    };
    let (engine, baseline) = (under_test(&shared.engine), selection.baseline.as_ref().map(under_test));
    let mut console = Console::new(stream, &interrupt);
    let finished = campaign::run(task, &engine, baseline.as_ref(), &options, &mut console);
    let (shown, Finished { report, blessed }) = (console.finish(), finished?);
    let logged = options.log.finish().context("cannot write the log");
    let written = selection
        .expect
        .as_deref()
        .zip(blessed)
        .map_or(Ok(()), |(path, text)| files::write(path, text.as_bytes()));
    Ok((report, written.and(shown).and(logged)))
}

/// The first Ctrl-C ends the job in good order, and the second at once. Other signals that would end the process do
/// as the first does, so that what has been found is saved.
fn interrupt_on_signals() -> Result<Arc<AtomicBool>> {
    let interrupt = Arc::new(AtomicBool::new(false));
    signal_hook::flag::register_conditional_shutdown(SIGINT, Status::NotDone as i32, Arc::clone(&interrupt))?;
    for signal in [SIGINT, SIGTERM, SIGQUIT, SIGXCPU] {
        signal_hook::flag::register(signal, Arc::clone(&interrupt))?;
    }
    // With a handler for this one, a write past the limit on a file's size fails, and the finding is printed.
    signal_hook::flag::register(SIGXFSZ, Arc::default())?;
    cutoff::end_on(&interrupt);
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
