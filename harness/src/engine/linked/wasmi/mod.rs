//! The wasmi that is linked into tailcheck.

mod resume;
mod state;

use wasmi::errors::{ErrorKind, InstantiationError, MemoryError, TableError};
use wasmi::{
    AsContextMut, Caller, CompilationMode, Config, Extern, ExternRef, Func, FuncType, Instance, Module,
    Nullable, StoreContextMut, StoreLimitsBuilder, TrapCode, Val, ValType,
};
use wasmparser::TypeRef;

use self::resume::Suspension;
use self::state::{Metering, WasmiHost};
use super::wasmparser_limits;
use crate::case::host::{self, Behavior, Number};
use crate::case::{Case, Hierarchy, Interruption, Outcome, Ref, Trap, TrapKind, Value};
use crate::engine::{Engine, EngineError, Import, Knob, Store, drive};

/// wasmi does not tell its version, so `Cargo.toml` asks for exactly this one.
const VERSION: &str = "2.0.6";

/// How deep Wasm and the host may call each other. wasmi counts the frames of each entry on their
/// own, and leaves it to its embedder to bound the native stack.
const MOST_CALLBACKS: u32 = 1000;

/// The size of a memory or a table. wasmi fills all that a module declares, which could use up the machine.
const MOST_BYTES: usize = 1 << 30;

/// The linked wasmi.
pub(crate) struct Wasmi;

fn knobs() -> [Knob; 5] {
    [
        // A resuming call runs out of fuel again and again, and goes on with a little more.
        Knob::new("fuel", &["off", "on", "resuming"]),
        // Both validate at once. A lazy callee is translated in the middle of the call that reaches it.
        Knob::new("translation", &["eager", "lazy"]),
        // A stack that starts empty moves while frames grow.
        Knob::new("stack", &["reserved", "growing"]),
        // A suspending host function stops the call, which is then resumed with that function's results.
        Knob::new("host", &["returning", "suspending"]),
        Knob::interruption(&[Interruption::Fuel]),
    ]
}

impl Engine for Wasmi {
    fn version(&self) -> String {
        format!("wasmi {VERSION}")
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        let [fuel, translation, stack, host, interruption] = knobs();
        let metering = match (interruption.value_in(case)?, fuel.value_in(case)?) {
            ("fuel", _) => Metering::Limited,
            (_, "resuming") => Metering::Resuming,
            (_, "on") => Metering::Unlimited,
            _ => Metering::Off,
        };
        let metered = metering != Metering::Off;
        let mut config = Config::default();
        config.consume_fuel(metered).compilation_mode(match translation.value_in(case)? {
            "lazy" => CompilationMode::LazyTranslation,
            _ => CompilationMode::Eager,
        });
        if stack.value_in(case)? == "growing" {
            config.set_min_stack_height(0).set_max_cached_stacks(0);
        }
        let limits = StoreLimitsBuilder::new().memory_size(MOST_BYTES).table_elements(MOST_BYTES / 8).build();
        let suspends = host.value_in(case)? == "suspending";
        let host = WasmiHost { callbacks: 0, limits, metering, suspends, can_resume: false };
        // An engine never frees the code that it has translated, so each case gets its own.
        let mut store = wasmi::Store::new(&wasmi::Engine::new(&config), host);
        store.limiter(|host| &mut host.limits);
        if metered {
            store.set_fuel(u64::MAX).map_err(|error| EngineError::new(error.to_string()))?;
        }
        drive(&mut store, case, report);
        Ok(())
    }

    fn knobs(&self) -> Vec<Knob> {
        knobs().into()
    }
}

struct Compiled {
    module: Module,
    /// The positions of the imports in the order in which wasmi takes them, which is by kind.
    import_order: Vec<usize>,
}

impl Store for wasmi::Store<WasmiHost> {
    type Module = Compiled;
    type Instance = Instance;

