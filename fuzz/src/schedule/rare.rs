//! Finds the input that covers the least tried edge. What lies behind such an edge is the least explored, and
//! libFuzzer alone would give that input no more turns than hundreds of others.

use std::rc::Rc;

/// What any try costs, in bytes of input.
const OVERHEAD: usize = 16;

struct Edge {
    /// How many inputs have covered it, or were made to.
    tries: u64,
    /// How many inputs had run when the first covered it. An edge that took long to find is owed more tries.
    found_after: u64,
    /// The length of the shortest input that covers it.
    shortest: usize,
    /// The last input that covered it and was not much longer. The shortest itself may be a dead end.
    input: Rc<[u8]>,
}

impl Edge {
    /// What has been spent on it, against what it is owed. A try costs more with a long input, and is less
    /// likely to change the part that matters.
    fn effort(&self) -> f32 {
        self.tries as f32 * (self.shortest + OVERHEAD) as f32 / self.found_after as f32
    }
}

#[derive(Default)]
pub struct RareEdges {
    runs: u64,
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
    pub fn record(&mut self, input: &[u8]) -> impl FnMut(usize) {
        self.runs += 1;
        let input = Rc::from(input);
        move |counter| self.cover(counter, &input)
    }

    fn cover(&mut self, counter: usize, input: &Rc<[u8]>) {
        if self.places.len() <= counter {
            self.places.resize(counter + 1, None);
        }
        let place = *self.places[counter].get_or_insert_with(|| {
            self.edges.push(Edge {
                tries: 0,
                found_after: self.runs,
                shortest: input.len(),
                input: Rc::clone(input),
            });
            self.edges.len() as u32 - 1
        });
        let edge = &mut self.edges[place as usize];
        edge.tries += 1;
        edge.shortest = edge.shortest.min(input.len());
        if input.len() <= edge.shortest + edge.shortest / 2 {
            edge.input = Rc::clone(input);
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
            counters.iter().copied().for_each(rare.record(input.as_bytes()));
        }
        let picks = [(); 6].map(|()| String::from_utf8(rare.pick().unwrap().to_vec()).unwrap());
        assert_eq!(picks, ["short", "short", "short", "short", "short", "b"]);
    }
}
