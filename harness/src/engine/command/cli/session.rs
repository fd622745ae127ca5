//! Takes commands that share state through a command line, in as few runs as will do.
//!
//! A run ends at the first trap, and the next one starts from nothing. So each run first replays the
//! earlier commands that wrote anything, and then carries out a batch of new ones.

use std::collections::HashMap;

use super::program::{LearntCommand, RunPhase};
use crate::case::{Case, Expect, Outcome, Step, Value};
use crate::engine::EngineError;
use crate::engine::command::exit::CommandExit;
use crate::engine::death::is_death;
use crate::engine::linked::reference::Reference;
use crate::formats::standalone::{Errand, MergedCase, Obstacle, Records, System, Watch};

const MOST_COMMANDS_IN_A_BATCH: usize = 2000;

/// The stack on which an endless recursion is replayed: fewer frames than any engine has.
const REPLAYED_DEPTH: u32 = 100;

/// How often a recursion is run to read its depth. Two runs do, unless the depth varies.
const MOST_WATCHES: usize = 3;

const LOST_STATE: &str = "the state that a trap leaves, which could not be rebuilt";

/// The commands of one group on their way through an engine.
pub(super) struct GroupRun<'a> {
    program: &'a mut LearntCommand,
    /// How deep the last watched recursion came. The next one will come about as far.
    last_depth: &'a mut u32,
    case: &'a Case,
    merged: MergedCase,
    /// Whether the runs write their results. If not, they check them.
    reports: bool,
    outcomes: Vec<Outcome>,
    /// The commands that are tasks, and how many of them are done.
    tasks: Vec<usize>,
    done: usize,
    /// What it takes to rebuild the state after those.
    replay: Vec<(usize, Errand<'a>)>,
    /// How often each command writes on the reference, where that is known. Counted at the first trap.
    writes: Option<HashMap<usize, u64>>,
    /// The first death in any run, with the last command of that run. A later run may not repeat it.
    first_death: Option<(usize, Outcome)>,
}

impl<'a> GroupRun<'a> {
    /// The outcome of each command of `case`.
    pub fn run(
        program: &'a mut LearntCommand,
        last_depth: &'a mut u32,
        case: &'a Case,
    ) -> Result<Vec<Outcome>, EngineError> {
        let merged = MergedCase::new(case, program.behavior.features);
        let (mut outcomes, mut tasks) = (Vec::new(), Vec::new());
        for (index, command) in case.commands.iter().enumerate() {
            tasks.extend(merged.obstacle(index).is_none().then_some(index));
            outcomes.push(match merged.obstacle(index) {
                None | Some(Obstacle::NoInstance) => Outcome::NotRun,
                Some(Obstacle::OnlyCompiled) => program.compile(command.step.wasm().unwrap_or_default())?,
                Some(Obstacle::BadCall(message)) => Outcome::BadCall(message.clone()),
                Some(other) => Outcome::Unsupported(other.to_string()),
            });
        }
        let reports = program.behavior.system == System::Wasi && merged.can_report();
        let (replay, writes, first_death) = Default::default();
        let mut session = GroupRun {
            program,
            last_depth,
            case,
            merged,
            reports,
            outcomes,
            tasks,
            done: 0,
            replay,
            writes,
            first_death,
        };
        session.run_tasks()?;
        if let Some((index, death)) = session.first_death.filter(|_| !session.outcomes.iter().any(is_death)) {
            session.outcomes[index] = death;
        }
        Ok(session.outcomes)
    }

    /// A batch that fails without saying where is halved, until its failing command is alone.
    fn run_tasks(&mut self) -> Result<(), EngineError> {
        let mut width = MOST_COMMANDS_IN_A_BATCH;
        // The end of the last such batch, and how it failed.
        let mut suspect: Option<(usize, CommandExit)> = None;
        while self.done < self.tasks.len() {
            if let Some(watch) = self.watch_at(self.done) {
                self.watch(watch)?;
                continue;
            }
            let batch = self.batch(suspect.as_ref().map_or(width, |(end, _)| width.min(end - self.done)));
            let (end, tasks) =
                (self.done + batch.len(), batch.iter().map(|index| (*index, self.task(*index))));
            let (records, exit) = self.execute(tasks.collect())?;
            let mut returns = self.returns(&batch, &records, &exit);
            // A failure that none of its commands shows alone belongs to the last of them.
            let unexplained =
                suspect.take_if(|(suspected, _)| *suspected == end && returns.len() == batch.len());
            let failure = match unexplained {
                Some((_, exit)) => Some(exit),
                None => {
                    Some(exit).filter(|exit| returns.len() < batch.len() || !self.program.has_returned(exit))
                }
            };
            returns.truncate(batch.len() - usize::from(failure.is_some()));
            match failure {
                Some(exit)
                    if batch.len() > 1
                        && !records.is_ready
                        && (!self.is_replay_to_blame(&records) || exit.sanitizer_report().is_some()) =>
                {
                    // Each try of a batch that hangs costs the whole timeout.
                    width = if exit.status.is_none() { 1 } else { batch.len() / 2 };
                    suspect = Some((end, exit));
                }
                failure => {
                    returns.into_iter().for_each(|outcome| self.settle(outcome));
                    if let Some(exit) = failure {
                        self.fail(&records, &exit)?;
                        (width, suspect) = (MOST_COMMANDS_IN_A_BATCH, None);
                    }
                }
            }
        }
        Ok(())
    }

