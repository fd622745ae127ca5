//! One case's store, kept by the driver in the runtime's process.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use wasmparser::{FuncType, TypeRef, ValType};

use super::process::Process;
use super::protocol::{self, Handle, Reply, Request, Source};
use super::values::{self, Route};
use super::{bridge, errors};
use crate::case::host::{self, Behavior, Number};
use crate::case::{Case, Expect, FloatPattern, Outcome, Pattern, Step, TrapKind, Value};
use crate::engine::module_types::{Export, Types};
use crate::engine::{Import, Store};

/// A module or an instance in the driver.
#[derive(Clone)]
pub(super) struct Remote {
    handle: Handle,
    types: Rc<Types>,
}

pub(super) struct JsStore<'a> {
    /// `None` once it has died.
    process: Option<Process>,
    /// The exports whose float results may be NaN, and so need a bridge.
    may_give_nan: HashSet<&'a str>,
    /// The bridge to each export that has needed one, with the number of its results.
    bridges: HashMap<(Handle, String), (Handle, usize)>,
}

impl<'a> JsStore<'a> {
    pub fn new(process: Process, case: &'a Case) -> JsStore<'a> {
        let may_give_nan = case.commands.iter().filter_map(|command| match &command.step {
            Step::Invoke { export, .. } | Step::Get { export, .. } if allows_nan(&command.expect) => {
                Some(&**export)
            }
            _ => None,
        });
        JsStore { process: Some(process), may_give_nan: may_give_nan.collect(), bridges: HashMap::new() }
    }

    /// Drops the store, and gives the process back if it is still alive.
    pub fn finish(self) -> Option<Process> {
        let mut process = self.process?;
        process.send(&Request::Reset, &[]).ok().map(|()| process)
    }

    /// The reply to a request that succeeded.
    fn ask(&mut self, request: &Request, wasm: &[u8]) -> Result<Reply, Outcome> {
        let process = self.process.as_mut().ok_or(Outcome::NotRun)?;
        match process.ask(request, wasm).inspect_err(|_| self.process = None)? {
            Reply::Exception => Err(Outcome::Exception),
            Reply::HostTrap => Err(Outcome::Trap(TrapKind::Host.into(), None)),
            Reply::Error { name, message } => Err(errors::outcome(&name, &message)),
            reply => Ok(reply),
        }
    }

    fn make(&mut self, request: &Request, wasm: &[u8]) -> Result<Handle, Outcome> {
        match self.ask(request, wasm)? {
            Reply::Made(handle) => Ok(handle),
            _ => Err(self.abandon("the runtime answered out of turn")),
        }
    }

    fn abandon(&mut self, cause: &str) -> Outcome {
        self.process = None;
        Outcome::Crash(cause.into())
    }

    /// Engines have had bugs in the code that enters Wasm from JavaScript, so a bridge is the last resort.
    fn route(&self, name: &str, signature: &FuncType, args: &[Value], types: &Types) -> Route {
        let gives_float = signature.results().iter().any(|ty| matches!(ty, ValType::F32 | ValType::F64));
        let is_lossy = args.iter().any(|arg| is_nan(*arg))
            || gives_float && self.may_give_nan.contains(name)
            || signature
                .params()
                .iter()
                .chain(signature.results())
                .any(|ty| bridge::is_needed_for(*ty, types));
        if is_lossy { Route::Bridged } else { Route::Direct }
    }

    /// Calls a function, or reads a global as if it were one without parameters.
    fn call(
        &mut self,
        &Remote { handle: instance, ref types }: &Remote,
        (name, export): (&str, Export),
        signature: &FuncType,
        args: &[Value],
    ) -> Result<Outcome, Outcome> {
        let route = self.route(name, signature, args, types);
        let args = values::arguments(args, signature.params(), types, route)
            .ok_or_else(|| Outcome::BadCall(format!("the arguments do not fit {name:?}, a {signature}")))?;
        let request = match (route, export) {
            (Route::Direct, Export::Global(_)) => Request::Get { instance, export: name },
            (Route::Direct, Export::Function(_)) => {
                Request::Invoke { instance, export: name, args, results: signature.results().len() }
            }
            (Route::Bridged, _) => {
                let (instance, results) =
                    self.bridge(instance, name, || bridge::build(export, signature, types))?;
                Request::Invoke { instance, export: bridge::NAME, args, results }
            }
        };
        match self.ask(&request, &[])? {
            Reply::Values(seen) => values::results(&seen, signature.results(), types, route)
                .map(Outcome::Return)
                .ok_or_else(|| self.abandon("the runtime returned values that are not of the export's type")),
            _ => Err(self.abandon("the runtime answered out of turn")),
        }
    }

    fn bridge(
        &mut self,
        instance: Handle,
        export: &str,
        build: impl FnOnce() -> Option<(Vec<u8>, usize)>,
    ) -> Result<(Handle, usize), Outcome> {
        let key = (instance, export.to_owned());
        if let Some(known) = self.bridges.get(&key) {
            return Ok(*known);
        }
        let unsupported =
            || Outcome::Unsupported("an export whose type cannot be bridged to JavaScript".into());
        let (wasm, results) = build().ok_or_else(unsupported)?;
        let handle =
            self.make(&Request::Bridge { instance, export }, &wasm).map_err(|failure| match failure {
                Outcome::Rejected(_) | Outcome::Unlinkable(_) => unsupported(),
                other => other,
            })?;
        self.bridges.insert(key, (handle, results));
        Ok((handle, results))
    }
}

impl Store for JsStore<'_> {
    type Module = Remote;
    type Instance = Remote;

