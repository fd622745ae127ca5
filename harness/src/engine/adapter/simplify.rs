//! Turns a case into one that any adapter can run.
//!
//! In the simple case `spectest` is an ordinary module, every call fits its export, every host function
//! has the type that its name spells, and a value that the adapter cannot carry crosses a [bridge].

use std::collections::HashMap;
use std::rc::Rc;

use wasm_encoder::{EntityType, FuncType};
use wasmparser::TypeRef;

use super::Carried;
use super::boundary::Declined;
use super::bridge;
use super::reader::{PendingRequest, ReplyRole};
use super::values::{self, Signature, Transport};
use crate::case::Feature;
use crate::case::{Case, Command, Expect, Id, Outcome, Step, Value, host};
use crate::engine::Knob;
use crate::module::{Module, Space, imports};

const PRINT_FUNCTIONS: &str = r#"(func (export "print"))
    (func (export "print_i32") (param i32)) (func (export "print_i64") (param i64))
    (func (export "print_f32") (param f32)) (func (export "print_f64") (param f64))
    (func (export "print_i32_f32") (param i32 f32)) (func (export "print_f64_f64") (param f64 f64))"#;

/// The case to send, and what each of its commands is for.
pub(super) fn simplify<'a>(
    case: &'a Case,
    transport: Transport,
    knobs: &[Knob],
) -> (Case, Vec<PendingRequest<'a>>) {
    let mut writer = Simplifier { transport, ..Simplifier::default() };
    writer.case.settings = case.settings.clone();
    writer.case.settings.retain(|name, _| knobs.iter().any(|knob| knob.name == *name));
    // A start function runs outside any call that could be suspended.
    if case.setting("caller").is_some() && case.modules().any(|wasm| Module::outline(wasm).start.is_some()) {
        writer.case.settings.remove("caller");
    }
    writer.add_spectest(case);
    for command in &case.commands {
        writer.add(command);
        writer.requests.last_mut().expect("each command ends in a request").expect = &command.expect;
    }
    (writer.case, writer.requests)
}

/// An instance or a definition in the simple case.
#[derive(Clone)]
struct SimpleItem<'a> {
    id: Id,
    wasm: &'a [u8],
    module: Rc<Module>,
}

#[derive(Default)]
struct Simplifier<'a> {
    transport: Transport,
    case: Case,
    requests: Vec<PendingRequest<'a>>,
    /// By their ids in the original.
    items: HashMap<Id, SimpleItem<'a>>,
    registered: HashMap<&'a str, (Id, Rc<Module>)>,
    bridges: HashMap<(Id, &'a str), Id>,
    ids: u32,
}

impl<'a> Simplifier<'a> {
    fn fresh_id(&mut self) -> Id {
        self.ids += 1;
        Id(self.ids)
    }

    fn new_item(&mut self, original: Id, wasm: &'a [u8]) -> SimpleItem<'a> {
        let item = SimpleItem { id: self.fresh_id(), wasm, module: Rc::new(Module::outline(wasm)) };
        self.items.insert(original, item.clone());
        item
    }

    /// A case that was cut down may name what none of its commands makes.
    fn item(&mut self, original: Id) -> SimpleItem<'a> {
        self.items.get(&original).cloned().unwrap_or_else(|| self.new_item(original, &[]))
    }

    fn push(&mut self, step: Step, role: ReplyRole<'a>, mut needs: Vec<Id>) {
        let (makes, subject) = match step {
            Step::Module { instance: new, .. } | Step::Define { definition: new, .. } => (Some(new), None),
            Step::Instance { instance, definition } => (Some(instance), Some(definition)),
            Step::Register { instance, .. } | Step::Invoke { instance, .. } | Step::Get { instance, .. } => {
                (None, Some(instance))
            }
        };
        needs.extend(subject);
        self.requests.push(PendingRequest { role, expect: &Expect::Success, makes, needs });
        self.case.push(step);
    }

