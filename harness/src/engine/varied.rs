//! An engine whose settings are part of its command line, so that each choice of them is a process of its own.

use std::time::Duration;

use super::{Engine, EngineError, Knob};
use crate::case::{Case, Outcome};

/// So many are kept running. The one that has rested longest makes room.
const MOST_RUNNING: usize = 8;

/// Starts the engine with one value for each knob.
pub(super) type Start = Box<dyn Fn(&[String]) -> Result<Box<dyn Engine>, EngineError>>;

pub(super) struct Varied {
    knobs: Vec<Knob>,
    start: Start,
    /// The one that ran last, with its values.
    current: (Vec<String>, Box<dyn Engine>),
    /// The others, in the order of their last use.
    resting: Vec<(Vec<String>, Box<dyn Engine>)>,
    timeout: Option<Duration>,
    /// How the first of those that made room failed at its exit.
    failed_exit: Option<Outcome>,
}

impl Varied {
    /// `first` is running with the first value of each knob.
    pub fn new(knobs: Vec<Knob>, first: Box<dyn Engine>, start: Start) -> Varied {
        let values = knobs.iter().map(|knob| knob.values[0].clone()).collect();
        Varied {
            knobs,
            start,
            current: (values, first),
            resting: Vec::new(),
            timeout: None,
            failed_exit: None,
        }
    }

    fn switch_to(&mut self, values: Vec<String>) -> Result<(), EngineError> {
        let next = match self.resting.iter().position(|(own, _)| *own == values) {
            Some(position) => self.resting.remove(position),
            None => (self.start)(&values).map(|engine| (values, engine))?,
        };
        self.resting.push(std::mem::replace(&mut self.current, next));
        if self.resting.len() >= MOST_RUNNING {
            let failure = self.resting.remove(0).1.shut_down();
            self.failed_exit = self.failed_exit.take().or(failure);
        }
        self.timeout.into_iter().for_each(|timeout| self.current.1.set_timeout(timeout));
        Ok(())
    }
}

impl Engine for Varied {
    fn version(&self) -> String {
        self.current.1.version()
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        let values = self
            .knobs
            .iter()
            .map(|knob| knob.value_in(case).map(String::from))
            .collect::<Result<Vec<_>, _>>()?;
        if values != self.current.0 {
            self.switch_to(values)?;
        }
        self.current.1.run(case, report)
    }

    fn knobs(&self) -> Vec<Knob> {
        [self.knobs.clone(), self.current.1.knobs()].concat()
    }

    fn set_timeout(&mut self, timeout: Duration) {
        self.timeout = Some(timeout);
        self.current.1.set_timeout(timeout);
    }

    fn shut_down(&mut self) -> Option<Outcome> {
        let running = self.resting.iter_mut().chain([&mut self.current]);
        running.fold(self.failed_exit.take(), |failure, (_, engine)| failure.or(engine.shut_down()))
    }

    fn wrapped(&self) -> Option<&dyn Engine> {
        Some(self.current.1.as_ref())
    }

    fn wrapped_mut(&mut self) -> Option<&mut dyn Engine> {
        Some(self.current.1.as_mut())
    }
}
