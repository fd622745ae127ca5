//! How a fuzzer's input for wasm-smith is divided.

/// The parts of a fuzzer's input, after the first, which configures wasm-smith.
#[derive(Clone, Copy)]
pub(super) enum Part {
    /// What wasm-smith reads.
    Module = 1,
    Sharing,
    Calls,
    /// The instructions of the added tail calls. A part for each function follows.
    Hops,
}