    fn add_spectest(&mut self, case: &Case) {
        let wanted: Vec<_> =
            case.modules().flat_map(imports).filter(|import| import.module == "spectest").collect();
        if wanted.is_empty() || !self.transport.links {
            return;
        }
        let fields = |module: &'static str| &module["(module".len()..module.len() - 1];
        let wants_table64 = wanted.iter().any(|import| import.name == "table64");
        let table64 = if wants_table64 { fields(host::SPECTEST_STATE_64) } else { "" };
        let text = format!("(module {} {table64} {PRINT_FUNCTIONS})", fields(host::SPECTEST_STATE));
        let wasm = wat::parse_str(text).expect("the spectest module is well-formed");
        let module = Rc::new(Module::outline(&wasm));
        let (instance, role) = (self.fresh_id(), || ReplyRole::Setup("this import of spectest"));
        self.push(Step::Module { instance, wasm }, role(), Vec::new());
        self.push(Step::Register { name: "spectest".into(), instance }, role(), Vec::new());
        self.registered.insert("spectest", (instance, module));
    }

    fn add(&mut self, Command { step, expect, .. }: &'a Command) {
        match step {
            Step::Module { instance, wasm } => {
                let item = self.new_item(*instance, wasm);
                self.instantiate(Step::Module { instance: item.id, wasm: wasm.clone() }, &item);
            }
            Step::Define { definition, wasm } => {
                let definition = self.new_item(*definition, wasm).id;
                self.push(
                    Step::Define { definition, wasm: wasm.clone() },
                    ReplyRole::Module(wasm),
                    Vec::new(),
                );
            }
            Step::Instance { instance, definition } => {
                let SimpleItem { id: definition, wasm, .. } = self.item(*definition);
                let item = self.new_item(*instance, wasm);
                self.instantiate(Step::Instance { instance: item.id, definition }, &item);
            }
            Step::Register { name, instance } => {
                let SimpleItem { id: instance, module, .. } = self.item(*instance);
                self.registered.insert(name, (instance, module));
                let role = match self.transport.links {
                    true => ReplyRole::Register,
                    false => ReplyRole::Replaced(Outcome::Return(Vec::new())),
                };
                self.push(Step::Register { name: name.clone(), instance }, role, Vec::new());
            }
            Step::Invoke { instance, export, args } => self.access(*instance, export, Some(args), expect),
            Step::Get { instance, export } => self.access(*instance, export, None, expect),
        }
    }

    fn instantiate(&mut self, step: Step, item: &SimpleItem<'a>) {
        let imports = imports(item.wasm);
        let exporters = imports.iter().filter_map(|import| self.registered.get(import.module));
        let needs = exporters.map(|(instance, _)| *instance).collect();
        match imports.iter().find_map(|import| self.obstacle(import, &item.module)) {
            None => self.push(step, ReplyRole::Module(item.wasm), needs),
            Some(outcome) => {
                // The engine still gets to say first that the module is invalid.
                let step = Step::Define { definition: self.fresh_id(), wasm: item.wasm.to_vec() };
                self.push(step, ReplyRole::Replaced(outcome), Vec::new());
            }
        }
    }

    /// The outcome of a module with this import, if that is not for the engine to give.
    fn obstacle(&self, import: &wasmparser::Import, module: &Module) -> Option<Outcome> {
        let exporter = self.registered.get(import.module);
        if !self.transport.links && (exporter.is_some() || import.module == "spectest") {
            return Some(Declined::Linking.into());
        }
        let is_lacking = |feature: &Feature| {
            !self.transport.carried.contains(match feature {
                Feature::HostVectors => &Carried::VectorRelay,
                Feature::HostExceptions => &Carried::Raise,
                _ => &Carried::Relay,
            })
        };
        if let Some(feature) =
            host::Relay::named(import.module, import.name).and_then(|relay| relay.features().find(is_lacking))
        {
            return Some(Outcome::Unsupported(feature.to_string()));
        }
        let may_link = match (exporter, import.ty) {
            (None, _) => is_host_function(import, module),
            // The JavaScript API makes a global of a reference type out of any value, even `undefined`.
            (Some((_, exporter)), TypeRef::Global(ty)) if ty.content_type.is_reference_type() => {
                exporter.export(import.name).is_some_and(|export| export.space == Space::Global)
            }
            (Some(_), _) => true,
        };
        let (module, name) = (import.module, import.name);
        (!may_link).then(|| {
            Outcome::Unlinkable(format!("unknown import, or one of another type: {module:?} {name:?}"))
        })
    }

