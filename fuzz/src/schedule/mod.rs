//! Decides which input is mutated next.

mod rare;
mod yields;

use std::rc::Rc;
use std::time::Duration;

use self::rare::RareEdges;
use self::yields::{Origin, Yields};

#[derive(Default)]
pub struct Schedule {
    rare: RareEdges,
    yields: Yields,
    /// That of the input that runs next, unless it comes from the corpus.
    origin: Option<Origin>,
}

impl Schedule {
    /// Notes the run of an input. `visit` calls its argument with each counter that the input has covered.
    pub fn record(&mut self, input: &[u8], time: Duration, visit: impl FnOnce(&mut dyn FnMut(usize))) {
        let known = self.rare.len();
        visit(&mut self.rare.record(input, time));
        if let Some(origin) = self.origin.take() {
            self.yields.record(origin, self.rare.len() - known);
        }
    }

    /// The input to mutate, which is mostly not the one that libFuzzer has chosen. For none, one is drawn anew.
    pub fn parent(&mut self, chosen: &[u8], seed: u32) -> Rc<[u8]> {
        let roll = (seed / 9 % 1000) as f32 / 1000.0;
        match *self.origin.insert(self.yields.next(roll)) {
            Origin::Drawn => Rc::default(),
            Origin::Mutated => {
                (seed % 9 < 7).then(|| self.rare.pick()).flatten().unwrap_or_else(|| chosen.into())
            }
        }
    }
}