    fn compile(&mut self, wasm: &[u8]) -> Result<Compiled, Outcome> {
        let module = Module::new(self.engine(), wasm).map_err(|error| match error.kind() {
            ErrorKind::Translation(_) | ErrorKind::Ir(_) | ErrorKind::ImplementationLimits(_) => {
                outcome(&error)
            }
            _ => wasmparser_limits::refusal(wasm, error.to_string()),
        })?;
        let imports = crate::module::imports(wasm);
        let mut import_order: Vec<_> = (0..imports.len()).collect();
        import_order.sort_by_key(|&at| match imports[at].ty {
            TypeRef::Table(_) => 1,
            TypeRef::Memory(_) => 2,
            TypeRef::Global(_) => 3,
            _ => 0,
        });
        Ok(Compiled { module, import_order })
    }

    fn instantiate(
        &mut self,
        compiled: &Compiled,
        imports: &[Import<Instance>],
    ) -> Result<Instance, Outcome> {
        let resolve = |&at: &usize| match &imports[at] {
            Import::Export(instance, name) => {
                instance.get_export(&*self, name).ok_or_else(|| Outcome::no_import(name))
            }
            Import::Host(function) => Ok(host_function(self, function.clone()).into()),
        };
        let imports = compiled.import_order.iter().map(resolve).collect::<Result<Vec<Extern>, _>>()?;
        Instance::new(self, &compiled.module, &imports).map_err(|error| outcome(&error))
    }

    fn instantiate_relay(&mut self, exporter: &Compiled, wanted: &host::Relay) -> Result<Instance, Outcome> {
        if wanted.ending != host::Ending::Return {
            return Err(wanted.declined());
        }
        let ty = exporter
            .module
            .imports()
            .find_map(|import| import.ty().func().cloned())
            .expect("it imports the relay");
        let relay = Func::new(&mut *self, ty, relay);
        Instance::new(self, &exporter.module, &[relay.into()]).map_err(|error| outcome(&error))
    }

    fn invoke(&mut self, instance: &Instance, export: &str, args: &[Value]) -> Outcome {
        let Some(function) = instance.get_func(&*self, export) else { return Outcome::no_function(export) };
        match call(self.as_context_mut(), function, args) {
            Ok(results) => Outcome::Return(results),
            Err(error) => outcome(&error),
        }
    }

    fn get(&mut self, instance: &Instance, export: &str) -> Outcome {
        let Some(global) = instance.get_global(&*self, export) else { return Outcome::no_global(export) };
        let val = global.get(&*self);
        Outcome::Return(vec![value(&self.as_context_mut(), &val)])
    }
}

fn call(
    mut store: StoreContextMut<WasmiHost>,
    function: Func,
    args: &[Value],
) -> Result<Vec<Value>, wasmi::Error> {
    let args = args.iter().map(|arg| val(&mut store, *arg)).collect::<Result<Vec<_>, _>>()?;
    let mut results: Vec<_> =
        function.ty(&store).results().iter().map(|ty| Val::default_for_ty(*ty)).collect();
    let &WasmiHost { callbacks, metering, suspends, .. } = store.data();
    if callbacks == 0 {
        if metering == Metering::Limited {
            store.set_fuel(Interruption::BUDGET.into())?;
        }
        let called = match suspends || metering == Metering::Resuming {
            true => resume::call(&mut store, function, &args, &mut results),
            false => function.call(&mut store, &args, &mut results),
        };
        if metering != Metering::Off {
            store.set_fuel(u64::MAX)?;
        }
        called?;
    } else {
        function.call(&mut store, &args, &mut results)?;
    }
    Ok(results.iter().map(|result| value(&store, result)).collect())
}