    /// Calls a function with `args`, or else reads a global.
    fn access(&mut self, instance: Id, name: &'a str, args: Option<&[Value]>, expect: &Expect) {
        let item = self.item(instance);
        let (step, role) = self.fitting_call(&item, name, args, expect).unwrap_or_else(|outcome| {
            // This request is harmless, and fails only if the instance did.
            (Step::Register { name: bridge::MODULE.into(), instance: item.id }, ReplyRole::Replaced(outcome))
        });
        self.push(step, role, vec![item.id]);
    }

    fn fitting_call(
        &mut self,
        &SimpleItem { id: instance, ref module, .. }: &SimpleItem,
        name: &'a str,
        args: Option<&[Value]>,
        expect: &Expect,
    ) -> Result<(Step, ReplyRole<'a>), Outcome> {
        let export = module.export(name).and_then(|export| module.entity_type(export.space, export.index));
        let (export, ty) = match (export, args) {
            (Some(export @ EntityType::Function(index)), Some(_))
                if let Some(ty) = module.function_type(index) =>
            {
                (export, ty.clone())
            }
            (Some(export @ EntityType::Global(ty)), None) => (export, FuncType::new([], [ty.val_type])),
            (_, Some(_)) => return Err(Outcome::no_function(name)),
            (_, None) => return Err(Outcome::no_global(name)),
        };
        let args = args.unwrap_or_default();
        let signature = Signature::new(&ty, module, &self.transport, values::may_meet_nan(&ty, args, expect));
        let args = signature.arguments(args, name, &ty)?;
        let step = if signature.needs_bridge() {
            let build = || bridge::build(name, export, &ty, &signature, module);
            Step::Invoke {
                instance: self.bridge(instance, name, build)?,
                export: bridge::EXPORT.into(),
                args,
            }
        } else if let EntityType::Function(_) = export {
            Step::Invoke { instance, export: name.into(), args }
        } else {
            Step::Get { instance, export: name.into() }
        };
        Ok((step, ReplyRole::Call(signature)))
    }

    fn bridge(
        &mut self,
        target: Id,
        name: &'a str,
        build: impl FnOnce() -> Option<Vec<u8>>,
    ) -> Result<Id, Outcome> {
        const PURPOSE: &str = "an export whose values can be neither carried nor bridged";
        if !self.transport.links {
            return Err(Declined::Linking.into());
        }
        if !self.bridges.contains_key(&(target, name)) {
            let wasm = build().ok_or_else(|| Outcome::Unsupported(PURPOSE.into()))?;
            let (instance, module) = (self.fresh_id(), bridge::MODULE.into());
            self.push(
                Step::Register { name: module, instance: target },
                ReplyRole::Setup(PURPOSE),
                Vec::new(),
            );
            self.push(Step::Module { instance, wasm }, ReplyRole::Setup(PURPOSE), vec![target]);
            self.bridges.insert((target, name), instance);
        }
        Ok(self.bridges[&(target, name)])
    }
}

/// A JavaScript function links with any type, so a host function's own is checked here.
fn is_host_function(import: &wasmparser::Import, module: &Module) -> bool {
    let TypeRef::Func(ty) = import.ty else { return false };
    host::signature(import.module, import.name)
        .is_some_and(|signature| module.function_type(ty) == Some(&signature) && module.is_plain(ty))
}
