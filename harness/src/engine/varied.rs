//! An engine whose settings are part of its command line, so that each choice of them is a process of its own.

use std::time::Duration;

use super::{Engine, EngineError, Knob, Stall};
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

    fn take_resident_peak(&mut self) -> Option<u64> {
        self.current.1.take_resident_peak()
    }

    fn blind_spots(&self) -> Vec<&'static str> {
        self.current.1.blind_spots()
    }

    fn set_timeout(&mut self, timeout: Duration) {
        self.timeout = Some(timeout);
        self.current.1.set_timeout(timeout);
    }

    fn last_stall(&self) -> Stall {
        self.current.1.last_stall()
    }

    fn has_slow_headroom(&self) -> bool {
        self.current.1.has_slow_headroom()
    }

    fn is_optimizer(&self) -> bool {
        self.current.1.is_optimizer()
    }

    fn take_reached_tier(&mut self) -> Option<bool> {
        self.current.1.take_reached_tier()
    }

    fn shut_down(&mut self) -> Option<Outcome> {
        let running = self.resting.iter_mut().chain([&mut self.current]);
        running.fold(self.failed_exit.take(), |failure, (_, engine)| failure.or(engine.shut_down()))
    }
}
