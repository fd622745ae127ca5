//! Connects tailcheck's fuzz targets and their mutator to libFuzzer.

mod counters;

use tailcheck::fuzz::{self, Target};

/// Defines libFuzzer's entry points for a target whose inputs stand for generated cases.
#[macro_export]
macro_rules! structured_target {
    ($target:expr) => {
        libfuzzer_sys::fuzz_target!(|input: &[u8]| $crate::run($target, input));
        libfuzzer_sys::fuzz_mutator!(|data: &mut [u8], size: usize, max_size: usize, seed: u32| {
            $crate::mutate($target, data, size, max_size, seed)
        });
        libfuzzer_sys::fuzz_crossover!(|input: &[u8], other: &[u8], out: &mut [u8], seed: u32| {
            $crate::cross($target, input, other, out, seed)
        });
    };
}

/// Runs one input, and leaves libFuzzer the edges that it covered in the code under test.
pub fn run(target: Target, input: &[u8]) {
    fuzz::run_guided(target, input, counters::switch);
    counters::flatten();
}

/// Mutates the first `size` bytes of `data`, and gives their new number.
pub fn mutate(target: Target, data: &mut [u8], size: usize, max_size: usize, seed: u32) -> usize {
    match fuzz::mutate(target, &data[..size], max_size, seed) {
        Some(child) => put(&child, data),
        None => libfuzzer_sys::fuzzer_mutate(data, size, max_size),
    }
}

/// Writes a crossing of two inputs to `out`, and gives its size.
pub fn cross(target: Target, input: &[u8], other: &[u8], out: &mut [u8], seed: u32) -> usize {
    put(&fuzz::cross(target, input, other, out.len(), seed), out)
}

fn put(child: &[u8], out: &mut [u8]) -> usize {
    out[..child.len()].copy_from_slice(child);
    child.len()
}
