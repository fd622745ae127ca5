//! Shares the runs out between new inputs and mutated ones, by the edges that each kind has lately found.
//! New ones win while most of an engine is still unseen.

/// Each run of a kind makes its earlier ones count this much less.
const DECAY: f32 = 0.99;
/// New inputs must find more than this many edges a run to be worth as much as mutants that find none.
const HANDICAP: f32 = 0.02;
/// Each kind keeps a share, or it could not show that it has become the better one.
const LEAST_SHARE: f32 = 0.04;
const MOST_SHARE: f32 = 0.85;

#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    Drawn,
    Mutated,
}

/// For each origin, the moving average of the new edges of one run.
#[derive(Default)]
pub struct Yields([f32; 2]);

impl Yields {
    pub fn record(&mut self, origin: Origin, new_edges: usize) {
        let average = &mut self.0[origin as usize];
        *average = *average * DECAY + new_edges as f32 * (1.0 - DECAY);
    }

    /// The origin of the next input, given a random number from 0 to 1.
    pub fn next(&self, roll: f32) -> Origin {
        let (drawn, mutated) = (self.0[0].powi(2), (self.0[1] + HANDICAP).powi(2));
        let share = (drawn / (drawn + mutated)).clamp(LEAST_SHARE, MOST_SHARE);
        if roll < share { Origin::Drawn } else { Origin::Mutated }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn new_inputs_get_most_runs_only_while_they_find_more() {
        let mut yields = Yields::default();
        let mut percent_drawn = |drawn, mutated| {
            for _ in 0..1000 {
                yields.record(Origin::Drawn, drawn);
                yields.record(Origin::Mutated, mutated);
            }
            (0..100).filter(|roll| yields.next((*roll as f32 + 0.5) / 100.0) == Origin::Drawn).count()
        };
        assert_eq!([percent_drawn(9, 1), percent_drawn(1, 9), percent_drawn(0, 0)], [85, 4, 4]);
    }
}
