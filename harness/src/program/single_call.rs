//! The case that `tailcheck run` runs, and what its outcomes tell.

use super::invocation::Invocation;
use super::purpose::Purpose;
use super::stand_ins::{self, CALLED, StandIns, fresh_id};
use super::wasi::{EXIT_STATUS, OUTPUT_MODULE};
use crate::case::{Case, Command, Expect, Id, Outcome, Step, Value};
use crate::module::{ImportName, Space};

/// What one command reads back of the output, and how much `output.wat` keeps.
const BYTES_PER_READ: usize = 64;
const KEPT_BYTES: usize = 16 << 20;
/// A program that writes more than this is run a second time, with commands enough to read it all.
const USUAL_BYTES: usize = 64 << 10;

pub(crate) struct SingleCall {
    /// The set-up and the call.
    pub case: Case,
    stand_ins: Vec<StandIns>,
    /// The instance of `output.wat`, if a module uses WASI.
    output: Option<Id>,
}

/// What became of the call.
pub(crate) struct Ending {
    /// That of the call, or of the first command before it that failed.
    pub outcome: Outcome,
    /// The unknown import whose call that is the outcome of.
    pub unknown_import: Option<ImportName>,
    /// What the program gave `proc_exit`, if the outcome is that of its call.
    pub exit_status: Option<u32>,
    /// Each write, with its descriptor.
    pub writes: Vec<(u8, Vec<u8>)>,
    pub is_output_cut: bool,
}

impl SingleCall {
    pub fn new(mut case: Case, invocation: &Invocation) -> Result<SingleCall, String> {
        invocation.append_to(&mut case)?;
        let stand_ins = stand_ins::provide(&mut case, Purpose::Run)?;
        let output = stand_ins.iter().any(|stand_ins| stand_ins.has_wasi).then(|| fresh_id(&case));
        if let Some(instance) = output {
            let wasm = wat::parse_str(include_str!("output.wat")).expect("the text is well-formed");
            let steps =
                [Step::Module { instance, wasm }, Step::Register { name: OUTPUT_MODULE.into(), instance }];
            case.commands
                .splice(..0, steps.map(|step| Command { step, expect: Expect::Success, line: None }));
        }
        Ok(SingleCall { case, stand_ins, output })
    }

    /// The unknown imports that are not functions, whose contents are made up.
    pub fn made_up(&self) -> impl Iterator<Item = &ImportName> {
        let imports = self.stand_ins.iter().flat_map(|stand_ins| &stand_ins.imports);
        imports.filter(|(space, _)| *space != Space::Function).map(|(_, import)| import)
    }

    /// `execute` gives the outcomes of a case, which may end early.
    pub fn run<E>(&self, mut execute: impl FnMut(Case) -> Result<Vec<Outcome>, E>) -> Result<Ending, E> {
        let mut readable = USUAL_BYTES;
        loop {
            let outcomes = execute(self.with_questions(readable))?;
            let (own, answers) = outcomes.split_at(outcomes.len().min(self.case.commands.len()));
            let failure = own.iter().find(|outcome| !matches!(outcome, Outcome::Return(_)));
            let outcome = failure.or(own.last()).cloned().unwrap_or(Outcome::NotRun);
            let mut numbers = answers.iter().flat_map(|answer| {
                if let Outcome::Return(values) = answer { &values[..] } else { &[Value::I64(-1)] }
            });
            let mut next = || if let Some(&Value::I64(number)) = numbers.next() { number } else { -1 };

            let (mut unknown_import, mut exit_status) = (None, None);
            for stand_ins in &self.stand_ins {
                let called = usize::try_from(next() - 1).ok().and_then(|place| stand_ins.imports.get(place));
                unknown_import = unknown_import.or(called.map(|(_, import)| import.clone()));
                exit_status = exit_status
                    .or(stand_ins.has_wasi.then(&mut next).and_then(|status| status.try_into().ok()));
            }
            let length = usize::try_from(next()).unwrap_or(0).min(KEPT_BYTES);
            if length > readable {
                readable = length;
                continue;
            }
            let bytes = Vec::from_iter(std::iter::repeat_with(next).flat_map(i64::to_le_bytes).take(length));
            return Ok(Ending {
                outcome,
                unknown_import,
                exit_status,
                writes: writes(&bytes),
                is_output_cut: length == KEPT_BYTES,
            });
        }
    }

    fn with_questions(&self, bytes: usize) -> Case {
        let mut case = self.case.clone();
        let mut ask = |instance, export: &str| {
            case.push(Step::Invoke { instance, export: export.into(), args: Vec::new() })
        };
        for &StandIns { instance, has_wasi, .. } in &self.stand_ins {
            ask(instance, CALLED);
            has_wasi.then(|| ask(instance, EXIT_STATUS));
        }
        if let Some(output) = self.output {
            ask(output, "length");
            (0..bytes.div_ceil(BYTES_PER_READ)).for_each(|_| ask(output, "next"));
        }
        case
    }
}

/// Takes apart what `wasi.wat` has put out.
fn writes(mut bytes: &[u8]) -> Vec<(u8, Vec<u8>)> {
    let mut writes = Vec::new();
    while let Some(([descriptor, length @ ..], rest)) = bytes.split_first_chunk::<5>() {
        let (data, later) = rest.split_at(rest.len().min(u32::from_le_bytes(*length) as usize));
        writes.push((*descriptor, data.to_vec()));
        bytes = later;
    }
    writes
}
