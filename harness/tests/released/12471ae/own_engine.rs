//! Gates an engine of your own from Rust. `tailcheck-interp` stands in for that engine here.
//!
//! This adapter is the least that is useful: it passes numbers and vectors, and has no host functions.
//! The checks that need more are skipped and counted.

use tailcheck::case::{Case, Outcome, Trap, TrapKind, Value};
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
        let Some(args) = args.iter().map(into_mine).collect::<Option<Vec<_>>>() else {
            return Outcome::Unsupported("references as arguments".into());
        };
        self.0.call_export(*instance, export, &args).map_or_else(failure, |results| success(&results))
    }

    fn get(&mut self, instance: &mine::Instance, export: &str) -> Outcome {
        match self.0.export(*instance, export).and_then(|item| self.0.global(item)) {
            Some((_, value)) => success(&[value]),
            None => Outcome::BadCall(format!("no global {export:?}")),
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
        _ => None,
    }
}

fn success(results: &[mine::Value]) -> Outcome {
    let from_mine = |value: &mine::Value| match *value {
        mine::Value::I32(n) => Some(Value::I32(n)),
        mine::Value::I64(n) => Some(Value::I64(n)),
        mine::Value::F32(bits) => Some(Value::F32(bits)),
        mine::Value::F64(bits) => Some(Value::F64(bits)),
        mine::Value::V128(bits) => Some(Value::V128(bits)),
        mine::Value::Ref(_) => None,
    };
    let results: Option<_> = results.iter().map(from_mine).collect();
    results.map_or_else(|| Outcome::Unsupported("references as results".into()), Outcome::Return)
}

fn failure(error: mine::Error) -> Outcome {
    match error {
        mine::Error::Trap(trap) => {
            // A trap of no known kind makes its check inconclusive, so start with those of calls.
            let kinds: &[TrapKind] = match trap {
                mine::Trap::Unreachable => &[TrapKind::Unreachable],
                mine::Trap::UndefinedElement => &[TrapKind::UndefinedElement],
                mine::Trap::UninitializedElement => &[TrapKind::UninitializedElement],
                mine::Trap::IndirectCallTypeMismatch => &[TrapKind::SignatureMismatch],
                mine::Trap::NullFunction => &[TrapKind::NullFunction],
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