fn outcome(error: &wasmi::Error) -> Outcome {
    let message = error.to_string();
    let kinds: &[TrapKind] = match (error.kind(), error.as_trap_code()) {
        (ErrorKind::Message(text), _) if **text == TrapKind::Host.to_string() => &[TrapKind::Host],
        (ErrorKind::Func(_), _) => return Outcome::BadCall(message),
        (ErrorKind::Instantiation(cause), _) => match cause {
            InstantiationError::ElementSegmentDoesNotFit { .. } => &[TrapKind::TableOutOfBounds],
            InstantiationError::FailedToInstantiateMemory(_)
            | InstantiationError::FailedToInstantiateTable(_)
            | InstantiationError::TooManyInstances
            | InstantiationError::TooManyMemories
            | InstantiationError::TooManyTables => return Outcome::Limit(message),
            _ => return Outcome::Unlinkable(message),
        },
        (
            ErrorKind::Translation(_)
            | ErrorKind::Ir(_)
            | ErrorKind::ImplementationLimits(_)
            | ErrorKind::Memory(MemoryError::OutOfSystemMemory)
            | ErrorKind::Table(TableError::OutOfSystemMemory),
            _,
        )
        | (_, Some(TrapCode::OutOfSystemMemory | TrapCode::GrowthOperationLimited)) => {
            return Outcome::Limit(message);
        }
        (_, Some(TrapCode::OutOfFuel)) => &[TrapKind::Interrupted],
        (_, Some(TrapCode::StackOverflow)) => return Outcome::Exhaustion,
        (_, Some(TrapCode::UnreachableCodeReached)) => &[TrapKind::Unreachable],
        (_, Some(TrapCode::MemoryOutOfBounds)) => &[TrapKind::MemoryOutOfBounds],
        (_, Some(TrapCode::TableOutOfBounds)) => &[TrapKind::TableOutOfBounds, TrapKind::UndefinedElement],
        (_, Some(TrapCode::IndirectCallToNull)) => &[TrapKind::UninitializedElement],
        (_, Some(TrapCode::BadSignature)) => &[TrapKind::SignatureMismatch],
        (_, Some(TrapCode::IntegerDivisionByZero)) => &[TrapKind::DivideByZero],
        (_, Some(TrapCode::IntegerOverflow)) => &[TrapKind::IntegerOverflow],
        (_, Some(TrapCode::BadConversionToInteger)) => &[TrapKind::InvalidConversion],
        _ => &[],
    };
    Outcome::Trap(Trap::new(kinds, message), None)
}

/// Makes a call from within a host function.
fn calling_back<T>(
    store: &mut StoreContextMut<WasmiHost>,
    call: impl FnOnce(StoreContextMut<WasmiHost>) -> Result<T, wasmi::Error>,
) -> Result<T, wasmi::Error> {
    if store.data().callbacks >= MOST_CALLBACKS {
        return Err(TrapCode::StackOverflow.into());
    }
    // A call cannot be resumed across the host's frame, so from here on it has all that it needs.
    if store.data().metering == Metering::Resuming {
        store.set_fuel(u64::MAX)?;
    }
    store.data_mut().callbacks += 1;
    let answer = call(store.as_context_mut());
    store.data_mut().callbacks -= 1;
    answer
}

fn relay(mut caller: Caller<WasmiHost>, args: &[Val], results: &mut [Val]) -> Result<(), wasmi::Error> {
    let [Val::FuncRef(Nullable::Val(callee)), args @ ..] = args else {
        return Err(wasmi::Error::new(TrapKind::Host.to_string()));
    };
    let scrub = |val: &Val| match val {
        Val::F32(x) if x.to_float().is_nan() => Val::F32(0.0.into()),
        Val::F64(x) if x.to_float().is_nan() => Val::F64(0.0.into()),
        other => other.clone(),
    };
    let args = Vec::from_iter(args.iter().map(scrub));
    calling_back(&mut caller.as_context_mut(), |store| callee.call(store, &args, results))?;
    results.iter_mut().for_each(|result| *result = scrub(result));
    Ok(())
}

