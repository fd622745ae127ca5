//! Checks the reference's validator against wasmparser's, on generated modules and on damaged copies of them.

use std::ops::Range;

use arbitrary::Unstructured;
use tailcheck_interp::{LoadErrorKind, Module};
use wasmparser::{Parser, Payload, Validator};

use crate::case::{Features, Outcome};
use crate::engine::linked::wasmparser_limits;

/// How many damaged copies of each generated module are checked.
const MUTANTS: usize = 32;

/// A module that one validator accepts and the other refuses.
#[derive(Debug, thiserror::Error)]
#[error("{cause}\n(module binary \"{}\")", wasm.iter().map(|byte| format!("\\{byte:02x}")).collect::<String>())]
pub(super) struct Disagreement {
    cause: String,
    wasm: Vec<u8>,
}

/// Compares the validators on the modules that a fuzzer's input stands for: itself if it starts as a module
/// does, and otherwise one that is generated from it, with its mutants.
pub(super) fn check(input: &[u8]) -> Result<(), Disagreement> {
    modules(input).iter().try_for_each(|wasm| compare(wasm).map(drop))
}

/// What both validators say of a module.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Agreed {
    Valid,
    Malformed,
    Invalid,
    /// One of them met a limit of its own.
    Undecided,
}

fn compare(wasm: &[u8]) -> Result<Agreed, Disagreement> {
    let theirs = Validator::new_with_features(Features::all().flags()).validate_all(wasm);
    let theirs = theirs.map(drop).map_err(|error| wasmparser_limits::refusal(wasm, error.to_string()));
    judge(Module::new(wasm).map(drop).map_err(|error| (error.to_string(), error.kind)), theirs)
        .map_err(|cause| Disagreement { cause, wasm: wasm.to_vec() })
}

fn judge(ours: Result<(), (String, LoadErrorKind)>, theirs: Result<(), Outcome>) -> Result<Agreed, String> {
    match (ours, theirs) {
        (Err((_, LoadErrorKind::Limit(_))), _) | (Ok(()), Err(Outcome::Limit(_))) => Ok(Agreed::Undecided),
        (Ok(()), Ok(())) => Ok(Agreed::Valid),
        (Err((_, LoadErrorKind::Invalid(_))), Err(_)) => Ok(Agreed::Invalid),
        (Err(_), Err(_)) => Ok(Agreed::Malformed),
        (Err((message, _)), Ok(())) => Err(format!("only the reference refuses this module: {message}")),
        (Ok(()), Err(refusal)) => Err(format!("only wasmparser refuses this module: {refusal:?}")),
    }
}

fn modules(input: &[u8]) -> Vec<Vec<u8>> {
    if Parser::is_core_wasm(input) {
        return vec![input.to_vec()];
    }
    let Ok(original) = generate(&mut Unstructured::new(input)) else { return Vec::new() };
    let layout = BinaryLayout::of(&original);
    let mut rng = fastrand::Rng::with_seed(xxhash_rust::xxh3::xxh3_64(input));
    let mut modules = vec![original; 1 + MUTANTS];
    for mutant in &mut modules[1..] {
        for _ in 0..rng.usize(1..=2) {
            layout.mutate(mutant, &mut rng);
        }
    }
    modules
}

/// A small module, so that a change is likely to meet the types and items that are in use.
fn generate(input: &mut Unstructured<'_>) -> arbitrary::Result<Vec<u8>> {
    // Now and then a proposal outside Wasm 3.0 is used, which both validators must refuse.
    let mut rarely = || input.ratio(1, 40);
    let config = wasm_smith::Config {
        compact_imports_enabled: rarely()?,
        custom_descriptors_enabled: rarely()?,
        custom_page_sizes_enabled: rarely()?,
        threads_enabled: rarely()?,
        wide_arithmetic_enabled: rarely()?,
        simd_enabled: input.ratio(1, 3)?,
        allow_floats: input.arbitrary()?,
        max_imports: input.int_in_range(0..=4)?,
        min_types: 6,
        max_types: 12,
        min_funcs: 2,
        max_funcs: 6,
        max_globals: 4,
        max_tables: 3,
        max_memories: 2,
        max_tags: 3,
        max_exports: 4,
        max_element_segments: 3,
        max_elements: 3,
        max_data_segments: 2,
        const_expr_fuel: 4,
        ..wasm_smith::Config::default()
    };
    Ok(wasm_smith::Module::new(config, input)?.to_bytes())
}

