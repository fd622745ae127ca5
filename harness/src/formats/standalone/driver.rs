//! Writes the `_start` that carries out some of a case's commands on its merged module.

use wasm_encoder::Instruction::*;
use wasm_encoder::{BlockType, Catch, ValType};

use super::bits::ResultType;
use super::merge::{Action, MergedCase, Obstacle};
use super::records::{self, Tag};
use super::replay::{self, NO_STOP, Watch};
use super::{add_entry, add_function};
use crate::case::{Case, Id, Outcome, Pattern, Ref, Step, Value};
use crate::module::{Export, Instruction, Module, Space};

/// What a standalone module may ask of the engine.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum System {
    /// Nothing: it has no imports.
    Bare,
    /// WASI. It is imported even where it is not used, since some engines run `_start` only then.
    Wasi,
}

/// What `_start` does with one command.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Errand<'a> {
    /// Carries it out for its effects.
    Run,
    /// Carries it out up to its write with this number, counted from 1.
    StopAfter(u64),
    /// Traps unless its results match.
    Check(&'a [Pattern]),
    /// Traps unless it throws an exception.
    Catch,
    /// Writes its results as records.
    Report,
    /// Reports it, and a counter all along.
    Watch(Watch),
}

impl MergedCase {
    /// Whether tasks may report, if the system is WASI.
    pub fn can_report(&self) -> bool {
        records::has_room(self.module_at(usize::MAX))
    }

    /// The types of the results of the command at `index`.
    pub fn result_types(&self, index: usize) -> Vec<ResultType> {
        let results = self.action(index).into_iter().flat_map(|action| &action.results);
        results.map(|ty| ResultType::of(self.module_at(index), *ty)).collect()
    }

    /// A watch on the counter that the command at `index` reads, if that is all that it does.
    pub fn watch(&self, index: usize) -> Option<Watch> {
        let Action { code, results } = self.action(index).ok()?;
        let code = match code[..] {
            [Call(function)] => &self.module_at(index).body(function)?.code,
            _ => code,
        };
        let ([GlobalGet(global)] | [GlobalGet(global), End]) = code[..] else { return None };
        (results[..] == [ValType::I32]).then_some(Watch { global, window_start: 0 })
    }

    /// The module whose `_start` does these tasks, each for the command with its index, in order.
    pub fn standalone(&self, tasks: &[(usize, Errand)], system: System) -> Vec<u8> {
        let mut module = self.module_at(tasks.last().map_or(0, |(index, _)| *index)).clone();
        let own_functions = module.len(Space::Function);
        let reports = |(_, task): &(usize, Errand)| matches!(task, Errand::Report | Errand::Watch(_));
        let first_report = tasks.iter().position(reports);
        let fd_write = (system == System::Wasi).then(|| records::import_wasi(&mut module));
        let writer = first_report.and(fd_write).map(|fd_write| records::add_writer(&mut module, fd_write));
        let write = || Call(writer.expect("only a module with WASI is asked to report"));

        let on_write = tasks.iter().rev().find_map(|(_, task)| match task {
            Errand::Watch(watch) => Some(watch.code(&mut module, writer?)),
            Errand::StopAfter(_) => Some(Vec::new()),
            _ => None,
        });
        let count = on_write.map(|on_write| replay::count_writes(&mut module, own_functions, on_write));

        let mut entry = Vec::new();
        for (position, (index, task)) in tasks.iter().enumerate() {
            if first_report == Some(position) {
                entry.extend([Tag::Ready.argument(), I64Const(0), write()]);
            }
            let action = self.action(*index).expect("a task is for a command that can be carried out");
            let (mut code, results) = (action.code.clone(), (0..).zip(self.result_types(*index)));
            code.extend((0..action.results.len() as u32).rev().map(LocalSet));
            match task {
                Errand::Run => {}
                Errand::StopAfter(writes) => {
                    let set = |value| [I64Const(value), GlobalSet(count.expect("a stop has writes counted"))];
                    code = [&set(writes.cast_signed())[..], &code, &set(NO_STOP)].concat();
                }
                Errand::Check(patterns) => code.extend(check(&self.result_types(*index), patterns)),
                // V8 refuses a module with both forms of handler.
                Errand::Catch if module.has_legacy_handlers() => {
                    code = [
                        vec![Instruction::Try(BlockType::Empty)],
                        code,
                        vec![Instruction::CatchAll, Instruction::Return, End, Unreachable],
                    ]
                    .concat();
                }
                Errand::Catch => {
                    let catch_all = TryTable(BlockType::Empty, vec![Catch::All { label: 0 }].into());
                    code = [vec![catch_all], code, vec![End, Unreachable]].concat();
                }
                Errand::Report | Errand::Watch(_) => {
                    for word in results.flat_map(|(local, ty)| ty.words(local)) {
                        code.extend([vec![Tag::Result.argument()], word, vec![write()]].concat());
                    }
                    code.extend([Tag::Returned.argument(), I64Const(0), write()]);
                }
            }
            // A function for each command keeps clear of engines' limits on the size of one.
            entry.push(Call(add_function(&mut module, &[], action.results.clone(), code)));
        }
        add_entry(&mut module, entry);
        module.encode()
    }