fn host_function(store: &mut wasmi::Store<WasmiHost>, function: host::Function) -> Func {
    let ty = |number: &Number| match number {
        Number::I32 => ValType::I32,
        Number::I64 => ValType::I64,
        Number::F32 => ValType::F32,
        Number::F64 => ValType::F64,
    };
    let callee = (function.behavior == Behavior::Call).then_some(ValType::FuncRef);
    let params: Vec<_> = callee.into_iter().chain(function.params.iter().map(ty)).collect();
    let ty = FuncType::new(params, function.results.iter().map(ty));
    Func::new(store, ty, move |mut caller: Caller<WasmiHost>, args, results| {
        let mut store = caller.as_context_mut();
        let values: Vec<_> = args.iter().map(|arg| host::scrub(value(&store, arg))).collect();
        let answer = match (function.behavior, args) {
            (Behavior::Print, _) => Vec::new(),
            (Behavior::Mix, _) => function.mix(&values),
            (Behavior::Call, [Val::FuncRef(Nullable::Val(callee)), ..]) => {
                calling_back(&mut store, |store| call(store, *callee, &values[1..]))?
            }
            (Behavior::Trap | Behavior::Call, _) => {
                return Err(wasmi::Error::new(TrapKind::Host.to_string()));
            }
        };
        let answer = answer.into_iter().map(|value| val(&mut store, host::scrub(value)));
        let answer = answer.collect::<Result<Vec<_>, _>>()?;
        if let WasmiHost { suspends: true, can_resume: true, callbacks: 0, .. } = store.data() {
            return Err(wasmi::Error::host(Suspension(answer)));
        }
        results.iter_mut().zip(answer).for_each(|(slot, answer)| *slot = answer);
        Ok(())
    })
}

fn val(store: &mut StoreContextMut<WasmiHost>, value: Value) -> Result<Val, wasmi::Error> {
    Ok(match value {
        Value::I32(n) => n.into(),
        Value::I64(n) => n.into(),
        Value::F32(bits) => wasmi::F32::from_bits(bits).into(),
        Value::F64(bits) => wasmi::F64::from_bits(bits).into(),
        Value::V128(bits) => Val::V128(bits.into()),
        Value::Ref(Ref::Null(Hierarchy::Func)) => Val::FuncRef(Nullable::Null),
        Value::Ref(Ref::Null(Hierarchy::Extern)) => Val::ExternRef(Nullable::Null),
        Value::Ref(Ref::Extern(n)) => Val::ExternRef(Nullable::Val(ExternRef::new(store, n))),
        // No function of wasmi's has a parameter of another type.
        Value::Ref(_) => return Err(wasmi::errors::FuncError::MismatchingParameterType.into()),
    })
}

fn value(store: &StoreContextMut<WasmiHost>, val: &Val) -> Value {
    match val {
        Val::I32(n) => Value::I32(*n),
        Val::I64(n) => Value::I64(*n),
        Val::F32(x) => Value::F32(x.to_bits()),
        Val::F64(x) => Value::F64(x.to_bits()),
        Val::V128(bits) => Value::V128(bits.as_u128()),
        Val::FuncRef(Nullable::Null) => Value::Ref(Ref::Null(Hierarchy::Func)),
        Val::ExternRef(Nullable::Null) => Value::Ref(Ref::Null(Hierarchy::Extern)),
        Val::FuncRef(Nullable::Val(_)) => Value::Ref(Ref::Func),
        Val::ExternRef(Nullable::Val(object)) => {
            Value::Ref(object.data(store).downcast_ref().map_or(Ref::Externalized, |n| Ref::Extern(*n)))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_version_is_the_one_that_the_manifest_asks_for() {
        let manifest: toml::Table = include_str!("../../../../Cargo.toml").parse().unwrap();
        assert_eq!(manifest["dependencies"]["wasmi"]["version"].as_str(), Some(&*format!("={VERSION}")));
    }
}
