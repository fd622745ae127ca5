//! The counters in which instrumented code records its edges, and which libFuzzer reads after each input.

use std::cell::RefCell;

use tailcheck::fuzz::Coverage;

thread_local! {
    /// The counters as they were at the last pause.
    static SAVED: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
}

/// Where the counters are, and how many. The linker marks the ends of their section.
#[cfg(all(fuzzing, target_os = "linux"))]
fn section() -> (*mut u8, usize) {
    unsafe extern "C" {
        static mut __start___sancov_cntrs: u8;
        static mut __stop___sancov_cntrs: u8;
    }
    let (start, stop) = (&raw mut __start___sancov_cntrs, &raw mut __stop___sancov_cntrs);
    (start, stop.addr() - start.addr())
}

/// Elsewhere none are found, and all code guides the fuzzer.
#[cfg(not(all(fuzzing, target_os = "linux")))]
fn section() -> (*mut u8, usize) {
    (std::ptr::dangling_mut(), 0)
}

pub fn switch(coverage: Coverage) {
    match coverage {
        Coverage::Pause => SAVED.with_borrow_mut(save),
        Coverage::Resume => SAVED.with_borrow(|saved| restore(saved)),
    }
}

/// Visits each counter whose edge was taken, and sets it to 1. To libFuzzer an edge that is taken more often
/// is news too, but in a compiler that is nearly always just a larger program.
pub fn flatten(mut visit: impl FnMut(usize)) {
    const CHUNK: usize = 32;
    SAVED.with_borrow_mut(|counters| {
        save(counters);
        // This loop is instrumented too, so it passes over many empty counters in one turn.
        for (number, chunk) in counters.as_chunks_mut::<CHUNK>().0.iter_mut().enumerate() {
            if *chunk != [0; CHUNK] {
                for (offset, count) in chunk.iter_mut().enumerate().filter(|(_, count)| **count > 0) {
                    *count = 1;
                    visit(number * CHUNK + offset);
                }
            }
        }
        restore(counters);
    });
}

fn save(copy: &mut Vec<u8>) {
    let (start, length) = section();
    copy.resize(length, 0);
    // SAFETY: the section holds `length` plain bytes, which any code may read, and `copy` is as long.
    unsafe { start.copy_to_nonoverlapping(copy.as_mut_ptr(), length) }
}

fn restore(copy: &[u8]) {
    let (start, length) = section();
    // SAFETY: the section holds `length` plain bytes, to which no reference exists and in which any value is valid.
    unsafe { start.copy_from_nonoverlapping(copy.as_ptr(), length.min(copy.len())) }
}
