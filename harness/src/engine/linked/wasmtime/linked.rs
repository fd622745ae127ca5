//! The wasmtime that is linked into tailcheck.

use std::hash::{Hash, Hasher};
use std::pin::pin;
use std::task::{Context, Poll, Waker};

use strum::IntoEnumIterator;
use wasmtime::{
    AnyRef, AsContextMut, Caller, Config, ExnRef, ExnRefPre, ExnType, Extern, ExternRef, Func, FuncType,
    Instance, Module, RootScope, StoreContextMut, Tag, TagType, UpdateDeadline, Val, ValType, WasmBacktrace,
    WasmFeatures,
};

use super::tuning::{
    Checks, Collector, EngineCache, Heap, Interruptions, Memories, OptLevel, Regalloc, Setting, StorePhase,
    Switch, Tables, Traps, Tuning, Yields,
};
use super::{BACKTRACE_LIMIT, Backend, PULLEY_TARGET, failure};
use crate::case::host::{self, Behavior, Number};
use crate::case::{Backtrace, Case, Hierarchy, Outcome, Ref, TrapKind, Value};
use crate::engine::{Engine, EngineError, Import, Knob, Store, drive};

/// A prime, so that the yields of a chain come at ever other places.
const FUEL_PER_YIELD: u64 = 97;

/// The linked wasmtime with one of its back ends.
pub(crate) struct Linked {
    backend: Backend,
    settings: Vec<Setting>,
    engines: EngineCache<wasmtime::Engine>,
}

impl Linked {
    pub fn new(backend: Backend) -> Linked {
        let settings = Setting::iter().filter(|setting| setting.applies_to(backend)).collect();
        Linked { backend, settings, engines: EngineCache::new() }
    }
}

impl Engine for Linked {
    fn version(&self) -> String {
        format!("wasmtime {} ({})", release(), self.backend)
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        let refused = |error| EngineError::new(format!("wasmtime refuses its configuration: {error:#}"));
        let tuning = Tuning::of(case, &self.settings)?;
        let engine = self.engines.get(tuning, || engine(self.backend, tuning).map_err(refused))?;
        drive(&mut store(engine, tuning).map_err(refused)?, case, report);
        Ok(())
    }

    fn knobs(&self) -> Vec<Knob> {
        self.settings.iter().map(|setting| setting.knob()).collect()
    }
}

/// The crate tells its whole version in one place only: as the text that it feeds to this hash.
fn release() -> String {
    struct Text(String);
    impl Hasher for Text {
        fn write(&mut self, bytes: &[u8]) {
            self.0.push_str(str::from_utf8(bytes).unwrap_or_default());
        }

        fn finish(&self) -> u64 {
            0
        }
    }
    let mut text = Text(String::new());
    wasmtime::ModuleVersionStrategy::WasmtimeVersion.hash(&mut text);
    text.0
}

fn engine(backend: Backend, tuning: Tuning) -> wasmtime::Result<wasmtime::Engine> {
    let mut config = Config::new();
    // The default is all that the back end has of Wasm 3.0. Another crate in the build may add these.
    config.wasm_features(WasmFeatures::THREADS | WasmFeatures::COMPONENT_MODEL, false);
    config.wasm_backtrace_max_frames(BACKTRACE_LIMIT.try_into().ok());
    match backend {
        Backend::Cranelift => config.strategy(wasmtime::Strategy::Cranelift),
        Backend::Pulley => config.target(PULLEY_TARGET)?,
        Backend::Winch => config.strategy(wasmtime::Strategy::Winch),
    };
    config.cranelift_opt_level(match tuning.opt_level {
        OptLevel::Speed => wasmtime::OptLevel::Speed,
        OptLevel::None => wasmtime::OptLevel::None,
        OptLevel::SpeedAndSize => wasmtime::OptLevel::SpeedAndSize,
    });
    config.cranelift_regalloc_algorithm(match tuning.regalloc {
        Regalloc::Backtracking => wasmtime::RegallocAlgorithm::Backtracking,
        Regalloc::SinglePass => wasmtime::RegallocAlgorithm::SinglePass,
    });
    config.collector(match tuning.collector {
        Collector::Auto => wasmtime::Collector::Auto,
        Collector::Drc => wasmtime::Collector::DeferredReferenceCounting,
        Collector::Copying => wasmtime::Collector::Copying,
        Collector::Null => wasmtime::Collector::Null,
    });
    config.compiler_inlining(match tuning.inlining {
        Switch::Off => wasmtime::Inlining::No,
        Switch::On => wasmtime::Inlining::Yes,
    });
    config.consume_fuel(tuning.consumes_fuel());
    config.epoch_interruption(tuning.checks_epochs());
    config.table_lazy_init(tuning.tables == Tables::Lazy);
    if tuning.traps == Traps::Checks {
        config.signals_based_traps(false);
    }
    if tuning.memories == Memories::Moving {
        config.memory_reservation(0).memory_guard_size(0).memory_reservation_for_growth(0);
    }
    if tuning.heap == Heap::Small {
        config
            .gc_heap_reservation(0)
            .gc_heap_guard_size(0)
            .gc_heap_reservation_for_growth(0)
            .gc_heap_may_move(true);
    }
    config.cranelift_debug_verifier(tuning.checks == Checks::Verifier);
    if tuning.checks == Checks::Regalloc {
        // SAFETY: the call is unsafe because a flag may change the code in ways that the runtime does not expect. This one only checks it.
        #[allow(unsafe_code, reason = "Cranelift's flags have no safe interface")]
        unsafe {
            config.cranelift_flag_enable("regalloc_checker")
        };
    }
    wasmtime::Engine::new(&config)
}

