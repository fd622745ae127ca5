//! Modules one edit away from a valid tail call or program. Many edits keep the module valid: the reference decides.

mod fragments;

use strum::IntoEnumIterator;
use wasmparser::Validator;

use super::choices::Choices;
use super::flow;
use super::generated::Generated;
use super::shape::CallKind;
use crate::case::{Feature, Features, Id, Step};
use fragments::*;

/// What is changed in a valid tail call.
#[derive(Clone, Copy, Debug, PartialEq, strum::EnumIter)]
enum ValidityEdit {
    CalleeResults,
    CallerResults,
    Params,
    Arguments,
    /// The arguments stand outside the block that holds the call.
    ArgumentsOutside,
    /// The callee's function, type or table index, or the operand that selects it.
    Callee,
    /// What follows the call.
    DeadCode,
    PlainCall,
}

/// The parts of a module with one tail call, which are valid until edited.
struct CallText {
    kind: CallKind,
    params: Vec<Sample>,
    callee_results: Vec<Sample>,
    caller_results: Vec<Sample>,
    declarations: String,
    /// The text before the call's arguments and after the call.
    before: String,
    arguments: Vec<Sample>,
    selector: &'static str,
    call: String,
    after: String,
}

struct CallEditor<'a, 'bytes> {
    choices: &'a mut Choices<'bytes>,
    features: Features,
    samples: Vec<Sample>,
}

const MODULES: u32 = 4;

/// The lengths of the parts of a fuzzer's new input: one picks the types, and one makes each module.
pub(super) fn part_lengths() -> Vec<usize> {
    vec![40; 1 + MODULES as usize]
}

/// The chance in percent that a case edits any instruction of a free-form program, and not a tail call.
const ANY_CODE: usize = 35;

pub(super) fn generate(choices: &mut Choices, features: Features) -> Generated {
    if choices.chance(ANY_CODE) {
        edit_any_code(choices, features)
    } else {
        edit_tail_calls(choices, features)
    }
}

/// An edit may leave a module valid and endless, so these are only compiled.
fn edit_any_code(choices: &mut Choices, features: Features) -> Generated {
    let mut generated =
        Generated { description: "one edit from a valid program".into(), ..Generated::default() };
    for (definition, wasm) in (0..).map(Id).zip(flow::misedited(choices, features, MODULES as usize)) {
        generated.case.push(Step::Define { definition, wasm });
    }
    generated
}

fn edit_tail_calls(choices: &mut Choices, features: Features) -> Generated {
    let samples =
        SAMPLES.into_iter().filter(|sample| sample.family == TypeFamily::Number || choices.chance(80));
    let features = features.with(Feature::TailCall);
    let samples = samples.filter(|sample| features.has(sample.needs)).collect();
    let mut editor = CallEditor { choices, features, samples };
    let mut generated =
        Generated { description: "one edit from a valid tail call".into(), ..Generated::default() };
    for id in (0..MODULES).map(Id) {
        editor.choices.enter(1 + id.0 as usize);
        let wasm = wat::parse_str(editor.module()).expect("an edit keeps the text well-formed");
        // This only picks the command: a module that might be valid is run too.
        if Validator::new_with_features(features.flags()).validate_all(&wasm).is_ok() {
            generated.case.push(Step::Module { instance: id, wasm });
            generated.case.push(Step::Invoke { instance: id, export: "main".into(), args: Vec::new() });
        } else {
            generated.case.push(Step::Define { definition: id, wasm });
        }
    }
    generated
}

fn types(samples: &[Sample]) -> String {
    samples.iter().map(|sample| sample.ty).collect::<Vec<_>>().join(" ")
}

fn values(samples: &[Sample]) -> String {
    samples.iter().map(|sample| sample.value).collect()
}

impl CallEditor<'_, '_> {
    fn has(&self, feature: Feature) -> bool {
        self.features.has(feature)
    }

    /// One of the options whose feature the engine has.
    fn option<T: Copy>(&mut self, options: &[(Feature, T)]) -> T {
        let usable: Vec<T> =
            options.iter().filter(|option| self.has(option.0)).map(|option| option.1).collect();
        self.choices.pick(&usable)
    }

    fn most_results(&self) -> usize {
        if self.has(Feature::MultiValue) { 12 } else { 1 }
    }

    fn list(&mut self, most: usize) -> Vec<Sample> {
        let count = self.choices.count(&[(2, 0..=0), (4, 1..=1), (3, 2..=3), (1, 4..=11)]);
        self.choices.several(count.min(most), &self.samples)
    }

