//! Jobs on a command line that starts slowly.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use crate::campaign::{Campaign, Options, Task, run};
use crate::case::{Case, Outcome};
use crate::engine::linked::reference::Reference;
use crate::engine::monitor::{EngineUnderTest, Lifetime};
use crate::engine::{Engine, EngineError, EngineName};
use crate::findings::Policy;
use crate::generate::Generator;
use crate::module::Module;
use crate::report::{Report, Scope};

/// Another engine, which is slow while it is probed, counts its later runs, and may refuse a case.
struct Slow {
    engine: Box<dyn Engine>,
    is_probed: bool,
    runs: Arc<AtomicU64>,
    refuses: fn(&Case) -> bool,
}

impl Engine for Slow {
    fn version(&self) -> String {
        "slow".into()
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        match self.is_probed {
            true => std::thread::sleep(Duration::from_millis(101)),
            false => drop(self.runs.fetch_add(1, Relaxed)),
        }
        if (self.refuses)(case) {
            case.commands.iter().for_each(|_| report(Outcome::NotAsExpected("no".into())));
            return Ok(());
        }
        self.engine.run(case, report)
    }

    fn has_slow_headroom(&self) -> bool {
        true
    }
}

/// The job's report, and its runs after the probes.
fn job(task: Task, name: &'static str, refuses: fn(&Case) -> bool) -> (Report, u64) {
    let (interrupt, runs, is_first) =
        (AtomicBool::new(false), Arc::new(AtomicU64::new(0)), AtomicBool::new(true));
    let start = || {
        let engine = match name {
            "sound" => Box::new(Reference { depth: 4000, ..Reference::default() }),
            _ => name.parse::<EngineName>()?.open()?,
        };
        let slow =
            Slow { engine, is_probed: is_first.swap(false, Relaxed), runs: Arc::clone(&runs), refuses };
        Ok(Box::new(slow) as Box<dyn Engine>)
    };
    let engine = EngineUnderTest { name: name.into(), start: Box::new(start), lifetime: Lifetime::OneModule };
    let options = Options { scope: Scope::All, ..Options::new(Policy::GATE.without_reduction(), &interrupt) };
    (run(task, &engine, None, &options, &mut ()).unwrap().report, runs.load(Relaxed))
}

fn matrix() -> Task {
    Task::Fuzz(Campaign { generators: vec![Generator::Matrix], ..Campaign::usual(0, 48) })
}

#[test]
fn cases_that_pass_share_their_starts() {
    let (report, runs) = job(matrix(), "sound", |_| false);
    assert!(report.counts.passed == 48 && report.findings.is_empty() && runs < 16, "{runs} runs: {report}");
}

#[test]
fn a_failure_in_a_pack_is_laid_at_the_cases_that_have_it_alone() {
    let (report, _) = job(matrix(), "faulty:swapped-stack-arguments", |_| false);
    assert!(report.counts.failed > 0 && report.counts.passed > 0, "{report}");
    assert!(report.findings.iter().all(|finding| finding.section == "matrix"), "{report}");
}

#[test]
fn a_failure_that_no_case_has_alone_is_a_finding_too() {
    let is_a_pack = |case: &Case| case.modules().any(|wasm| Module::outline(wasm).export("_start").is_some());
    let (report, _) = job(matrix(), "sound", is_a_pack);
    assert!(report.counts.passed == 48 && report.findings[0].section == "packs", "{report}");
}

#[test]
fn a_gate_that_has_failed_ends_early_and_says_so() {
    let (report, runs) = job(Task::Gate(Campaign::usual(0, 2000)), "faulty:swapped-arguments", |_| false);
    assert!(!report.findings.is_empty() && runs < 200, "{runs} runs: {report}");
    assert!(report.to_string().contains("not run for lack of time"), "{report}");
}