    /// Counts the writes of each command at `indices`, which `run` carries out in one store.
    ///
    /// Gives each command's outcome with its count.
    pub fn count_writes(
        &self,
        indices: &[usize],
        run: impl FnOnce(&Case) -> Vec<Outcome>,
    ) -> Vec<Option<(Outcome, u64)>> {
        let mut module = self.module_at(indices.last().copied().unwrap_or(0)).clone();
        let functions = module.len(Space::Function);
        let count = replay::count_writes(&mut module, functions, Vec::new());
        module.add_export("count", Space::Global, count);

        let (instance, mut steps) = (Id(0), Vec::new());
        for index in indices {
            let action = self.action(*index).expect("only a command that can be carried out is counted");
            let drops: Vec<Instruction> = vec![Drop; action.results.len()];
            let code = [&[I64Const(NO_STOP), GlobalSet(count)][..], &action.code, &drops].concat();
            let function = add_function(&mut module, &[], Vec::new(), code);
            module.add_export(index.to_string(), Space::Function, function);
            steps.push(Step::Invoke { instance, export: index.to_string(), args: Vec::new() });
            steps.push(Step::Get { instance, export: "count".into() });
        }
        let mut case = Case::default();
        case.push(Step::Module { instance, wasm: module.encode() });
        steps.into_iter().for_each(|step| case.push(step));

        let counted = |pair: &[Outcome]| match pair {
            [outcome, Outcome::Return(values)] if let [Value::I64(left)] = values[..] => {
                Some((outcome.clone(), NO_STOP.abs_diff(left)))
            }
            _ => None,
        };
        run(&case)[1..].chunks(2).map(counted).collect()
    }
}

/// Adds a function that calls or reads an export, and traps unless the results match the patterns, if any.
pub(crate) fn add_checked_access(
    module: &mut Module,
    export: &Export,
    args: &[Value],
    patterns: Option<&[Pattern]>,
) -> Result<u32, Obstacle> {
    let Action { mut code, results } = match export.space {
        Space::Function => Action::call(module, export.index, &export.name, args)?,
        _ => Action::read(module, export.index),
    };
    let types: Vec<_> = results.iter().map(|ty| ResultType::of(module, *ty)).collect();
    let is_host_object =
        |pattern: &Pattern| matches!(pattern, Pattern::Exactly(Value::Ref(Ref::Extern(_) | Ref::Host(_))));
    if patterns.is_some_and(|patterns| patterns.iter().any(is_host_object)) {
        return Err(Obstacle::HostObject);
    }
    code.extend((0..results.len() as u32).rev().map(LocalSet));
    code.extend(patterns.into_iter().flat_map(|patterns| check(&types, patterns)));
    Ok(add_function(module, &[], results, code))
}

/// The code that traps unless the first locals, which have these types, match the patterns.
fn check(types: &[ResultType], patterns: &[Pattern]) -> Vec<Instruction> {
    if types.len() != patterns.len() {
        return vec![Unreachable];
    }
    let tests = (0..).zip(types).zip(patterns).map(|((local, ty), pattern)| ty.test(local, pattern));
    tests.flat_map(|test| test.into_iter().chain([I32Eqz, If(BlockType::Empty), Unreachable, End])).collect()
}
