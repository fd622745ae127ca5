//! The reference interpreter as the oracle in a fuzzer of your own: wasm-smith makes the modules, and wasmi is under test.
//!
//! Run it with `cargo run --release --example own_fuzzer`. Of this project it needs only the crate `tailcheck-interp`.

use arbitrary::Unstructured;
use tailcheck_interp as interp;

/// What became of a call. Traps are not told apart here.
#[derive(Debug, PartialEq)]
enum Answer {
    Returned(Vec<i64>),
    Trapped,
}

/// A module with tail calls and integers only. `seed` stands in for your fuzzer's bytes.
fn generate(seed: u64) -> Option<Vec<u8>> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let bytes = Vec::from_iter(std::iter::repeat_with(|| rng.u8(..)).take(4096));
    let config = wasm_smith::Config {
        tail_call_enabled: true,
        allow_floats: false,
        export_everything: true,
        min_funcs: 3,
        min_types: 1,
        max_imports: 0,
        max_memories: 0,
        max_tables: 1,
        allow_start_export: false,
        simd_enabled: false,
        relaxed_simd_enabled: false,
        reference_types_enabled: false,
        gc_enabled: false,
        exceptions_enabled: false,
        threads_enabled: false,
        memory64_enabled: false,
        wide_arithmetic_enabled: false,
        ..Default::default()
    };
    Some(wasm_smith::Module::new(config, &mut Unstructured::new(&bytes)).ok()?.to_bytes())
}

/// The calls whose answers the specification settles, each with that answer. All take zeros.
fn ask_the_reference(wasm: &[u8]) -> Vec<(String, Answer)> {
    let mut limits = interp::Limits::default();
    // A call that stays within these ends on any engine, and fills no engine's stack.
    (limits.fuel, limits.call_depth) = (100_000, 100);
    let mut store = interp::Store::new(limits);
    let Ok(module) = interp::Module::new(wasm) else { return Vec::new() };
    let Ok(instance) = store.instantiate(&module, &[]) else { return Vec::new() };
    let mut answers = Vec::new();
    for name in module.exports() {
        let Some(func) = store.export(instance, name).and_then(interp::Extern::func) else { continue };
        let zero = |ty: &interp::ValType| {
            if *ty == interp::ValType::I32 { interp::Value::I32(0) } else { interp::Value::I64(0) }
        };
        let args = Vec::from_iter(store.func_type(func).params.iter().map(zero));
        let number = |value| match value {
            interp::Value::I32(number) => number.into(),
            interp::Value::I64(number) => number,
            other => unreachable!("{other:?} is no integer"),
        };
        match store.call(func, &args) {
            // After a choice that is the engine's, or a limit, the state is unknown.
            _ if store.nondeterminism().is_some() => break,
            Ok(results) => {
                answers.push((name.into(), Answer::Returned(results.into_iter().map(number).collect())))
            }
            Err(interp::Error::Trap(_)) => answers.push((name.into(), Answer::Trapped)),
            Err(_) => break,
        }
    }
    answers
}

fn ask_wasmi(wasm: &[u8], names: impl Iterator<Item = impl AsRef<str>>) -> Result<Vec<Answer>, wasmi::Error> {
    let engine = wasmi::Engine::default();
    let mut store = wasmi::Store::new(&engine, ());
    let instance = wasmi::Instance::new(&mut store, &wasmi::Module::new(&engine, wasm)?, &[])?;
    let funcs = Vec::from_iter(names.filter_map(|name| instance.get_func(&store, name.as_ref())));
    let call = |func: wasmi::Func| {
        let (ty, zeros) = (func.ty(&store), |types: &[wasmi::ValType]| {
            Vec::from_iter(types.iter().copied().map(wasmi::Val::default_for_ty))
        });
        let mut results = zeros(ty.results());
        match func.call(&mut store, &zeros(ty.params()), &mut results) {
            Ok(()) => Answer::Returned(
                results.iter().filter_map(|val| val.i64().or(val.i32().map(i64::from))).collect(),
            ),
            Err(_) => Answer::Trapped,
        }
    };
    Ok(funcs.into_iter().map(call).collect())
}

/// Gives the number of calls that were compared, or the first difference. `tamper` stands in for a bug of the engine.
fn fuzz(seeds: u64, tamper: fn(&mut Answer)) -> Result<usize, String> {
    let mut compared = 0;
    for (seed, wasm) in (0..seeds).filter_map(|seed| Some((seed, generate(seed)?))) {
        let expected = ask_the_reference(&wasm);
        if expected.is_empty() {
            continue;
        }
        let actual = ask_wasmi(&wasm, expected.iter().map(|(name, _)| name))
            .map_err(|error| format!("seed {seed}: {error}"))?;
        for ((name, expected), mut actual) in expected.into_iter().zip(actual) {
            tamper(&mut actual);
            if actual != expected {
                return Err(format!("seed {seed}: {name:?} should give {expected:?}, and gave {actual:?}"));
            }
            compared += 1;
        }
    }
    Ok(compared)
}

fn main() -> Result<(), String> {
    println!("{} calls agree", fuzz(2000, |_| {})?);
    Ok(())
}

#[test]
fn wasmi_agrees_and_a_wrong_answer_does_not() {
    assert!(fuzz(200, |_| {}).unwrap() > 100);
    assert!(fuzz(200, |answer| *answer = Answer::Trapped).is_err());
}