/// What the host keeps in a store.
struct LinkedHost {
    tuning: Tuning,
    interruptions: Interruptions,
}

impl LinkedHost {
    fn is_asynchronous(&self) -> bool {
        self.tuning.yields != Yields::Off
    }
}

fn store(engine: &wasmtime::Engine, tuning: Tuning) -> wasmtime::Result<wasmtime::Store<LinkedHost>> {
    let mut store =
        wasmtime::Store::new(engine, LinkedHost { tuning, interruptions: Interruptions::new(tuning) });
    if tuning.consumes_fuel() {
        store.set_fuel(u64::MAX)?;
    }
    if tuning.yields == Yields::Fuel {
        store.fuel_async_yield_interval(Some(FUEL_PER_YIELD))?;
    }
    store.set_epoch_deadline(store.data().interruptions.next_deadline().unwrap_or(0));
    store.epoch_deadline_callback(|mut store| {
        // A callback cannot wait, and in an asynchronous store a collection must.
        let LinkedHost { tuning, .. } = *store.data();
        if tuning.yields == Yields::Off {
            collect(&mut store)?;
        }
        let update =
            if tuning.yields == Yields::Epochs { UpdateDeadline::Yield } else { UpdateDeadline::Continue };
        store
            .data()
            .interruptions
            .next_deadline()
            .map(update)
            .ok_or_else(|| wasmtime::format_err!("{}", TrapKind::Interrupted))
    });
    Ok(store)
}

fn set_budget(store: &mut StoreContextMut<LinkedHost>, phase: StorePhase) -> wasmtime::Result<()> {
    store.data().interruptions.set_budget(phase).map_or(Ok(()), |fuel| store.set_fuel(fuel))
}

fn collect(store: &mut StoreContextMut<LinkedHost>) -> wasmtime::Result<()> {
    match store.data().interruptions.collects_now() {
        true if store.data().is_asynchronous() => finish(store.gc_async(None)),
        true => store.gc(None),
        false => Ok(()),
    }
}

/// Resumes a future at once whenever it yields.
fn finish<T>(future: impl Future<Output = T>) -> T {
    let (mut future, mut context) = (pin!(future), Context::from_waker(Waker::noop()));
    loop {
        if let Poll::Ready(output) = future.as_mut().poll(&mut context) {
            return output;
        }
        #[cfg(test)]
        tests::YIELDS.set(tests::YIELDS.get() + 1);
    }
}

fn call_func(
    store: &mut StoreContextMut<LinkedHost>,
    function: Func,
    args: &[Val],
    results: &mut [Val],
) -> wasmtime::Result<()> {
    match store.data().is_asynchronous() {
        true => finish(function.call_async(store, args, results)),
        false => function.call(store, args, results),
    }
}

fn new_instance(
    store: &mut wasmtime::Store<LinkedHost>,
    module: &Module,
    imports: &[Extern],
) -> Result<Instance, Outcome> {
    let instance = match store.data().is_asynchronous() {
        true => finish(Instance::new_async(&mut *store, module, imports)),
        false => Instance::new(&mut *store, module, imports),
    };
    instance.map_err(|error| outcome(store.as_context_mut(), &error))
}

fn host_object(
    store: &mut StoreContextMut<LinkedHost>,
    number: u32,
) -> wasmtime::Result<wasmtime::Rooted<ExternRef>> {
    match store.data().is_asynchronous() {
        true => finish(ExternRef::new_async(store, number)),
        false => ExternRef::new(store, number),
    }
}

