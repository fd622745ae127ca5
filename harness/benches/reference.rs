//! Times the reference beside wasmi and Pulley on kernels, and beside Cranelift on start-up.
//!
//! Each figure is the least CPU time of several rounds, and the engines take turns within a round, so the
//! ratios hold on a busy machine. An argument keeps only the rows whose name contains it.

mod race;

use race::{Job, race};
use tailcheck_interp as reference;
use wasmtime::{Result, bail};

const GENERATED_MODULES: u64 = 100;

macro_rules! kernels {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("kernels/", $name, ".wat")))),*] };
}

/// Each exports `run`, which returns a checksum.
const KERNELS: [(&str, &str); 8] = kernels![
    "self-tail",
    "tail-dispatch",
    "plain-calls",
    "memory",
    "floats",
    "allocation",
    "vectors",
    "exceptions"
];

fn main() -> Result<()> {
    let filter = std::env::args().skip(1).find(|argument| !argument.starts_with('-')).unwrap_or_default();
    let (pulley, cranelift) = (wasmtime_engine(Some("pulley64"))?, wasmtime_engine(None)?);

    println!(
        "{:14}{:>12}{:>12}{:>12}{:>10}{:>10}",
        "kernel", "reference", "Pulley", "wasmi", "/Pulley", "/wasmi"
    );
    let (mut to_pulley, mut to_wasmi) = (Vec::new(), Vec::new());
    for (name, text) in KERNELS.into_iter().filter(|(name, _)| name.contains(&filter)) {
        let wasm = wat::parse_str(text)?;
        let mut jobs = vec![reference_kernel(&wasm)?, wasmtime_kernel(&pulley, &wasm)?];
        // wasmi has neither GC nor exceptions.
        jobs.extend(wasmi_kernel(&wasm).ok());
        let times = race(&mut jobs)?;
        let ratios: Vec<f64> = times[1..].iter().map(|&other| times[0].div_duration_f64(other)).collect();
        let time = |engine: usize| times.get(engine).map_or("-".into(), |time| format!("{time:.2?}"));
        let ratio = |engine: usize| ratios.get(engine).map_or("-".into(), |ratio| format!("{ratio:.2}"));
        println!("{name:14}{:>12}{:>12}{:>12}{:>10}{:>10}", time(0), time(1), time(2), ratio(0), ratio(1));
        to_pulley.push(ratios[0]);
        to_wasmi.extend(ratios.get(1));
    }
    println!(
        "{:50}{:>10.2}{:>10.2}",
        "geometric mean",
        geometric_mean(&to_pulley),
        geometric_mean(&to_wasmi)
    );

    if "start-up".contains(&filter) {
        start_up(&cranelift, &pulley)?;
    }
    Ok(())
}

fn geometric_mean(ratios: &[f64]) -> f64 {
    (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp()
}

fn wasmtime_engine(target: Option<&str>) -> Result<wasmtime::Engine> {
    let mut config = wasmtime::Config::new();
    config.wasm_gc(true).wasm_function_references(true).wasm_exceptions(true);
    if let Some(target) = target {
        config.target(target)?;
    }
    wasmtime::Engine::new(&config)
}

fn reference_kernel(wasm: &[u8]) -> Result<Job<'static>> {
    let mut store = reference::Store::default();
    let instance = store.instantiate(&reference::Module::new(wasm)?, &[])?;
    Ok(Box::new(move || match store.call_export(instance, "run", &[])?[..] {
        [reference::Value::I64(checksum)] => Ok(checksum),
        _ => bail!("a kernel returns one i64"),
    }))
}

fn wasmtime_kernel(engine: &wasmtime::Engine, wasm: &[u8]) -> Result<Job<'static>> {
    let mut store = wasmtime::Store::new(engine, ());
    let instance = wasmtime::Instance::new(&mut store, &wasmtime::Module::new(engine, wasm)?, &[])?;
    let run = instance.get_typed_func(&mut store, "run")?;
    Ok(Box::new(move || run.call(&mut store, ())))
}

fn wasmi_kernel(wasm: &[u8]) -> Result<Job<'static>> {
    let engine = wasmi::Engine::default();
    let mut store = wasmi::Store::new(&engine, ());
    let instance = wasmi::Instance::new(&mut store, &wasmi::Module::new(&engine, wasm)?, &[])?;
    let run = instance.get_typed_func(&store, "run")?;
    Ok(Box::new(move || Ok(run.call(&mut store, ())?)))
}

