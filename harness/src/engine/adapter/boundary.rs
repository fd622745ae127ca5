//! What an adapter can pass into its engine and out again, as it says or as probes show.

use crate::case::{Case, Hierarchy, Id, Outcome, Ref, Step, Value};
use crate::engine::EngineError;

/// Values that only some engines' interfaces can pass in and out.
#[derive(Clone, Copy, Debug, PartialEq, strum::Display, strum::EnumIter, strum::EnumString)]
#[strum(serialize_all = "lowercase")]
pub(in crate::engine) enum Carried {
    /// A NaN with all its bits.
    Nan,
    V128,
    /// Every reference but an `exnref`.
    Ref,
    ExnRef,
    /// The host has relays of numbers and references.
    Relay,
    /// It has them for vectors too.
    #[strum(serialize = "v128-relay")]
    VectorRelay,
    /// It has those that throw.
    Raise,
}

/// A whole kind of check that an adapter has declined from the start, and that no bridge makes up for.
///
/// It is named as not tested, and its checks are skipped in these words without costing the verdict.
#[derive(Clone, Copy, Debug, PartialEq, strum::Display, strum::EnumString, strum::IntoStaticStr)]
pub(crate) enum Declined {
    #[strum(serialize = "host objects as arguments")]
    HostObjects,
    #[strum(serialize = "imports from other instances and values that need a bridge")]
    Linking,
}

impl From<Declined> for Outcome {
    fn from(declined: Declined) -> Outcome {
        Outcome::Unsupported(declined.to_string())
    }
}

/// Runs a probe, and gives one outcome for each command.
pub(super) type RunProbe<'a> = &'a mut dyn FnMut(&Case) -> Result<Vec<Outcome>, EngineError>;

const BOX: &str = "(type $box (struct))";

/// For each kind of value, a type of that kind and an argument that is to come back.
const ECHOES: [(Carried, &str, Value); 6] = [
    (Carried::V128, "v128", Value::V128(1)),
    (Carried::Ref, "funcref", Value::Ref(Ref::Null(Hierarchy::Func))),
    (Carried::Ref, "externref", Value::Ref(Ref::Null(Hierarchy::Extern))),
    (Carried::Ref, "externref", Value::Ref(Ref::Extern(1))),
    (Carried::Ref, "anyref", Value::Ref(Ref::Host(1))),
    (Carried::ExnRef, "exnref", Value::Ref(Ref::Null(Hierarchy::Exn))),
];

/// Results that only Wasm can make: the fields of a module, and the rest of its function.
const RESULTS: [(Carried, &str, &str); 5] = [
    (Carried::Ref, "", "(result funcref) (ref.func 0)"),
    (Carried::Ref, "", "(result anyref) (ref.i31 (i32.const 1))"),
    (Carried::Ref, BOX, "(result anyref) (struct.new $box)"),
    (Carried::Ref, BOX, "(result externref) (extern.convert_any (struct.new $box))"),
    (Carried::ExnRef, "(tag $e)", "(result exnref) (try_table (catch_all_ref 0) (throw $e)) (unreachable)"),
];

/// What crosses between tailcheck and one engine.
#[derive(Clone, Debug)]
pub(super) struct Boundary {
    pub carried: Vec<Carried>,
    /// Whether a module can import from another instance, as a bridge does.
    pub links: bool,
    /// Whether the engine has the structures that stand in for host objects.
    pub has_structures: bool,
}

impl Boundary {
    /// Only `Unsupported` declines a kind. Any other failure of a probe is the engine's, and is left to the checks.
    pub fn probe(carried: Vec<Carried>, run: RunProbe) -> Result<Boundary, EngineError> {
        let mut linking = call("", "", Vec::new());
        linking.push(Step::Register { name: "first".into(), instance: Id(1) });
        linking.push(Step::Module { instance: Id(2), wasm: module(r#"(import "first" "f" (func))"#, "") });
        let links = !run(&linking)?[2..].iter().any(is_declined);
        let structure = call(BOX, "(drop (extern.convert_any (struct.new $box)))", Vec::new());
        let has_structures = run(&structure)?.iter().all(|outcome| matches!(outcome, Outcome::Return(_)));
        Ok(Boundary { carried, links, has_structures })
    }

    /// The kinds of value of which an adapter that does not list them declines none.
    pub fn probe_values(run: RunProbe) -> Result<Vec<Carried>, EngineError> {
        let echoes = ECHOES.map(|(kind, ty, argument)| {
            (kind, call("", &format!("(param {ty}) (result {ty}) (local.get 0)"), vec![argument]))
        });
        let results = RESULTS.map(|(kind, fields, function)| (kind, call(fields, function, Vec::new())));
        // A store declines relays by itself, if it lacks them.
        let mut carried = vec![
            Carried::Nan,
            Carried::V128,
            Carried::Ref,
            Carried::ExnRef,
            Carried::Relay,
            Carried::VectorRelay,
            Carried::Raise,
        ];
        for (kind, case) in echoes.into_iter().chain(results) {
            if is_declined(&run(&case)?[1]) {
                carried.retain(|other| *other != kind);
            }
        }
        Ok(carried)
    }

    pub fn declined(&self) -> impl Iterator<Item = Declined> {
        let host_objects = (!self.carried.contains(&Carried::Ref)).then_some(Declined::HostObjects);
        host_objects.into_iter().chain((!self.links).then_some(Declined::Linking))
    }
}

fn is_declined(outcome: &Outcome) -> bool {
    matches!(outcome, Outcome::Unsupported(_))
}

fn module(fields: &str, function: &str) -> Vec<u8> {
    wat::parse_str(format!(r#"(module {fields} (func (export "f") {function}))"#))
        .expect("the probes are well-formed")
}

/// A module of these fields and this function, and a call of that.
pub(super) fn call(fields: &str, function: &str, args: Vec<Value>) -> Case {
    let (mut case, instance) = (Case::default(), Id(1));
    case.push(Step::Module { instance, wasm: module(fields, function) });
    case.push(Step::Invoke { instance, export: "f".into(), args });
    case
}