/// It collects while it holds the arguments, and again while it holds the results.
fn relay(store: &mut StoreContextMut<LinkedHost>, args: &[Val], results: &mut [Val]) -> wasmtime::Result<()> {
    let [Val::FuncRef(Some(callee)), args @ ..] = args else { wasmtime::bail!("{}", TrapKind::Host) };
    let scrub = |val: &Val| match *val {
        Val::F32(bits) if f32::from_bits(bits).is_nan() => Val::F32(0),
        Val::F64(bits) if f64::from_bits(bits).is_nan() => Val::F64(0),
        other => other,
    };
    collect(store)?;
    call_func(store, *callee, &Vec::from_iter(args.iter().map(scrub)), results)?;
    results.iter_mut().for_each(|result| *result = scrub(result));
    collect(store)
}

/// Throws an exception with a new tag.
fn throw(store: &mut StoreContextMut<LinkedHost>) -> wasmtime::Result<()> {
    let ty = TagType::new(FuncType::new(store.engine(), [], []));
    let (tag, layout) =
        (Tag::new(&mut *store, &ty)?, ExnRefPre::new(&mut *store, ExnType::from_tag_type(&ty)?));
    let exception = match store.data().is_asynchronous() {
        true => finish(ExnRef::new_async(&mut *store, &layout, &tag, &[])),
        false => ExnRef::new(&mut *store, &layout, &tag, &[]),
    };
    store.throw(exception?)
}

impl Store for wasmtime::Store<LinkedHost> {
    type Module = Module;
    type Instance = Instance;

    fn compile(&mut self, wasm: &[u8]) -> Result<Module, Outcome> {
        Module::from_binary(self.engine(), wasm)
            .map_err(|error| failure::compiling(wasm, &format!("{error:#}")))
    }

    fn instantiate(&mut self, module: &Module, imports: &[Import<Instance>]) -> Result<Instance, Outcome> {
        let resolve = |import: &Import<Instance>| match import {
            Import::Export(instance, name) => {
                instance.get_export(&mut *self, name).ok_or_else(|| Outcome::no_import(name))
            }
            Import::Host(function) => Ok(host_function(self, function.clone()).into()),
        };
        let imports = imports.iter().map(resolve).collect::<Result<Vec<Extern>, _>>()?;
        new_instance(self, module, &imports)
    }

    fn instantiate_relay(&mut self, exporter: &Module, wanted: &host::Relay) -> Result<Instance, Outcome> {
        let ty =
            exporter.imports().find_map(|import| import.ty().func().cloned()).expect("it imports the relay");
        let ending = wanted.ending;
        let relay = Func::new(&mut *self, ty, move |mut caller: Caller<LinkedHost>, args, results| {
            let store = &mut caller.as_context_mut();
            relay(store, args, results)?;
            if ending == host::Ending::Throw { throw(store) } else { Ok(()) }
        });
        new_instance(self, exporter, &[relay.into()])
    }

    fn invoke(&mut self, instance: &Instance, export: &str, args: &[Value]) -> Outcome {
        let mut scope = RootScope::new(self);
        let mut store = scope.as_context_mut();
        let Some(function) = instance.get_func(&mut store, export) else {
            return Outcome::no_function(export);
        };
        call(&mut store, function, args).unwrap_or_else(|error| outcome(store, &error))
    }

    fn get(&mut self, instance: &Instance, export: &str) -> Outcome {
        let mut scope = RootScope::new(self);
        let mut store = scope.as_context_mut();
        let Some(global) = instance.get_global(&mut store, export) else {
            return Outcome::no_global(export);
        };
        let val = global.get(&mut store);
        value(&mut store, &val)
            .map_or_else(|error| outcome(store, &error), |value| Outcome::Return(vec![value]))
    }
}

fn call(
    store: &mut StoreContextMut<LinkedHost>,
    function: Func,
    args: &[Value],
) -> wasmtime::Result<Outcome> {
    let args = args.iter().map(|arg| val(store, *arg)).collect::<wasmtime::Result<Vec<_>>>()?;
    let mut results = vec![Val::I32(0); function.ty(&*store).results().len()];
    set_budget(store, StorePhase::Calling)?;
    let called = call_func(store, function, &args, &mut results);
    set_budget(store, StorePhase::Idle)?;
    called?;
    results.iter().map(|result| value(store, result)).collect::<Result<_, _>>().map(Outcome::Return)
}

