//! What must hold of the reference with no engine beside it.

use crate::case::{Case, Features, Id, Step, Value};
use crate::engine::linked::reference::Reference;
use crate::findings::confirm;
use crate::formats::write::{self, ModuleForm};
use crate::generate::{FuzzInput, Generator, Probe};

/// The input is a module or the mutator's if it starts as one. Otherwise its first byte picks a generator for the rest.
pub(super) fn check(input: &[u8]) -> Result<(), String> {
    let reference = Reference { fuel: 200_000, memory: 64 << 20, ..Reference::default() };
    let (mut case, probe) = match input {
        [0, b'a', b's', b'm', ..] => {
            let mut case = Case::default();
            case.push(Step::Module { instance: Id(0), wasm: input.into() });
            (case, None)
        }
        _ if let Some(input) = FuzzInput::decode(input) => {
            let generated = input.case();
            (generated.case, generated.probe)
        }
        [pick, rest @ ..] => {
            let generator = [Generator::Chain, Generator::Smith, Generator::Invalid][usize::from(pick % 3)];
            let generated = generator.case_from_bytes(rest, Features::all());
            (generated.case, generated.probe)
        }
        [] => return Ok(()),
    };
    if let Some(Probe { instance, .. }) = probe {
        for laps in [3, 30] {
            case.push(Step::Invoke { instance, export: Probe::RUN.into(), args: vec![Value::I32(laps)] });
        }
    }
    let observations = reference.observe(&case);
    let fault = match &observations[..] {
        _ if observations != reference.observe(&case) => "two runs differ",
        [.., (_, short), (_, long)] if probe.is_some() && long.peak_depth > short.peak_depth => {
            "a longer chain is deeper"
        }
        _ => return confirm(&case, reference, None).map(drop).map_err(|bug| bug.to_string()),
    };
    Err(format!(";; On the reference, {fault}.\n{}", write::script(&case, ModuleForm::Text)))
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_reference_is_deterministic_its_chains_are_flat_and_its_executors_agree() {
        crate::fuzz::sample_inputs(200).for_each(|input| assert_eq!(super::check(&input), Ok(())));
    }
}