    fn module(&mut self) -> String {
        let mut text = self.text();
        let edits: Vec<ValidityEdit> =
            ValidityEdit::iter().chain([ValidityEdit::CalleeResults, ValidityEdit::CallerResults]).collect();
        let edit = self.choices.pick(&edits);
        self.edit(&mut text, edit);
        self.surround(&mut text);

        let CallText { declarations, before, selector, call, after, .. } = &text;
        let gc_types = "(type $base (sub (struct))) (type $derived (sub $base (struct)))";
        format!(
            r#"(module
              (type $thunk (func)) {gc_types}
              (type $callee (func (param {params}) (result {callee_results})))
              {declarations}
              (func $thunk (export "thunk") (type $thunk))
              (func $callee (export "callee") (type $callee) {answers})
              (func $caller (result {caller_results}) {before} {arguments} {selector} {call} {after})
              (func (export "main") (result i32) (i32.const 40) (call $caller) {drops} (i32.const 2) i32.add))"#,
            gc_types = if self.has(Feature::Gc) { gc_types } else { "" },
            params = types(&text.params),
            callee_results = types(&text.callee_results),
            answers = values(&text.callee_results),
            caller_results = types(&text.caller_results),
            arguments = values(&text.arguments),
            drops = "drop ".repeat(text.caller_results.len()),
        )
    }

    fn text(&mut self) -> CallText {
        let (kind, declarations, selector, call) = self.option(&[
            (Feature::TailCall, (CallKind::Direct, "", "", "return_call $callee")),
            (Feature::TailCall, (CallKind::Indirect, TABLE, "(i32.const 0)", INDIRECT)),
            (Feature::FunctionReferences, (CallKind::Reference, "", "(ref.func $callee)", BY_REFERENCE)),
        ]);
        let (params, results) = (self.list(usize::MAX), self.list(self.most_results()));
        CallText {
            kind,
            arguments: params.clone(),
            params,
            callee_results: results.clone(),
            caller_results: results,
            declarations: declarations.into(),
            before: String::new(),
            selector,
            call: call.into(),
            after: String::new(),
        }
    }

    fn edit(&mut self, text: &mut CallText, edit: ValidityEdit) {
        match edit {
            ValidityEdit::CalleeResults => self.edit_list(&mut text.callee_results, self.most_results()),
            ValidityEdit::CallerResults => self.edit_list(&mut text.caller_results, self.most_results()),
            ValidityEdit::Params => self.edit_list(&mut text.params, usize::MAX),
            ValidityEdit::Arguments => self.edit_list(&mut text.arguments, usize::MAX),
            ValidityEdit::ArgumentsOutside => {
                text.before = format!("{} block", values(&std::mem::take(&mut text.arguments)));
                text.after = "end unreachable".into();
            }
            ValidityEdit::Callee => self.edit_callee(text),
            ValidityEdit::DeadCode if self.choices.chance(50) => {
                let mut results = text.caller_results.clone();
                self.edit_list(&mut results, usize::MAX);
                text.after = values(&results);
            }
            ValidityEdit::DeadCode => text.after = self.choices.pick(&DEAD_CODE).into(),
            ValidityEdit::PlainCall => {
                text.before = values(&self.list(1));
                text.call = text.call.replace("return_", "");
            }
        }
    }

    fn edit_list(&mut self, list: &mut Vec<Sample>, most: usize) {
        let other = self.choices.pick(&self.samples);
        if list.is_empty() {
            return list.push(other);
        }
        let (first, last, any) = (0, list.len() - 1, self.choices.below(list.len()));
        let position = self.choices.pick(&[first, last, any]);
        match self.choices.below(8) {
            0 if list.len() < most => list.push(other),
            1 if list.len() < most => list.insert(0, other),
            2 => _ = list.remove(position),
            3 => list.swap(first, last),
            4 => list[position] = other,
            _ => {
                let family = self.samples.iter().filter(|sample| sample.family == list[position].family);
                list[position] = self.choices.pick(&family.copied().collect::<Vec<_>>());
            }
        }
    }

    fn edit_callee(&mut self, text: &mut CallText) {
        let (declarations, selector, call) = match text.kind {
            CallKind::Direct => self.option(&DIRECT_EDITS),
            CallKind::Indirect => self.option(&INDIRECT_EDITS),
            CallKind::Reference => self.option(&REFERENCE_EDITS),
        };
        (text.declarations, text.selector, text.call) = (declarations.into(), selector, call.into());
    }

    /// Puts the call in a block, whose results a validator may mistake for the function's, or in dead code,
    /// where it may skip a check.
    fn surround(&mut self, text: &mut CallText) {
        let labels = types(self.choices.pick(&[&text.callee_results[..], &text.caller_results, &[]]));
        let (open, close) = match self.choices.below(12) {
            0 => (format!("block (result {labels})"), "end return"),
            1 => (format!("block (result {labels})"), "end unreachable"),
            2 => (format!("loop (result {labels})"), "end"),
            3 => ("i32.const 1 if".into(), "end unreachable"),
            4 if self.has(Feature::Exceptions) => (format!("try_table (result {labels})"), "end unreachable"),
            5 => ("unreachable".into(), ""),
            6 => {
                let taken = self.choices.between(0..=text.arguments.len());
                text.arguments.drain(..taken);
                ("unreachable".into(), "")
            }
            7 => (values(&self.list(3)), ""),
            _ => return,
        };
        text.before = format!("{open} {}", text.before);
        text.after = format!("{} {close}", text.after);
    }
}
