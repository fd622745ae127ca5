//! The `run` subcommand: one call of one function.

use std::sync::mpsc;
use std::time::Instant;

use anstyle::AnsiColor;
use anyhow::{Context, Result, anyhow, bail, ensure};

use super::args::Run;
use super::console::{self, Stream};
use super::{Status, files};
use crate::campaign::MISSING_IMPORT;
use crate::case::{Case, Expect, Outcome, Step, Value};
use crate::engine::linked::reference::Reference;
use crate::engine::{self, EngineName};
use crate::formats::read::{self, Source};
use crate::judge::describe;
use crate::module::{Callee, Module, Space, type_name, type_names, with_export};
use crate::report::{Command, Job, Report};

/// An error lists at most this many of a module's functions.
const MAX_LISTED: usize = 20;

pub(super) fn run(args: Run) -> Result<Status> {
    let started = Instant::now();
    let stream = files::prepare(args.reports.paths())?;
    let source = Source::load(&args.file, args.limits.max_file_size)?;
    let script = source.script()?;
    script.warnings.iter().for_each(|warning| console::warning(warning));
    let case = with_call(script.case, &args.invoke, &args.args).context(source.name.clone())?;
    let outcomes = execute(case, &args)?;
    let failure = outcomes.iter().find(|outcome| !matches!(outcome, Outcome::Return(_)));
    let outcome = failure.or(outcomes.last()).unwrap_or(&Outcome::NotRun);

    let (name, cause) = (&source.name, describe(outcome));
    let mut report = Report::new(args.engine.to_string(), Job { command: Command::Run, ..Job::default() });
    let status = match outcome {
        Outcome::Return(values) => {
            report.results = values.iter().map(|value| value.literal()).collect();
            report.counts.passed = 1;
            stream.print(&report.results.iter().map(|result| format!("{result}\n")).collect::<String>())?;
            Status::Pass
        }
        Outcome::Trap(..) | Outcome::Exhaustion | Outcome::Exception | Outcome::Crash(_) => {
            console::remark(AnsiColor::Red, "trap", cause.strip_prefix("trap: ").unwrap_or(&cause));
            report.counts.failed = 1;
            Status::Finding
        }
        Outcome::Unlinkable(_) => bail!("{name}: {cause}; {MISSING_IMPORT}"),
        Outcome::Hang => bail!("{name}: {cause}; the call may never end, or --timeout gives it more time"),
        Outcome::Limit(_) if reference(&args).is_some() => {
            bail!("{name}: {cause}; the call may never end, or --fuel and --max-memory raise the limits")
        }
        _ => bail!("{name}: {cause}"),
    };
    report.seconds = started.elapsed().as_secs_f64();
    args.reports.write(&report)?;
    Ok(status)
}

/// The script's set-up commands, then the call into its last module.
fn with_call(mut case: Case, name: &str, args: &[String]) -> Result<Case> {
    case.commands.retain(|command| command.expect == Expect::Success);
    let last_module = case.commands.iter_mut().rev().find_map(|command| match &mut command.step {
        Step::Module { instance, wasm } => Some((*instance, wasm)),
        _ => None,
    });
    let (instance, wasm) = last_module.context("there is no module to run")?;
    let module = Module::outline(wasm);
    let bare = name.strip_prefix('$').unwrap_or(name);
    let mut export = name.to_owned();
    let named = module.function_names().into_iter().find(|(known, _)| *known == bare);
    let function = match (module.exported_function(name), named) {
        (Some(function), _) => function,
        (None, Some((_, function))) => {
            export = format!("tailcheck run {name}");
            *wasm = with_export(wasm, &export, function)?;
            function
        }
        (None, None) => bail!("no function is exported as or named {name:?}; {}", choices(&module)),
    };
    // Without a type the module is invalid, and the engine will say where.
    let Some(params) = module.signature(Callee::Direct(function)).map(|ty| ty.params()) else {
        return Ok(case);
    };
    let types = type_names(params);
    ensure!(
        args.len() == params.len(),
        "{name} takes {} arguments ({types}), and got {}",
        params.len(),
        args.len()
    );
    let read = |(position, (text, &ty)): (usize, (&String, _))| {
        read::argument(text, ty, &module).map_err(|spellings| {
            let ty = type_name(ty);
            anyhow!(
                "argument {} of {name} is {:?}, and its type {ty} takes {spellings}",
                position + 1,
                text.trim()
            )
        })
    };
    let args = args.iter().zip(params).enumerate().map(read).collect::<Result<Vec<Value>>>()?;
    case.push(Step::Invoke { instance, export, args });
    Ok(case)
}

fn choices(module: &Module) -> String {
    let exported = module.exports_of(Space::Function).map(|(name, _)| format!("{name:?}"));
    let named = module.function_names().into_iter().map(|(name, _)| format!("${name}"));
    let mut names: Vec<String> = exported.chain(named).take(MAX_LISTED + 1).collect();
    if let Some(last) = names.get_mut(MAX_LISTED) {
        *last = "…".into();
    }
    if names.is_empty() {
        "export one, or give it a $name".into()
    } else {
        format!("there are {}", names.join(", "))
    }
}

/// The reference with the user's limits, if that is the engine.
fn reference(args: &Run) -> Option<Reference> {
    match args.engine {
        EngineName::Reference => Some(args.limits.reference()),
        EngineName::PlainReference => Some(args.limits.reference().plain()),
        _ => None,
    }
}

/// The reference runs in this process, where it can trace and take the user's limits.
fn execute(case: Case, args: &Run) -> Result<Vec<Outcome>> {
    let Some(reference) = reference(args) else {
        ensure!(!args.trace, "only the reference can trace; leave out --engine");
        let mut outcomes = Vec::new();
        engine::start(&args.engine, args.timeout)?.run(&case, &mut |outcome| outcomes.push(outcome))?;
        return Ok(outcomes);
    };
    let trace = args.trace;
    let (sender, receiver) = mpsc::channel();
    std::thread::Builder::new().stack_size(64 << 20).spawn(move || {
        let mut print = |line: &str| {
            if let Err(error) = Stream::Stderr.print(&format!("{line}\n")) {
                let _the_process_is_ending = sender.send(Err(error));
            }
        };
        let outcomes = match trace {
            true => reference.trace(&case, &mut print),
            false => reference.observe(&case).into_iter().map(|(outcome, _)| outcome).collect(),
        };
        sender.send(Ok(outcomes))
    })?;
    receiver.recv_timeout(args.timeout).unwrap_or(Ok(vec![Outcome::Hang]))
}