    fn expect(&self, index: usize) -> &'a Expect {
        &self.case.commands[index].expect
    }

    fn should_return(&self, index: usize) -> bool {
        matches!(self.expect(index), Expect::Success | Expect::Return(_))
    }

    /// The next commands, up to one that should trap. Without records, that one must run alone, or an
    /// earlier trap could pass for its own.
    fn batch(&self, width: usize) -> Vec<usize> {
        let next = &self.tasks[self.done..self.tasks.len().min(self.done + width)];
        let length = match next.iter().position(|index| !self.should_return(*index)) {
            Some(trap) if trap == 0 || (self.reports && self.watch_at(self.done + trap).is_none()) => {
                trap + 1
            }
            trap => trap.unwrap_or(next.len()),
        };
        next[..length].into()
    }

    fn task(&self, index: usize) -> Errand<'a> {
        match self.expect(index) {
            _ if self.reports => Errand::Report,
            Expect::Return(patterns) => Errand::Check(patterns),
            _ => Errand::Run,
        }
    }

    fn execute(&mut self, tasks: Vec<(usize, Errand)>) -> Result<(Records, CommandExit), EngineError> {
        let tasks = [&self.replay[..], &tasks].concat();
        let (records, exit) =
            self.program.run(&self.merged.standalone(&tasks, self.program.behavior.system))?;
        let death = tasks.last().map(|(index, _)| *index).zip(self.program.death(&exit));
        self.first_death = self.first_death.take().or(death);
        Ok((records, exit))
    }

    /// The outcomes of those commands of a batch that are known to have returned.
    fn returns(&self, batch: &[usize], records: &Records, exit: &CommandExit) -> Vec<Outcome> {
        if self.reports {
            let values = |(index, words): (&usize, &Vec<u64>)| {
                let mut words = words.iter().copied();
                let types = self.merged.result_types(*index).into_iter();
                let values: Option<Vec<Value>> = types.map(|ty| ty.value(&mut words)).collect();
                let garbled = || Outcome::NotAsExpected("its results do not have their types".into());
                values.map_or_else(garbled, Outcome::Return)
            };
            return batch.iter().zip(&records.results).map(values).collect();
        }
        let outcome = |index: &usize| match self.should_return(*index) {
            true => Outcome::AsExpected,
            false => Outcome::NotAsExpected("the call returned".into()),
        };
        if self.program.has_returned(exit) { batch.iter().map(outcome).collect() } else { Vec::new() }
    }

    /// Whether a run failed while it was stopping a call short of its trap.
    fn is_replay_to_blame(&self, records: &Records) -> bool {
        self.reports && !records.is_ready && self.replay.iter().any(|(_, task)| *task != Errand::Run)
    }

    /// Settles the next command, during which a run has ended.
    fn fail(&mut self, records: &Records, exit: &CommandExit) -> Result<(), EngineError> {
        let index = self.tasks[self.done];
        let command = &self.case.commands[index];
        let is_loaded = records.is_ready
            || !(self.reports || matches!(command.step, Step::Module { .. } | Step::Instance { .. }));
        let phase = if is_loaded { RunPhase::Running } else { RunPhase::Loading };
        let outcome = self.program.outcome(command, exit, phase);
        if self.is_replay_to_blame(records) && !matches!(outcome, Outcome::Crash(_)) {
            self.give_up(&Outcome::Unsupported(LOST_STATE.into()));
            return Ok(());
        }
        // The trap may be that of the check.
        if matches!(
            (self.task(index), &outcome),
            (Errand::Check(_), Outcome::Trap(..) | Outcome::NotAsExpected(_))
        ) {
            let (_, unchecked) = self.execute(vec![(index, Errand::Run)])?;
            if self.program.has_returned(&unchecked) {
                self.settle(Outcome::NotAsExpected("the call returned other results".into()));
                return Ok(());
            }
        }
        self.outcomes[index] = outcome;
        self.go_on_after_failure(index)
    }

    /// Settles the next command, which has returned.
    fn settle(&mut self, outcome: Outcome) {
        let index = self.tasks[self.done];
        self.outcomes[index] = outcome;
        self.done += 1;
        if self.has_effects(index) {
            self.replay.push((index, Errand::Run));
        }
    }

    /// A module always counts, since it must be part of every later run.
    fn has_effects(&self, index: usize) -> bool {
        let is_call = matches!(self.case.commands[index].step, Step::Invoke { .. } | Step::Get { .. });
        !is_call || self.writes.as_ref().is_none_or(|writes| writes.get(&index) != Some(&0))
    }

    /// Finds out what a command that did not return has left behind, if any later one could see it.
    fn go_on_after_failure(&mut self, index: usize) -> Result<(), EngineError> {
        self.done += 1;
        if self.done == self.tasks.len() || is_death(&self.outcomes[index]) {
            self.give_up(&Outcome::NotRun);
            return Ok(());
        }
        if self.writes.is_none() {
            self.writes = Some(self.count_writes());
            self.replay = self.replay.iter().copied().filter(|(index, _)| self.has_effects(*index)).collect();
        }
        let is_call = self.case.commands[index].step.wasm().is_none();
        match (self.writes.as_ref().and_then(|writes| writes.get(&index)), self.should_return(index)) {
            (Some(0), should_return) if is_call || !should_return => {}
            (_, true) => self.give_up(&Outcome::NotRun),
            (None, false) => self.give_up(&Outcome::Unsupported(LOST_STATE.into())),
            (Some(writes), false) => {
                self.replay.push((index, Errand::StopAfter(*writes)));
                // Without records, a stop that fails could pass for the next command's trap.
                if !self.reports
                    && !self.execute(Vec::new()).map(|(_, exit)| self.program.has_returned(&exit))?
                {
                    self.give_up(&Outcome::Unsupported(LOST_STATE.into()));
                }
            }
        }
        Ok(())
    }

    fn give_up(&mut self, outcome: &Outcome) {
        self.tasks[self.done..].iter().for_each(|index| self.outcomes[*index] = outcome.clone());
        self.done = self.tasks.len();
    }

    /// A count holds only while the reference does what the case expects, and so has the same state.
    fn count_writes(&self) -> HashMap<usize, u64> {
        let recurses = self.tasks.iter().any(|index| *self.expect(*index) == Expect::Exhaustion);
        let usual = Reference::default();
        let reference = if recurses { Reference { depth: REPLAYED_DEPTH, ..usual } } else { usual };
        let followed = &self.tasks[..self.tasks.len() - 1];
        let run = |case: &Case| reference.observe(case).into_iter().map(|(outcome, _)| outcome).collect();
        let (mut writes, mut is_in_step) = (HashMap::new(), true);
        for (index, counted) in followed.iter().zip(self.merged.count_writes(followed, run)) {
            let Some((outcome, count)) = counted else { break };
            let is_expected = match outcome {
                Outcome::Return(_) => self.should_return(*index),
                Outcome::Exhaustion => *self.expect(*index) == Expect::Exhaustion,
                Outcome::Trap(..) | Outcome::Exception => !self.should_return(*index),
                _ => false,
            };
            let is_idle = count == 0 && !matches!(outcome, Outcome::Exhaustion | Outcome::Limit(_));
            if (is_expected || is_idle) && is_in_step {
                writes.insert(*index, count);
            }
            is_in_step &= is_expected || count == 0;
        }
        writes
    }

    /// The watch for the task at `position`, if it exhausts the stack and the next one reads how deep it came.
    fn watch_at(&self, position: usize) -> Option<Watch> {
        let [recursion, reading] = *self.tasks.get(position..)?.first_chunk()?;
        let is_pair =
            (self.expect(recursion), self.expect(reading)) == (&Expect::Exhaustion, &Expect::Success);
        self.merged.watch(reading).filter(|_| is_pair && self.reports)
    }

    /// Settles both commands of a watched recursion.
    fn watch(&mut self, mut watch: Watch) -> Result<(), EngineError> {
        let (recursion, reading) = (self.tasks[self.done], self.tasks[self.done + 1]);
        let (mut depth, mut tries) = (Err("a depth of recursion that varies from run to run"), 0);
        let (records, exit) = loop {
            watch = watch.around(*self.last_depth);
            let (records, exit) = self.execute(vec![(recursion, Errand::Watch(watch))])?;
            let outcome = self.program.outcome(&self.case.commands[recursion], &exit, RunPhase::Running);
            // Any other failure may be the doing of the code that watches, which no finding would hold.
            if outcome != Outcome::Exhaustion {
                depth = Err("a recursion that fails only while its depth is read");
                break self.execute(vec![(recursion, self.task(recursion))])?;
            }
            let Some(seen) = records.watched else { break (records, exit) };
            (*self.last_depth, tries) = (seen, tries + 1);
            if watch.is_exact_at(seen) {
                depth = Ok(seen);
            }
            if depth.is_ok() || tries == MOST_WATCHES {
                break (records, exit);
            }
        };
        match self.returns(&[recursion], &records, &exit).pop() {
            Some(outcome) => self.settle(outcome),
            None => self.fail(&records, &exit)?,
        }
        if self.outcomes[recursion] == Outcome::Exhaustion {
            self.outcomes[reading] = match depth {
                Ok(depth) => Outcome::Return(vec![Value::I32(depth.cast_signed())]),
                Err(reason) => Outcome::Unsupported(reason.into()),
            };
            self.done += usize::from(self.tasks.get(self.done) == Some(&reading));
        }
        Ok(())
    }
}
