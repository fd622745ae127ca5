//! Gates an engine of your own from Rust. `tailcheck-interp` stands in for that engine here.
//!
//! This adapter is the least that earns a PASS: it passes every type that the engine has, and names its traps.
//! It has no host functions, so the checks that need them are skipped and counted.

use tailcheck::case::{Case, Hierarchy, Outcome, Ref, Trap, TrapKind, Value};
use tailcheck::engine::{Engine, EngineError, Import, Store, drive};
use tailcheck::{Gate, Report};
use tailcheck_interp as mine;

struct MyEngine;

impl Engine for MyEngine {
    fn version(&self) -> String {
        "my-engine 0.1".into()
    }

    fn run(&mut self, case: &Case, report: &mut dyn FnMut(Outcome)) -> Result<(), EngineError> {
        drive(&mut MyStore(mine::Store::default()), case, report);
        Ok(())
    }
}

struct MyStore(mine::Store);

impl Store for MyStore {
    type Module = mine::Module;
    type Instance = mine::Instance;

    fn compile(&mut self, wasm: &[u8]) -> Result<mine::Module, Outcome> {
        mine::Module::new(wasm).map_err(|error| match error.kind {
            mine::LoadErrorKind::Limit(message) => Outcome::Limit(message),
            _ => Outcome::Rejected(error.to_string()),
        })
    }

    fn instantiate(
        &mut self,
        module: &mine::Module,
        imports: &[Import<mine::Instance>],
    ) -> Result<mine::Instance, Outcome> {
        let mut externs = Vec::new();
        for import in imports {
            let Import::Export(instance, name) = import else {
                return Err(Outcome::Unsupported("host functions".into()));
            };
            externs.push(self.0.export(*instance, name).ok_or_else(|| Outcome::Unlinkable(name.clone()))?);
        }
        self.0.instantiate(module, &externs).map_err(failure)
    }

    fn invoke(&mut self, instance: &mine::Instance, export: &str, args: &[Value]) -> Outcome {
        let Some(function) = self.0.export(*instance, export).and_then(mine::Extern::func) else {
            return Outcome::BadCall(format!("no function {export:?}"));
        };
        let Some(args) = args.iter().map(into_mine).collect::<Option<Vec<_>>>() else {
            return Outcome::Unsupported("this kind of argument".into());
        };
        match self.0.call(function, &args) {
            Ok(results) => {
                let types = self.0.func_type(function).results.clone();
                Outcome::Return(
                    types.into_iter().zip(results).map(|(ty, value)| self.result(ty, value)).collect(),
                )
            }
            Err(error) => failure(error),
        }
    }

    fn get(&mut self, instance: &mine::Instance, export: &str) -> Outcome {
        match self.0.export(*instance, export).and_then(|item| self.0.global(item)) {
            Some((ty, value)) => Outcome::Return(vec![self.result(ty, value)]),
            None => Outcome::BadCall(format!("no global {export:?}")),
        }
    }
}

impl MyStore {
    fn result(&self, ty: mine::ValType, value: mine::Value) -> Value {
        let hierarchy = match ty {
            mine::ValType::Ref(ty) => match self.0.top_type(ty.heap) {
                mine::HeapType::Func => Hierarchy::Func,
                mine::HeapType::Extern => Hierarchy::Extern,
                mine::HeapType::Exn => Hierarchy::Exn,
                _ => Hierarchy::Any,
            },
            _ => Hierarchy::Any,
        };
        match value {
            mine::Value::I32(n) => Value::I32(n),
            mine::Value::I64(n) => Value::I64(n),
            mine::Value::F32(bits) => Value::F32(bits),
            mine::Value::F64(bits) => Value::F64(bits),
            mine::Value::V128(bits) => Value::V128(bits),
            mine::Value::Ref(reference) => Value::Ref(match reference {
                mine::Ref::Null => Ref::Null(hierarchy),
                mine::Ref::Host(n) if hierarchy == Hierarchy::Extern => Ref::Extern(n),
                _ if hierarchy == Hierarchy::Extern => Ref::Externalized,
                mine::Ref::Host(n) => Ref::Host(n),
                mine::Ref::Func(_) => Ref::Func,
                mine::Ref::I31(_) => Ref::I31,
                mine::Ref::Struct(_) => Ref::Struct,
                mine::Ref::Array(_) => Ref::Array,
                _ => Ref::Exn,
            }),
        }
    }
}

fn into_mine(value: &Value) -> Option<mine::Value> {
    match *value {
        Value::I32(n) => Some(mine::Value::I32(n)),
        Value::I64(n) => Some(mine::Value::I64(n)),
        Value::F32(bits) => Some(mine::Value::F32(bits)),
        Value::F64(bits) => Some(mine::Value::F64(bits)),
        Value::V128(bits) => Some(mine::Value::V128(bits)),
        Value::Ref(Ref::Null(_)) => Some(mine::Value::Ref(mine::Ref::Null)),
        Value::Ref(Ref::Extern(n) | Ref::Host(n)) => Some(mine::Value::Ref(mine::Ref::Host(n))),
        _ => None,
    }
}

fn failure(error: mine::Error) -> Outcome {
    match error {
        mine::Error::Trap(trap) => {
            // A trap of no known kind makes its check inconclusive, and too many of those cost the verdict.
            let kinds: &[TrapKind] = match trap {
                mine::Trap::Unreachable => &[TrapKind::Unreachable],
                mine::Trap::UndefinedElement => &[TrapKind::UndefinedElement],
                mine::Trap::UninitializedElement => &[TrapKind::UninitializedElement],
                mine::Trap::IndirectCallTypeMismatch => &[TrapKind::SignatureMismatch],
                mine::Trap::NullFunction => &[TrapKind::NullFunction],
                mine::Trap::DivideByZero => &[TrapKind::DivideByZero],
                mine::Trap::IntegerOverflow => &[TrapKind::IntegerOverflow],
                mine::Trap::InvalidConversion => &[TrapKind::InvalidConversion],
                mine::Trap::MemoryOutOfBounds => &[TrapKind::MemoryOutOfBounds],
                mine::Trap::TableOutOfBounds => &[TrapKind::TableOutOfBounds],
                mine::Trap::ArrayOutOfBounds => &[TrapKind::ArrayOutOfBounds],
                mine::Trap::NullReference
                | mine::Trap::NullStruct
                | mine::Trap::NullArray
                | mine::Trap::NullI31
                | mine::Trap::NullException
                | mine::Trap::CastFailure => TrapKind::ANY_NULL,
                _ => &[],
            };
            Outcome::Trap(Trap::new(kinds, trap.to_string()), None)
        }
        mine::Error::StackExhausted => Outcome::Exhaustion,
        mine::Error::Exception(_) => Outcome::Exception,
        mine::Error::Link { .. } => Outcome::Unlinkable(error.to_string()),
        mine::Error::Usage(message) => Outcome::BadCall(message),
        _ => Outcome::Limit(error.to_string()),
    }
}

fn gate() -> Result<Report, tailcheck::Error> {
    Gate::new("my-engine").cases(200).run(|| Ok(Box::new(MyEngine)))
}

fn main() -> Result<(), tailcheck::Error> {
    print!("{}", gate()?);
    Ok(())
}

#[test]
fn tail_calls_are_right() {
    let report = gate().unwrap();
    assert!(report.is_pass(), "{report}");
}
