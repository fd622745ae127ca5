//! What a person sees while a job runs: progress, findings as they come, warnings and errors.

use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anstyle::AnsiColor;
use anyhow::{Context, Result};
use indicatif::HumanDuration;
use indicatif::{ProgressBar, ProgressStyle};

use crate::campaign::Observer;
use crate::findings::Listener;
use crate::report::atomic::WriteError;
use crate::report::{Finding, JobKind, Report, terminal};

/// A log gets a plain line this often, and a terminal a new message for its bar.
const LOG_PERIOD: Duration = Duration::from_secs(10);
const BAR_PERIOD: Duration = Duration::from_millis(100);
const BAR_STEPS: u64 = 1000;

/// Where text for a person goes.
#[derive(Clone, Copy)]
pub(super) enum Stream {
    Stdout,
    /// A file has standard output to itself.
    Stderr,
}

impl Stream {
    pub fn print(self, text: &str) -> Result<()> {
        let print =
            |mut stream: Box<dyn Write>| stream.write_all(text.as_bytes()).and_then(|()| stream.flush());
        match self {
            Stream::Stdout => print(Box::new(anstream::stdout())).context("cannot write to standard output"),
            Stream::Stderr => print(Box::new(anstream::stderr())).context("cannot write to standard error"),
        }
    }
}

/// Writes bytes as they are.
pub(super) fn write_stdout(bytes: &[u8]) -> Result<()> {
    let mut stdout = io::stdout();
    stdout.write_all(bytes).and_then(|()| stdout.flush()).context("cannot write to standard output")
}

pub(super) fn error(message: &str) {
    remark(AnsiColor::Red, "error", message);
}

pub(super) fn warning(message: &str) {
    remark(AnsiColor::Yellow, "warning", message);
}

pub(super) fn progress(message: &str) {
    remark(AnsiColor::Blue, "progress", message);
}

pub(super) fn remark(color: AnsiColor, label: &str, message: &str) {
    let style = color.on_default().bold();
    let message = message.trim_end().replace(|c: char| c.is_control() && c != '\n', " ");
    let _nowhere_left_to_say_so = Stream::Stderr.print(&format!("{style}{label}:{style:#} {message}\n"));
}

/// Prints the script of a finding that could not be saved, so that it is not lost.
pub(super) fn rescue(finding: &Finding) {
    warning("this finding could not be saved; here is its script:");
    let _nowhere_left_to_keep_it = Stream::Stderr.print(finding.script());
}

/// Shows a running job. If its output is closed, it interrupts the job, whose reports are still written.
pub(super) struct Console<'a> {
    stream: Stream,
    bar: Option<ProgressBar>,
    shown: Instant,
    started: Instant,
    interrupt: &'a AtomicBool,
    failure: Result<()>,
    command: JobKind,
    engine: String,
}

impl<'a> Console<'a> {
    pub fn new(stream: Stream, interrupt: &'a AtomicBool) -> Console<'a> {
        let is_terminal =
            io::stderr().is_terminal() && std::env::var_os("TERM").is_none_or(|term| term != "dumb");
        let style = ProgressStyle::with_template("{elapsed_precise} {bar:24} {percent:>3}% {wide_msg}");
        let bar =
            style.ok().filter(|_| is_terminal).map(|style| ProgressBar::new(BAR_STEPS).with_style(style));
        Console {
            stream,
            bar,
            shown: Instant::now(),
            started: Instant::now(),
            interrupt,
            failure: Ok(()),
            command: JobKind::default(),
            engine: String::new(),
        }
    }

    /// Runs `print` with the bar out of the way.
    fn aside<T>(&self, print: impl FnOnce() -> T) -> T {
        match &self.bar {
            Some(bar) => bar.suspend(print),
            None => print(),
        }
    }

    /// Shows how far the job has come, if that is due.
    fn show(&mut self, done: f64, status: impl FnOnce() -> String) {
        if self.shown.elapsed() < if self.bar.is_some() { BAR_PERIOD } else { LOG_PERIOD } {
            return;
        }
        self.shown = Instant::now();
        match &self.bar {
            Some(bar) => {
                bar.set_position((done * BAR_STEPS as f64) as u64);
                bar.set_message(status());
            }
            None => {
                remark(AnsiColor::Blue, "progress", &format!("{:.0}%, {}", done.min(1.0) * 100.0, status()))
            }
        }
    }

    /// Clears the bar, and says whether everything could be shown.
    pub fn finish(self) -> Result<()> {
        self.bar.inspect(ProgressBar::finish_and_clear);
        self.failure
    }
}

impl Observer for Console<'_> {
    fn slow_start(&mut self, time: Duration) {
        let advice = format!(
            "the engine takes {} ms to start, and a gate starts it thousands of times, so one that has failed ends early. An adapter for exec: starts it once, and is many times faster; see docs/protocol.md. Until then, try --only tail-calls and --time",
            time.as_millis()
        );
        self.aside(|| warning(&advice));
    }

    fn start(&mut self, report: &Report) {
        self.started = Instant::now();
        (self.command, self.engine) = (report.job.command, report.engine.clone());
        if let Some(seed) = report.job.seed {
            self.aside(|| remark(AnsiColor::Blue, "seed", &seed.to_string()));
        }
    }

    fn progress(&mut self, done: f64, report: &Report, findings: usize) {
        let left = (done > 0.01).then(|| self.started.elapsed().mul_f64((1.0 - done.min(1.0)) / done));
        let left = left.map(|left| format!("about {} left; ", HumanDuration(left))).unwrap_or_default();
        self.show(done, || format!("{left}{}; findings: {findings}", report.counts));
    }
}

impl Listener for Console<'_> {
    fn unsaved(&mut self, finding: &Finding, cause: &WriteError) {
        self.aside(|| {
            error(&cause.to_string());
            rescue(finding);
        });
    }

    fn reducing(&mut self, done: f64, bytes: usize) {
        self.show(done, || format!("reducing: {bytes} bytes of modules are left"));
    }

    /// The summary shows every finding. A campaign may run for hours, so it shows each as it comes too.
    fn finding(&mut self, finding: &Finding) {
        match (self.command, finding.file()) {
            (JobKind::Fuzz, _) => {
                if let Err(error) =
                    self.aside(|| self.stream.print(&(terminal::finding(finding, &self.engine) + "\n")))
                {
                    self.interrupt.store(true, Ordering::Relaxed);
                    self.failure = Err(error);
                }
            }
            (JobKind::Gate, Some(file)) => {
                self.aside(|| remark(AnsiColor::Red, "found", &file.display().to_string()))
            }
            _ => {}
        }
    }
}
