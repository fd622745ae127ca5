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
    // A coverage build has `cfg(fuzzing)` and no counters. With this the section is there all the same, and empty.
    #[used]
    #[unsafe(link_section = "__sancov_cntrs")]
    static mut NO_COUNTERS: [u8; 0] = [];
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

/// Sets each counter whose edge was taken to 1. To libFuzzer an edge that is taken more often is news too, but in a
/// compiler that is nearly always just a larger program.
pub fn flatten() {
    const CHUNK: usize = 32;
    SAVED.with_borrow_mut(|counters| {
        save(counters);
        // This loop is instrumented too, so it passes over many empty counters in one turn.
        for chunk in counters.as_chunks_mut::<CHUNK>().0 {
            if *chunk != [0; CHUNK] {
                *chunk = chunk.map(|count| count.min(1));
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