fn outcome(mut store: StoreContextMut<LinkedHost>, error: &wasmtime::Error) -> Outcome {
    store.take_pending_exception();
    // wasmtime attaches no backtrace when it found no frame.
    let frames = error.downcast_ref::<WasmBacktrace>().map_or(&[][..], WasmBacktrace::frames);
    let functions = frames.iter().map(|frame| frame.func_index()).collect();
    let exact = store.data().tuning.inlining == Switch::Off;
    // The backtrace is left out of the message: it holds names that the module chose.
    let causes: Vec<_> =
        error.chain().skip((!frames.is_empty()).into()).map(|cause| cause.to_string()).collect();
    failure::running(&causes.join(": "), exact.then(|| Backtrace::new(functions, Some(BACKTRACE_LIMIT))))
}

fn host_function(store: &mut wasmtime::Store<LinkedHost>, function: host::Function) -> Func {
    let number = |number: &Number| match number {
        Number::I32 => ValType::I32,
        Number::I64 => ValType::I64,
        Number::F32 => ValType::F32,
        Number::F64 => ValType::F64,
    };
    let callee = (function.behavior == Behavior::Call).then_some(ValType::FUNCREF);
    let params = callee.into_iter().chain(function.params.iter().map(number));
    let ty = FuncType::new(store.engine(), params, function.results.iter().map(number));
    Func::new(store, ty, move |mut caller: Caller<LinkedHost>, args, results| {
        let store = &mut caller.as_context_mut();
        collect(store)?;
        let scrubbed =
            |store: &mut StoreContextMut<LinkedHost>, vals: &[Val]| -> wasmtime::Result<Vec<Value>> {
                vals.iter().map(|val| value(store, val).map(host::scrub)).collect()
            };
        let answer = match (function.behavior, args) {
            (Behavior::Print, _) => Vec::new(),
            (Behavior::Mix, _) => function.mix(&scrubbed(store, args)?),
            (Behavior::Call, [Val::FuncRef(Some(callee)), args @ ..]) => {
                let args = scrubbed(store, args)?.into_iter().map(|arg| val(store, arg));
                let args = args.collect::<wasmtime::Result<Vec<_>>>()?;
                call_func(store, *callee, &args, results)?;
                scrubbed(store, results)?
            }
            (Behavior::Trap | Behavior::Call, _) => wasmtime::bail!("{}", TrapKind::Host),
        };
        for (result, answer) in results.iter_mut().zip(answer) {
            *result = val(store, answer)?;
        }
        Ok(())
    })
}

fn val(store: &mut StoreContextMut<LinkedHost>, value: Value) -> wasmtime::Result<Val> {
    Ok(match value {
        Value::I32(n) => Val::I32(n),
        Value::I64(n) => Val::I64(n),
        Value::F32(bits) => Val::F32(bits),
        Value::F64(bits) => Val::F64(bits),
        Value::V128(bits) => Val::V128(bits.into()),
        Value::Ref(Ref::Null(Hierarchy::Func)) => Val::FuncRef(None),
        Value::Ref(Ref::Null(Hierarchy::Extern)) => Val::ExternRef(None),
        Value::Ref(Ref::Null(Hierarchy::Any)) => Val::AnyRef(None),
        Value::Ref(Ref::Null(Hierarchy::Exn)) => Val::ExnRef(None),
        Value::Ref(Ref::Extern(n)) => host_object(store, n)?.into(),
        Value::Ref(Ref::Host(n)) => {
            let object = host_object(store, n)?;
            AnyRef::convert_extern(store, object)?.into()
        }
        Value::Ref(_) => wasmtime::bail!("{value} cannot be an argument"),
    })
}

