//! The command line: arguments in, exit status out.

mod args;
mod campaign_args;
mod check;
mod console;
mod corpus;
mod engines;
mod export;
mod files;
mod lower;
mod reports;
mod run;
mod seeds;
mod suite;

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, Parser};

use self::args::{Cli, Reports, Subcommand};
use crate::engine::{self, process};

/// The exit status.
#[derive(Clone, Copy, PartialEq)]
enum Status {
    Pass = 0,
    Finding = 1,
    NotDone = 2,
}

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    let cli = Cli::parse_from(arguments());
    let status = dispatch(cli.command).unwrap_or_else(|error| {
        console::error(&format!("{error:#}"));
        Status::NotDone
    });
    ExitCode::from(status as u8)
}

/// clap would read `-0x10` or `-inf` as options. A leading space, which `--invoke` ignores, keeps it from that.
fn arguments() -> Vec<OsString> {
    let invokes =
        std::env::args_os().nth(1).is_some_and(|name| name == "run" || name == "repro" || name == "reduce");
    let is_number = |rest: &str| {
        rest.starts_with(|c: char| c.is_ascii_digit() || c == '.')
            || rest.starts_with("inf")
            || rest.starts_with("nan")
    };
    let guard = |argument: OsString| match argument.to_str() {
        Some(text) if invokes && text.to_lowercase().strip_prefix('-').is_some_and(is_number) => {
            format!(" {text}").into()
        }
        _ => argument,
    };
    std::env::args_os().map(guard).collect()
}

fn dispatch(command: Subcommand) -> Result<Status> {
    command.job_reports().into_iter().try_for_each(Reports::remove_earlier)?;
    match command {
        Subcommand::Gate(args) => check::gate(args),
        Subcommand::Spec(args) => check::spec(args),
        Subcommand::Fuzz(args) => check::fuzz(args),
        Subcommand::Depth(args) => check::depth(args),
        Subcommand::Repro(args) => check::repro(args),
        Subcommand::Reduce(args) => check::reduce(args),
        Subcommand::Export(args) => export::export(args),
        Subcommand::Corpus(args) => corpus::write(args),
        Subcommand::Triage(args) => check::triage(args),
        Subcommand::Merge(args) => reports::merge(args),
        Subcommand::Compare(args) => reports::compare(args),
        Subcommand::Run(args) => run::run(args),
        Subcommand::Lower(args) => lower::lower(args),
        Subcommand::Suite { folder } => suite::write(&folder),
        Subcommand::Engines(args) => engines::list(args),
        Subcommand::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "tailcheck", &mut script);
            console::write_stdout(&script)?;
            Ok(Status::Pass)
        }
        Subcommand::TestAdapter { command } => {
            let mut transcript = String::new();
            let is_right = process::self_test(&command, &mut |line| transcript.extend([line, "\n"]))?;
            console::write_stdout(transcript.as_bytes())?;
            Ok(if is_right { Status::Pass } else { Status::Finding })
        }
        Subcommand::Serve { engine } => {
            engine::serve(&engine)?;
            Ok(Status::Pass)
        }
        Subcommand::Worker { engine } => {
            engine::serve_as_worker(&engine)?;
            Ok(Status::Pass)
        }
    }
}
