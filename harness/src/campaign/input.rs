//! Makes a case to compare out of a user's file: a script, a lone module or a libFuzzer artifact.

use std::path::Path;

use clap::ValueEnum;
use wasm_encoder::ValType;

use super::error::Error;
use crate::case::{Case, Expect, Features, Hierarchy, Outcome, Ref, Step, Value};
use crate::engine::linked::reference::Reference;
use crate::formats::read::Source;
use crate::generate::{Generated, Generator};
use crate::judge::{GRANTED_MEMORY, add_long_calls, describe};
use crate::module::{Callee, Module, Space};

/// How libFuzzer starts the names of the files that it saves.
const ARTIFACT_PREFIXES: [&str; 6] = ["crash-", "timeout-", "oom-", "leak-", "slow-unit-", "minimized-from-"];

/// A lone module's functions are each called with all arguments set to each of these.
const SAMPLE_ARGUMENTS: [u8; 3] = [0, 1, 10];

/// A case to compare with the reference, under the limits that suit it.
pub(crate) struct Input {
    pub(super) name: String,
    pub(super) generated: Generated,
    pub(super) reference: Reference,
}

impl Input {
    /// The case that a generator makes of these bytes. It does not depend on the engine.
    pub fn from_bytes(name: &str, generator: Generator, bytes: &[u8]) -> Input {
        let generated = generator.case_from_bytes(bytes, Features::all());
        Input { name: name.into(), generated, reference: reference_for(generator) }
    }

    /// The cases in a file, and warnings about it. An artifact whose generator is unknown gives one for each.
    pub fn read(
        source: &Source,
        generator: Option<Generator>,
        reference: Reference,
    ) -> Result<(Vec<Input>, Vec<String>), Error> {
        let Source { name, bytes } = source;
        if generator.is_some() || is_artifact(source) {
            let folder =
                Path::new(name).parent().and_then(Path::file_name).and_then(|folder| folder.to_str());
            let generators = match generator.or_else(|| Generator::from_str(folder?, false).ok()) {
                Some(generator) => vec![generator],
                None => vec![Generator::Chain, Generator::Smith, Generator::Invalid],
            };
            let inputs = generators.into_iter().map(|generator| Input::from_bytes(name, generator, bytes));
            return Ok((inputs.collect(), Vec::new()));
        }
        let script = source.script()?;
        let lone = script.lone_module().map(|(instance, wasm)| (instance, Module::outline(wasm)));
        let mut case = script.case;
        check_usable(name, &case, reference)?;
        if let Some((instance, module)) = lone {
            for (export, function) in module.exports_of(Space::Function) {
                let params = module.signature(Callee::Direct(function)).map_or(&[][..], |ty| ty.params());
                let mut samples: Vec<_> =
                    SAMPLE_ARGUMENTS.iter().filter_map(|n| arguments(&module, params, *n)).collect();
                samples.dedup();
                samples
                    .into_iter()
                    .for_each(|args| case.push(Step::Invoke { instance, export: export.into(), args }));
            }
            add_long_calls(&mut case, reference);
            for (export, _) in module.exports_of(Space::Global) {
                case.push(Step::Get { instance, export: export.into() });
            }
        }
        let input =
            Input { name: name.clone(), generated: Generated { case, ..Generated::default() }, reference };
        Ok((vec![input], script.warnings))
    }
}

/// An artifact is told by the name that libFuzzer gave it, or by being neither Wasm nor text.
fn is_artifact(source: &Source) -> bool {
    let path = Path::new(&source.name);
    let extension = path.extension().map(|extension| extension.to_ascii_lowercase());
    if extension.is_some_and(|extension| ["wast", "wat", "wasm"].iter().any(|known| extension == *known)) {
        return false;
    }
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let is_hash = name.len() == 40 && name.bytes().all(|byte| byte.is_ascii_hexdigit());
    let is_wasm = source.bytes.starts_with(b"\0asm") || b"\0asm".starts_with(&source.bytes);
    let is_text = source.bytes.trim_ascii_start().starts_with(b"(")
        || source.bytes.trim_ascii_start().starts_with(b";;")
        || source.text().is_ok_and(|text| !text.contains(|c: char| c.is_control() && !c.is_whitespace()));
    is_hash || ARTIFACT_PREFIXES.iter().any(|prefix| name.starts_with(prefix)) || !(is_wasm || is_text)
}

/// Two engines that both fail to link a module, or to find an export, agree on nothing of interest.
fn check_usable(name: &str, case: &Case, reference: Reference) -> Result<(), Error> {
    // These faults show before any code runs.
    let impatient = Reference { fuel: reference.fuel.min(1 << 20), ..reference };
    for (command, (outcome, _)) in case.commands.iter().zip(impatient.observe(case)) {
        let way_out = match outcome {
            Outcome::Unlinkable(_) if command.expect == Expect::Success => MISSING_IMPORT,
            Outcome::BadCall(_) => "mend the command",
            Outcome::Unsupported(_) => "the reference covers Wasm 3.0 and no other proposal",
            _ => continue,
        };
        let line = command.line.map(|line| format!(":{line}")).unwrap_or_default();
        return Err(Error(format!("{name}{line}: {}; {way_out}", describe(&outcome))));
    }
    Ok(())
}

/// The way out of an import that cannot be satisfied.
pub(crate) const MISSING_IMPORT: &str = "only \"spectest\" and \"tailcheck\" are built in, so put the module in a \
    .wast script after one that is registered with what it imports";

/// `None` if a parameter is a reference that the host cannot make.
fn arguments(module: &Module, params: &[ValType], n: u8) -> Option<Vec<Value>> {
    let argument = |ty: &ValType| match ty {
        ValType::I32 => Some(Value::I32(n.into())),
        ValType::I64 => Some(Value::I64(n.into())),
        ValType::F32 => Some(Value::F32(f32::from(n).to_bits())),
        ValType::F64 => Some(Value::F64(f64::from(n).to_bits())),
        ValType::V128 => Some(Value::V128(u128::from_le_bytes([n; 16]))),
        ValType::Ref(ty) => ty.nullable.then(|| Value::Ref(Ref::Null(Hierarchy::of(*ty, module)))),
    };
    params.iter().map(argument).collect()
}

/// The reference for a generator's cases.
///
/// wasm-smith's loops may never end, and are cut early; chains end by construction. Only a recursion that
/// is meant to exhaust the stack gets deep, and a small stack does that sooner.
pub(super) fn reference_for(generator: Generator) -> Reference {
    let fuel = match generator {
        Generator::Smith | Generator::StockSmith => 200_000,
        Generator::Chain | Generator::Matrix | Generator::Invalid => 50_000_000,
    };
    Reference { fuel, memory: GRANTED_MEMORY, depth: 2_000, ..Reference::default() }
}
