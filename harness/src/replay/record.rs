//! Runs an instrumented case on the reference, and keeps what its hooks note.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use tailcheck_interp::{self as interp, FuncType, HeapType, Ref, Store, ValType};

use super::instrument::{ENTER, Instrumented, RECORDER, Spot, TAIL_CALLING};
use crate::case::Value;
use crate::engine::linked::reference::{Embedder, Reference};

/// A tape holds so many notes and objects, and all tapes of a run so many.
const MOST_PER_CALL: usize = 2000;
const MOST_PER_RUN: usize = 1 << 22;
/// An object is copied to this depth, with at most so many others and so many elements of an array.
const DEEPEST: u32 = 5;
const OBJECTS_PER_NOTE: usize = 100;
const MOST_ELEMENTS: usize = 32;

/// The call of a function with this number, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct RecordedCall {
    pub function: u32,
    pub number: i64,
}

/// A value as it was when a hook saw it.
#[derive(Clone, Copy, Debug)]
pub(super) enum Seen {
    Number(Value),
    Null,
    I31(u32),
    Function(u32),
    /// The one at this place in [`Activation::objects`].
    Object(usize),
    /// A host object, an exception, or an object beyond what is copied.
    Unknown,
}

/// A struct or an array.
pub(super) struct Object {
    pub ty: u32,
    pub len: usize,
    pub contents: Vec<Seen>,
}

/// What one call of a function saw.
pub(super) struct Activation {
    pub call: RecordedCall,
    /// Each with the number of its site.
    pub notes: Vec<(usize, Seen)>,
    /// Each comes after those that it holds.
    pub objects: Vec<Object>,
    copied: HashMap<interp::Object, Seen>,
}

impl Activation {
    pub fn ends_in_tail_call(&self, sites: &[Spot]) -> bool {
        self.notes
            .last()
            .is_some_and(|(site, _)| matches!(sites[*site], Spot::Call { is_tail_call: true, .. }))
    }
}

#[derive(Default)]
pub(super) struct Recording {
    pub activations: Vec<Activation>,
    /// Some of the calls in which each tail call was made.
    pub tail_calling: BTreeSet<RecordedCall>,
    pub entered: HashSet<u32>,
    /// Whether the case ran to its end.
    pub is_whole: bool,
    wanted: BTreeSet<RecordedCall>,
    skipped: HashSet<RecordedCall>,
    size: usize,
}

/// Records each function's first call and the `wanted` ones, but none that is `skipped`.
pub(super) fn record(
    instrumented: &Instrumented,
    reference: Reference,
    deadline: Instant,
    wanted: BTreeSet<RecordedCall>,
    skipped: &HashSet<RecordedCall>,
) -> Recording {
    let recording =
        Arc::new(Mutex::new(Recording { wanted, skipped: skipped.clone(), ..Recording::default() }));
    let mut recorder = Recorder { recording: Arc::clone(&recording), instrumented, deadline };
    let is_whole =
        reference.observe_with(&instrumented.case, &mut recorder).iter().all(|(_, facts)| !facts.out_of_fuel);
    let recording = std::mem::take(&mut *recording.lock().expect(UNPOISONED));
    Recording { is_whole, ..recording }
}

const UNPOISONED: &str = "a hook that panics ends the run";

struct Recorder<'a> {
    recording: Arc<Mutex<Recording>>,
    instrumented: &'a Instrumented,
    deadline: Instant,
}