/// Where a module's sections and instructions are. No mutation moves them.
#[derive(Default)]
struct BinaryLayout {
    sections: Vec<Range<usize>>,
    instructions: Vec<Range<usize>>,
}

impl BinaryLayout {
    fn of(wasm: &[u8]) -> BinaryLayout {
        let mut layout = BinaryLayout::default();
        for payload in Parser::new(0).parse_all(wasm).map_while(Result::ok) {
            layout.sections.extend(payload.as_section().map(|(_, at)| at.start as usize..at.end as usize));
            let Payload::CodeSectionEntry(body) = payload else { continue };
            let Ok(mut reader) = body.get_operators_reader() else { continue };
            while let Ok((_, start)) = reader.read_with_offset() {
                layout.instructions.push(start as usize..reader.original_position() as usize);
            }
        }
        layout
    }

    fn mutate(&self, wasm: &mut [u8], rng: &mut fastrand::Rng) {
        const UNREACHABLE: u8 = 0x00;
        const NOP: u8 = 0x01;
        /// The codes of the number, vector, packed and reference types.
        const TYPES: std::ops::RangeInclusive<u8> = 0x63..=0x7f;

        let is_in_code = rng.bool();
        let places = if is_in_code { &self.instructions } else { &self.sections };
        let (Some(place), Some(other)) = (rng.choice(places).cloned(), rng.choice(places).cloned()) else {
            return;
        };
        let at = rng.usize(place.clone());
        match rng.u8(0..if is_in_code { 10 } else { 6 }) {
            0 => wasm[at] = rng.u8(..),
            1 => wasm[at] ^= 1 << rng.u8(0..8),
            // The next index, opcode or type, in either direction.
            2 => wasm[at] = wasm[at].wrapping_add(1),
            3 => wasm[at] = wasm[at].wrapping_sub(1),
            4 => wasm[at] = wasm[rng.usize(other)],
            5 => wasm[at] = if TYPES.contains(&wasm[at]) { rng.u8(TYPES) } else { rng.u8(0..8) },
            // Dead code has rules of its own.
            6 | 7 => wasm[place].fill(UNREACHABLE),
            _ => {
                let replacement = wasm[other].to_vec();
                wasm[place.clone()].fill(NOP);
                if let Some(start) = wasm[place].get_mut(..replacement.len()) {
                    start.copy_from_slice(&replacement);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use tailcheck_interp::{Limits, Store};

    use super::*;

    fn seeded_modules(seeds: Range<u64>) -> impl Iterator<Item = Vec<u8>> {
        seeds.flat_map(|seed| {
            let mut input = vec![0; 2048];
            fastrand::Rng::with_seed(seed).fill(&mut input);
            modules(&input)
        })
    }

    #[test]
    fn validators_agree_on_generated_and_mutated_modules() {
        let verdicts: Vec<_> = seeded_modules(0..1000)
            .map(|wasm| compare(&wasm).unwrap_or_else(|error| panic!("{error}")))
            .collect();
        let percent =
            |kind| 100 * verdicts.iter().filter(|&&verdict| verdict == kind).count() / verdicts.len();
        let shares = [Agreed::Valid, Agreed::Invalid, Agreed::Malformed].map(percent);
        assert!(shares.iter().all(|&share| share >= 10), "valid, invalid and malformed make {shares:?}%");
        assert_eq!(percent(Agreed::Undecided), 0);
    }

    #[test]
    fn a_module_that_only_one_validator_refuses_is_a_disagreement() {
        let invalid = ("type mismatch".to_owned(), LoadErrorKind::Invalid("type mismatch".into()));
        assert!(judge(Err(invalid), Ok(())).unwrap_err().starts_with("only the reference"));
        let rejected = Outcome::Rejected("type mismatch".into());
        assert!(judge(Ok(()), Err(rejected)).unwrap_err().starts_with("only wasmparser"));
    }

    #[test]
    fn a_limit_of_one_validator_decides_nothing() {
        let wasm = wat::parse_str(format!("(func (local {}))", "i32 ".repeat(50_001))).unwrap();
        assert_eq!(compare(&wasm).unwrap(), Agreed::Undecided);
    }

    #[test]
    fn every_mutant_that_validates_can_be_translated() {
        let mut limits = Limits::default();
        (limits.fuel, limits.memory_bytes) = (10_000, 1 << 24);
        let valid = seeded_modules(0..1000).filter_map(|wasm| Module::new(&wasm).ok());
        let instantiated = valid.filter(|module| Store::new(limits).instantiate(module, &[]).is_ok()).count();
        assert!(instantiated > 300, "only {instantiated} were instantiated");
    }
}