/// Times loading, instantiating and calling every export of small generated modules, each in a new store.
fn start_up(cranelift: &wasmtime::Engine, pulley: &wasmtime::Engine) -> Result<()> {
    let modules = (0..GENERATED_MODULES).map(generate).collect::<Result<Vec<_>>>()?;
    let all = |run: &dyn Fn(&[u8]) -> Result<i64>| modules.iter().map(|wasm| run(wasm)).sum();
    let times = race(&mut [
        Box::new(|| all(&start_reference)),
        Box::new(|| all(&|wasm| start_wasmtime(cranelift, wasm))),
        Box::new(|| all(&|wasm| start_wasmtime(pulley, wasm))),
        Box::new(|| all(&start_wasmi)),
    ])?;
    let size = modules.iter().map(Vec::len).sum::<usize>() / modules.len();
    println!("\nstart-up, for each of {GENERATED_MODULES} wasm-smith modules of {size} bytes on average");
    for (name, &time) in ["reference", "Cranelift", "Pulley", "wasmi"].into_iter().zip(&times) {
        let each = time / GENERATED_MODULES as u32;
        println!("{name:14}{each:>12.1?}{:>10.3} of Cranelift", time.div_duration_f64(times[1]));
    }
    Ok(())
}

/// A module that all four engines can run, and whose functions end.
fn generate(seed: u64) -> Result<Vec<u8>> {
    let config = wasm_smith::Config {
        max_imports: 0,
        min_types: 3,
        min_funcs: 3,
        max_funcs: 10,
        max_globals: 10,
        max_data_segments: 5,
        max_element_segments: 5,
        max_memory32_bytes: 1 << 18,
        max_table_elements: 100,
        memory_max_size_required: true,
        table_max_size_required: true,
        export_everything: true,
        allow_start_export: false,
        canonicalize_nans: true,
        compact_imports_enabled: false,
        exceptions_enabled: false,
        gc_enabled: false,
        memory64_enabled: false,
        relaxed_simd_enabled: false,
        threads_enabled: false,
        wide_arithmetic_enabled: false,
        ..wasm_smith::Config::default()
    };
    let mut entropy = vec![0; 4096];
    fastrand::Rng::with_seed(seed).fill(&mut entropy);
    let mut module = wasm_smith::Module::new(config, &mut arbitrary::Unstructured::new(&entropy))?;
    module.ensure_termination(100).map_err(wasmtime::Error::msg)?;
    Ok(module.to_bytes())
}

// Each of these calls every exported function with zeros, and counts the calls that return.

fn start_reference(wasm: &[u8]) -> Result<i64> {
    use reference::{Ref, ValType, Value};
    let (module, mut store) = (reference::Module::new(wasm)?, reference::Store::default());
    let Ok(instance) = store.instantiate(&module, &[]) else { return Ok(0) };
    let zero = |ty: &ValType| match ty {
        ValType::I32 => Value::I32(0),
        ValType::I64 => Value::I64(0),
        ValType::F32 => Value::F32(0),
        ValType::F64 => Value::F64(0),
        ValType::V128 => Value::V128(0),
        ValType::Ref(_) => Value::Ref(Ref::Null),
    };
    let funcs: Vec<_> = module.exports().filter_map(|name| store.export(instance, name)?.func()).collect();
    let returns = |func| {
        let args: Vec<_> = store.func_type(func).params.iter().map(zero).collect();
        i64::from(store.call(func, &args).is_ok())
    };
    Ok(funcs.into_iter().map(returns).sum())
}

/// The names of a module's exports in lexical order, which is the order that the reference lists them in.
fn sorted<'a>(names: impl Iterator<Item = &'a str>) -> std::collections::BTreeSet<&'a str> {
    names.collect()
}

fn start_wasmtime(engine: &wasmtime::Engine, wasm: &[u8]) -> Result<i64> {
    let (module, mut store) = (wasmtime::Module::new(engine, wasm)?, wasmtime::Store::new(engine, ()));
    let Ok(instance) = wasmtime::Instance::new(&mut store, &module, &[]) else { return Ok(0) };
    let returns = |name| {
        let func = instance.get_func(&mut store, name)?;
        let ty = func.ty(&store);
        let args: Option<Vec<_>> = ty.params().map(|ty| ty.default_value()).collect();
        func.call(&mut store, &args?, &mut vec![wasmtime::Val::I32(0); ty.results().len()]).ok()
    };
    Ok(sorted(module.exports().map(|export| export.name())).into_iter().filter_map(returns).count() as i64)
}

fn start_wasmi(wasm: &[u8]) -> Result<i64> {
    let engine = wasmi::Engine::default();
    let (module, mut store) = (wasmi::Module::new(&engine, wasm)?, wasmi::Store::new(&engine, ()));
    let Ok(instance) = wasmi::Instance::new(&mut store, &module, &[]) else { return Ok(0) };
    let zeros =
        |types: &[wasmi::ValType]| types.iter().copied().map(wasmi::Val::default_for_ty).collect::<Vec<_>>();
    let returns = |name| {
        let func = instance.get_func(&store, name)?;
        let ty = func.ty(&store);
        func.call(&mut store, &zeros(ty.params()), &mut zeros(ty.results())).ok()
    };
    Ok(sorted(module.exports().map(|export| export.name())).into_iter().filter_map(returns).count() as i64)
}