impl Embedder for Recorder<'_> {
    fn prepare(&mut self, store: &mut Store, _: usize) {
        let deadline = self.deadline;
        store.on_progress(move |_| {
            if Instant::now() < deadline { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
    }

    fn import(
        &mut self,
        store: &mut Store,
        module: &interp::Module,
        (from, name): (&str, &str),
    ) -> Option<interp::Extern> {
        use ValType::{F32, F64, I32, I64, V128};
        let [any, func, external] = [HeapType::Any, HeapType::Func, HeapType::Extern].map(ValType::nullable);
        let (params, results) = match name {
            _ if from != RECORDER => return None,
            ENTER => (vec![I32, I64], vec![I32, I64]),
            TAIL_CALLING => (vec![I32, I64], Vec::new()),
            place => (
                vec![[I32, I64, F32, F64, V128, any, func, external][place.parse::<usize>().ok()?], I32, I32],
                vec![I32],
            ),
        };
        let (recording, module, original_index) =
            (Arc::clone(&self.recording), module.clone(), self.instrumented.original_index());
        let is_entry = name == ENTER;
        let hook = store.host_func(FuncType { params, results }, move |store, args| {
            use interp::Value::{I32, I64};
            let mut recording = recording.lock().expect(UNPOISONED);
            Ok(match *args {
                [I32(function), I64(number)] if is_entry => {
                    let (tape, next) = recording.enter(RecordedCall { function: function as u32, number });
                    vec![I32(tape), I64(next)]
                }
                [I32(function), I64(number)] => {
                    recording.tail_calling.insert(RecordedCall { function: function as u32, number });
                    Vec::new()
                }
                [value, I32(tape @ 1..), I32(site)] => {
                    let activation = &mut recording.activations[tape as usize - 1];
                    let before = activation.objects.len();
                    let mut copier = Copier {
                        store,
                        module: &module,
                        original_index: &original_index,
                        activation,
                        room: OBJECTS_PER_NOTE,
                    };
                    let seen = copier.copy(value, DEEPEST);
                    activation.notes.push((site as usize, seen));
                    let (added, size) = (
                        1 + activation.objects.len() - before,
                        activation.notes.len() + activation.objects.len(),
                    );
                    recording.size += added;
                    vec![I32(if size < MOST_PER_CALL { tape } else { 0 })]
                }
                _ => vec![I32(0)],
            })
        });
        Some(hook.into())
    }
}

impl Recording {
    /// A tape or 0, and the number of the function's next call that is wanted.
    fn enter(&mut self, call: RecordedCall) -> (i32, i64) {
        self.entered.insert(call.function);
        let later = self.wanted.range(RecordedCall { number: call.number + 1, ..call }..).next();
        let next = later.filter(|later| later.function == call.function).map_or(0, |later| later.number);
        if self.skipped.contains(&call) || self.size > MOST_PER_RUN {
            return (0, next);
        }
        self.activations.push(Activation {
            call,
            notes: Vec::new(),
            objects: Vec::new(),
            copied: HashMap::new(),
        });
        (self.activations.len() as i32, next)
    }
}

struct Copier<'a> {
    store: &'a mut Store,
    module: &'a interp::Module,
    original_index: &'a dyn Fn(u32) -> u32,
    activation: &'a mut Activation,
    /// How many more objects may be copied.
    room: usize,
}

impl Copier<'_> {
    fn copy(&mut self, value: interp::Value, depth: u32) -> Seen {
        match value {
            interp::Value::I32(number) => Seen::Number(Value::I32(number)),
            interp::Value::I64(number) => Seen::Number(Value::I64(number)),
            interp::Value::F32(bits) => Seen::Number(Value::F32(bits)),
            interp::Value::F64(bits) => Seen::Number(Value::F64(bits)),
            interp::Value::V128(bits) => Seen::Number(Value::V128(bits)),
            interp::Value::Ref(Ref::Null) => Seen::Null,
            interp::Value::Ref(Ref::I31(bits)) => Seen::I31(bits),
            interp::Value::Ref(Ref::Func(function)) => {
                self.store.func_index(function).map(self.original_index).map_or(Seen::Unknown, Seen::Function)
            }
            interp::Value::Ref(Ref::Struct(object) | Ref::Array(object)) => {
                self.object(object, depth).unwrap_or(Seen::Unknown)
            }
            interp::Value::Ref(_) => Seen::Unknown,
        }
    }

    /// An object that is met twice is copied once, so that it stays equal to itself. A cycle is cut.
    fn object(&mut self, object: interp::Object, depth: u32) -> Option<Seen> {
        if let Some(seen) = self.activation.copied.get(&object) {
            return Some(*seen);
        }
        let deeper = depth.checked_sub(1)?;
        self.room = self.room.checked_sub(1)?;
        let interp::Contents { ty, len, values, .. } = self.store.contents(object, MOST_ELEMENTS)?;
        let ty = self.store.type_index(self.module, ty)?;
        self.activation.copied.insert(object, Seen::Unknown);
        let contents = values.into_iter().map(|value| self.copy(value, deeper)).collect();
        let seen = Seen::Object(self.activation.objects.len());
        self.activation.objects.push(Object { ty, len, contents });
        self.activation.copied.insert(object, seen);
        Some(seen)
    }
}