    fn compile(&mut self, wasm: &[u8]) -> Result<Remote, Outcome> {
        Ok(Remote { handle: self.make(&Request::Compile, wasm)?, types: Rc::new(Types::of(wasm)) })
    }

    fn instantiate(&mut self, module: &Remote, imports: &[Import<Remote>]) -> Result<Remote, Outcome> {
        let types = &module.types;
        let declared = crate::case::imports(&types.wasm);
        let imports = declared.iter().zip(imports).map(|(declared, import)| {
            let source = match import {
                Import::Export(instance, export) => Source::Export { instance: instance.handle, export },
                Import::Host(function) => host_source(function, declared, types)?,
            };
            Ok(protocol::Import { module: declared.module, name: declared.name, source })
        });
        let request =
            Request::Instantiate { module: module.handle, imports: imports.collect::<Result<_, _>>()? };
        Ok(Remote { handle: self.make(&request, &[])?, types: Rc::clone(types) })
    }

    fn invoke(&mut self, instance: &Remote, name: &str, args: &[Value]) -> Outcome {
        if let Some(export @ Export::Function(index)) = instance.types.export(name)
            && let Some(signature) = instance.types.function(index)
        {
            return self.call(instance, (name, export), signature, args).unwrap_or_else(|failure| failure);
        }
        Outcome::no_function(name)
    }

    fn get(&mut self, instance: &Remote, name: &str) -> Outcome {
        let Some(export @ Export::Global(ty)) = instance.types.export(name) else {
            return Outcome::no_global(name);
        };
        let signature = FuncType::new([], [ty.content_type]);
        self.call(instance, (name, export), &signature, &[]).unwrap_or_else(|failure| failure)
    }
}

/// A JavaScript function links with any type, so the host function's own is checked here.
fn host_source<'a>(
    function: &host::Function,
    import: &wasmparser::Import,
    types: &Types,
) -> Result<Source<'a>, Outcome> {
    let value_type = |number: &Number| match number {
        Number::I32 => ValType::I32,
        Number::I64 => ValType::I64,
        Number::F32 => ValType::F32,
        Number::F64 => ValType::F64,
    };
    let callback = (function.behavior == Behavior::Call).then_some(ValType::FUNCREF);
    let params = callback.into_iter().chain(function.params.iter().map(value_type));
    let own = FuncType::new(params, function.results.iter().map(value_type));
    if !matches!(import.ty, TypeRef::Func(index) if types.standalone_function(index) == Some(&own)) {
        return Err(Outcome::Unlinkable(format!("incompatible import type: {:?} is a {own}", import.name)));
    }
    let behavior = match function.behavior {
        Behavior::Print => "print",
        Behavior::Trap => "trap",
        Behavior::Mix => "mix",
        Behavior::Call => "call",
    };
    let names = |numbers: &[Number]| numbers.iter().map(|number| value_type(number).to_string()).collect();
    Ok(Source::Host { behavior, params: names(&function.params), results: names(&function.results) })
}

fn is_nan(value: Value) -> bool {
    host::scrub(value) != value
}

/// Whether a NaN could be the right answer. Where it cannot, its bits do not matter.
fn allows_nan(expect: &Expect) -> bool {
    let allows = |pattern: &Pattern| match pattern {
        Pattern::Exactly(value) => is_nan(*value),
        Pattern::F32(FloatPattern::Bits(bits)) => is_nan(Value::F32(*bits as u32)),
        Pattern::F64(FloatPattern::Bits(bits)) => is_nan(Value::F64(*bits)),
        Pattern::F32(_) | Pattern::F64(_) | Pattern::Either(_) => true,
        Pattern::F32x4(_) | Pattern::F64x2(_) | Pattern::Ref(_) => false,
    };
    match expect {
        Expect::Success => true,
        Expect::Return(patterns) => patterns.iter().any(allows),
        _ => false,
    }
}