fn value(store: &mut StoreContextMut<LinkedHost>, val: &Val) -> wasmtime::Result<Value> {
    let number = |store: &StoreContextMut<LinkedHost>, object: &ExternRef| -> wasmtime::Result<Option<u32>> {
        Ok(object.data(store)?.and_then(|data| data.downcast_ref().copied()))
    };
    Ok(Value::Ref(match val {
        Val::I32(n) => return Ok(Value::I32(*n)),
        Val::I64(n) => return Ok(Value::I64(*n)),
        Val::F32(bits) => return Ok(Value::F32(*bits)),
        Val::F64(bits) => return Ok(Value::F64(*bits)),
        Val::V128(bits) => return Ok(Value::V128(bits.as_u128())),
        Val::FuncRef(None) => Ref::Null(Hierarchy::Func),
        Val::ExternRef(None) => Ref::Null(Hierarchy::Extern),
        Val::AnyRef(None) => Ref::Null(Hierarchy::Any),
        Val::ExnRef(None) => Ref::Null(Hierarchy::Exn),
        Val::FuncRef(Some(_)) => Ref::Func,
        Val::ExnRef(Some(_)) => Ref::Exn,
        Val::ExternRef(Some(object)) => number(store, object)?.map_or(Ref::Externalized, Ref::Extern),
        Val::AnyRef(Some(object)) if object.is_i31(&*store)? => Ref::I31,
        Val::AnyRef(Some(object)) if object.is_struct(&*store)? => Ref::Struct,
        Val::AnyRef(Some(object)) if object.is_array(&*store)? => Ref::Array,
        Val::AnyRef(Some(object)) => {
            let object = ExternRef::convert_any(&mut *store, *object)?;
            number(store, &object)?.map_or(Ref::Externalized, Ref::Host)
        }
        Val::ContRef(_) => wasmtime::bail!("continuations are no part of Wasm 3.0"),
    }))
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;
    use crate::case::{Feature, Features, Id, Step};
    use crate::engine::probe;

    #[test]
    fn cranelift_and_pulley_have_all_of_wasm_3_and_winch_has_no_tail_calls() {
        let features = |backend| probe::support(&mut Linked::new(backend)).unwrap().features;
        assert_eq!(features(Backend::Cranelift), Features::all().without(Feature::LegacyExceptions));
        assert_eq!(features(Backend::Pulley), features(Backend::Cranelift));
        let winch = features(Backend::Winch);
        assert!(winch.has(Feature::MultiValue) && !winch.has(Feature::TailCall));
    }

    #[test]
    fn every_option_of_the_compiler_changes_what_it_would_compile() {
        let fingerprint = |tuning| {
            let mut hasher = std::hash::DefaultHasher::new();
            engine(Backend::Cranelift, tuning).unwrap().precompile_compatibility_hash().hash(&mut hasher);
            hasher.finish()
        };
        for setting in Setting::iter().filter(|setting| *setting != Setting::HostCollects) {
            let fingerprints: HashSet<_> =
                Tuning::each_value(&[setting]).into_iter().map(fingerprint).collect();
            assert!(fingerprints.len() > 1, "{setting:?}");
        }
    }

    #[test]
    fn a_backtrace_has_the_live_frames_unless_inlining_may_drop_some() {
        let text = r#"(module
            (func $last (unreachable))
            (func $gone (return_call $last))
            (func $first (call $gone))
            (start $first))"#;
        let backtrace = |inlining: &str| {
            let (mut case, mut seen) = (Case::default(), None);
            case.push(Step::Module { instance: Id(0), wasm: wat::parse_str(text).unwrap() });
            case.settings.insert("inlining".into(), inlining.into());
            Linked::new(Backend::Cranelift).run(&case, &mut |outcome| seen = Some(outcome)).unwrap();
            let Some(Outcome::Trap(_, backtrace)) = seen else { panic!("{seen:?}") };
            backtrace
        };
        assert_eq!(backtrace("off"), Some(Backtrace::new(vec![0, 2], Some(BACKTRACE_LIMIT))));
        assert_eq!(backtrace("on"), None);
    }

    #[test]
    fn the_version_has_three_numbers() {
        assert_eq!(release().split('.').filter(|part| part.parse::<u32>().is_ok()).count(), 3);
    }

    thread_local! { pub(super) static YIELDS: std::cell::Cell<u64> = const { std::cell::Cell::new(0) }; }

    #[test]
    fn an_asynchronous_call_is_suspended_in_the_middle_of_its_chain() {
        let mut case = crate::formats::read::test_case(
            r#"(module (func $f (export "f") (param i32) (result i32)
              (if (result i32) (local.get 0) (then (return_call $f (i32.sub (local.get 0) (i32.const 1)))) (else (i32.const 7)))))
            (invoke "f" (i32.const 10000))"#,
        );
        for (yields, least, most) in [("off", 0, 0), ("fuel", 100, 10_000), ("epochs", 32, 100)] {
            case.settings.insert("yields".into(), yields.into());
            let mut last = None;
            Linked::new(Backend::Cranelift).run(&case, &mut |outcome| last = Some(outcome)).unwrap();
            assert_eq!(last, Some(Outcome::Return(vec![Value::I32(7)])));
            assert!((least..=most).contains(&YIELDS.take()), "{yields}");
        }
    }
}
