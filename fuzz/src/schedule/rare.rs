//! Finds the input that covers the least tried edge. What lies behind such an edge is the least explored, and
//! libFuzzer alone would give that input no more turns than hundreds of others.

use std::rc::Rc;
use std::time::Duration;

/// What any try costs, in bytes of input.
const OVERHEAD: usize = 16;
/// An input that takes over this many times the usual run replaces no faster one.
const SLOW: f32 = 1.5;

struct Edge {
    /// How many inputs have covered it, or were made to.
    tries: u64,
    /// How many inputs had run when the first covered it. An edge that took long to find is owed more tries.
    found_after: u64,
    /// The length of the shortest input that covers it.
    shortest: usize,
    /// The last input that covered it and was not much longer, nor slow. The shortest itself may be a dead end.
    input: Rc<[u8]>,
    /// How many times as long as the usual run that input took, and at least 1.
    slowness: f32,
}

impl Edge {
    /// What has been spent on it, against what it is owed. A try costs more with a slow input, and with a long
    /// one is less likely to change the part that matters.
    fn effort(&self) -> f32 {
        self.tries as f32 * (self.shortest + OVERHEAD) as f32 * self.slowness / self.found_after as f32
    }
}

#[derive(Default)]
pub struct RareEdges {
    runs: u64,
    /// The sum of the logarithms of the runs' seconds. A few very slow runs barely move their mean.
    log_seconds: f64,
    edges: Vec<Edge>,
    /// For each counter whose edge has been covered, its place in `edges`.
    places: Vec<Option<u32>>,
}

impl RareEdges {
    /// How many edges have been covered.
    pub fn len(&self) -> usize {
        self.edges.len()
    }

    /// Notes the run of an input. What it returns is to be called with each counter that the input has covered.
    pub fn record(&mut self, input: &[u8], time: Duration) -> impl FnMut(usize) {
        let log_seconds = time.max(Duration::from_micros(1)).as_secs_f64().ln();
        self.runs += 1;
        self.log_seconds += log_seconds;
        let slowness = (log_seconds - self.log_seconds / self.runs as f64).exp().max(1.0) as f32;
        let input = Rc::from(input);
        move |counter| self.cover(counter, &input, slowness)
    }

    fn cover(&mut self, counter: usize, input: &Rc<[u8]>, slowness: f32) {
        if self.places.len() <= counter {
            self.places.resize(counter + 1, None);
        }
        let place = *self.places[counter].get_or_insert_with(|| {
            self.edges.push(Edge {
                tries: 0,
                found_after: self.runs,
                shortest: input.len(),
                input: Rc::clone(input),
                slowness,
            });
            self.edges.len() as u32 - 1
        });
        let edge = &mut self.edges[place as usize];
        edge.tries += 1;
        edge.shortest = edge.shortest.min(input.len());
        if input.len() <= edge.shortest + edge.shortest / 2 && slowness <= edge.slowness.max(SLOW) {
            (edge.input, edge.slowness) = (Rc::clone(input), slowness);
        }
    }

    /// The input to mutate next. This counts as a try, so an edge that no mutant covers again gives way too.
    pub fn pick(&mut self) -> Option<Rc<[u8]>> {
        let edge = self.edges.iter_mut().min_by(|a, b| a.effort().total_cmp(&b.effort()))?;
        edge.tries += 1;
        Some(Rc::clone(&edge.input))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_short_input_of_the_least_tried_edge_is_picked_until_others_are_rarer() {
        let mut rare = RareEdges::default();
        assert_eq!(rare.pick(), None);
        let runs: [(&str, &[usize]); 4] =
            [("a", &[9]), ("short", &[9, 2]), ("far too long", &[9, 2]), ("b", &[9])];
        for (input, counters) in runs {
            counters.iter().copied().for_each(rare.record(input.as_bytes(), Duration::from_millis(1)));
        }
        let picks = [(); 6].map(|()| String::from_utf8(rare.pick().unwrap().to_vec()).unwrap());
        assert_eq!(picks, ["short", "short", "short", "short", "short", "b"]);
    }

    #[test]
    fn a_slow_input_gets_fewer_turns_and_replaces_no_fast_one() {
        let mut rare = RareEdges::default();
        let runs: [(&str, u64, &[usize]); 3] = [("used", 1, &[0]), ("fast", 1, &[1]), ("slow", 100, &[1, 2])];
        for (input, milliseconds, counters) in runs {
            counters
                .iter()
                .copied()
                .for_each(rare.record(input.as_bytes(), Duration::from_millis(milliseconds)));
        }
        let picks = Vec::from_iter((0..100).map(|_| rare.pick().unwrap()));
        let turns = |input: &str| picks.iter().filter(|pick| ***pick == *input.as_bytes()).count();
        assert!(turns("slow") > 0 && turns("fast") > 10 * turns("slow"));
    }
}
