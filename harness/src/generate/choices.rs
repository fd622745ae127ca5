//! The source of every choice that a generator makes.

use std::ops::RangeInclusive;

use fastrand::Rng;

/// Choices come from a fuzzer's bytes while they last, so that one changed byte changes one choice,
/// and from a seeded sequence after that.
#[derive(Clone)]
pub(crate) struct Choices<'a> {
    bytes: &'a [u8],
    /// The bytes for each part of the case, if the fuzzer keeps them apart.
    parts: &'a [Vec<u8>],
    rng: Rng,
}

impl<'a> Choices<'a> {
    pub fn from_bytes(bytes: &'a [u8]) -> Choices<'a> {
        Choices { bytes, parts: &[], rng: Rng::with_seed(0) }
    }

    /// Choices in which a change to one part of the case leaves the other parts as they were.
    pub fn from_parts(parts: &'a [Vec<u8>]) -> Choices<'a> {
        let mut choices = Choices { parts, ..Choices::from_bytes(&[]) };
        choices.enter(0);
        choices
    }

    /// Goes on with the bytes of this part, if there are parts. Those beyond the last start again from the first.
    pub fn enter(&mut self, part: usize) {
        if let Some(bytes) = part.checked_rem(self.parts.len()).map(|part| &self.parts[part]) {
            // The end of the bytes stands for all that would follow.
            let last = &bytes[bytes.len().saturating_sub(4)..];
            self.rng = Rng::with_seed(xxhash_rust::xxh3::xxh3_64_with_seed(last, part as u64));
            self.bytes = bytes;
        }
    }

    /// The choices for one case of a campaign.
    pub fn seeded(seed: u64, index: u64) -> Choices<'a> {
        let seed = xxhash_rust::xxh3::xxh3_64_with_seed(&index.to_le_bytes(), seed);
        Choices { bytes: &[], parts: &[], rng: Rng::with_seed(seed) }
    }

    fn take(&mut self, count: usize) -> Option<u64> {
        let taken = self.bytes.split_off(..count)?;
        Some(taken.iter().fold(0, |bits, byte| bits << 8 | u64::from(*byte)))
    }

    pub fn bits(&mut self) -> u64 {
        self.take(8).unwrap_or_else(|| self.rng.u64(..))
    }

    pub fn seed(&mut self) -> u32 {
        self.bits() as u32
    }

    /// The fuzzer's remaining bytes or, if there are none, `count` random ones.
    pub fn rest(&mut self, count: usize) -> Vec<u8> {
        let mut rest = std::mem::take(&mut self.bytes).to_vec();
        if rest.is_empty() {
            rest.resize(count, 0);
            self.rng.fill(&mut rest);
        }
        rest
    }

    pub fn below(&mut self, bound: usize) -> usize {
        let bound = bound as u64;
        let width = bound.ilog2() as usize / 8 + 1;
        self.take(width).map_or_else(|| self.rng.u64(..bound), |bits| bits % bound) as usize
    }

    pub fn between(&mut self, range: RangeInclusive<usize>) -> usize {
        range.start() + self.below(range.end() - range.start() + 1)
    }

    pub fn chance(&mut self, percent: usize) -> bool {
        self.below(100) >= 100 - percent
    }

    pub fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())].clone()
    }

    /// One of the options, if there are any.
    pub fn any<T>(&mut self, options: impl IntoIterator<Item = T>) -> Option<T> {
        let mut options = Vec::from_iter(options);
        (!options.is_empty()).then(|| options.swap_remove(self.below(options.len())))
    }

    /// One of the options, each as likely as its weight.
    pub fn weighted<T: Clone>(&mut self, options: &[(usize, T)]) -> T {
        let mut roll = self.below(options.iter().map(|(weight, _)| weight).sum());
        for (weight, option) in options {
            match roll.checked_sub(*weight) {
                Some(rest) => roll = rest,
                None => return option.clone(),
            }
        }
        unreachable!("the roll is below the sum of the weights")
    }

    /// A number from one of the weighted ranges.
    pub fn count(&mut self, ranges: &[(usize, RangeInclusive<usize>)]) -> usize {
        let range = self.weighted(ranges);
        self.between(range)
    }

    /// Each option with this chance.
    pub fn subset<T>(&mut self, percent: usize, options: impl IntoIterator<Item = T>) -> Vec<T> {
        options.into_iter().filter(|_| self.chance(percent)).collect()
    }

    /// Like [`Choices::subset`], but never empty.
    pub fn some<T: Clone>(&mut self, percent: usize, options: &[T]) -> Vec<T> {
        let subset = self.subset(percent, options.iter().cloned());
        if subset.is_empty() { vec![self.pick(options)] } else { subset }
    }

    /// `count` picks.
    pub fn several<T: Clone>(&mut self, count: usize, options: &[T]) -> Vec<T> {
        (0..count).map(|_| self.pick(options)).collect()
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in (1..items.len()).rev() {
            items.swap(last, self.below(last + 1));
        }
    }
}
