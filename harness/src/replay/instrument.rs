//! Has every function of a module tell the recorder what it reads from outside its frame.
//!
//! A function counts its calls, and asks the recorder for a tape only in those that are wanted. In all others a
//! hook costs one test of a local.

use std::collections::{BTreeSet, HashMap, HashSet};

use wasm_encoder::Instruction::*;
use wasm_encoder::{BlockType, FuncType, MemArg, MemArgTarget, RefType, ValType};

use crate::case::{Case, Command, Expect, Hierarchy, Id, Step};
use crate::module::{
    Body, Callee, ImportName, Indices, Instruction, Module, Origin, Space, ends_arm, opened_block,
};

/// The module name of the hooks.
pub(super) const RECORDER: &str = "tailcheck recorder";
/// Takes a function and the number of its call. Gives a tape or 0, and the number of the next call that is wanted.
pub(super) const ENTER: &str = "enter";
/// Takes a function and the number of a call that makes a tail call.
pub(super) const TAIL_CALLING: &str = "tail calling";
/// The hooks that take a value, a tape and a site, and give the tape, or 0 once it is full. Each is named by its place here.
pub(super) const NOTED: [ValType; 8] = [
    ValType::I32,
    ValType::I64,
    ValType::F32,
    ValType::F64,
    ValType::V128,
    ValType::Ref(RefType::ANYREF),
    ValType::FUNCREF,
    ValType::EXTERNREF,
];

/// The recorder hears of the calls in which a tail call is made for the first, the second and this time.
const LATER_TIME: i64 = 100;

/// What the values that a hook notes mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Spot {
    Param,
    /// The size of a memory or a table when the call begins.
    Size(Space, u32),
    Global(u32),
    /// An address, and then so many bytes from that far beyond it.
    Load {
        memory: u32,
        offset: u64,
        bytes: u8,
    },
    /// An index, and then the element.
    TableGet(u32),
    /// The index of the callee if it is in a table, and otherwise 0.
    Call {
        callee: Callee,
        is_tail_call: bool,
    },
    Result(ValType),
}

pub(super) struct Instrumented {
    pub case: Case,
    /// What the site numbers stand for.
    pub sites: Vec<Spot>,
    /// The hooks are imported after this many functions.
    imported: u32,
}

impl Instrumented {
    /// `module` is that of the command at `position`.
    pub fn new(case: &Case, position: usize, mut module: Module) -> Instrumented {
        use ValType::{I32, I64};
        let defined = Vec::from_iter(module.bodies().map(|(function, _)| function));
        let imported = module.len(Space::Function) - defined.len() as u32;
        let mut hook = |name: &str, params: &[ValType], results: &[ValType]| {
            let signature = FuncType::new(params.to_vec(), results.to_vec());
            module.add_function(signature, Origin::Imported(ImportName::new(RECORDER, name)))
        };
        let (enter, tail_calling) =
            (hook(ENTER, &[I32, I64], &[I32, I64]), hook(TAIL_CALLING, &[I32, I64], &[]));
        let notes = Vec::from_iter(
            (0..).zip(NOTED).map(|(place, ty)| hook(&place.to_string(), &[ty, I32, I32], &[I32])),
        );
        let mut hooks = Hooks { enter, tail_calling, notes, sites: Vec::new(), numbers: HashMap::new() };
        defined.into_iter().for_each(|function| rewrite(&mut module, function, &mut hooks));

        let (mut case, instance) = (case.clone(), Id(u32::MAX));
        *case.commands[position].step.wasm_mut().expect("the command has the module") = module.encode();
        let steps = [
            Step::Module { instance, wasm: Module::default().encode() },
            Step::Register { name: RECORDER.into(), instance },
        ];
        case.commands.splice(..0, steps.map(|step| Command { step, expect: Expect::Success, line: None }));
        Instrumented { case, sites: hooks.sites, imported }
    }

    /// From a function's index in the instrumented module to that in the original.
    pub fn original_index(&self) -> impl Fn(u32) -> u32 + Copy + use<> {
        let (imported, hooks) = (self.imported, 2 + NOTED.len() as u32);
        move |index| if index < imported { index } else { index.saturating_sub(hooks) }
    }
}

struct Hooks {
    enter: u32,
    tail_calling: u32,
    notes: Vec<u32>,
    sites: Vec<Spot>,
    numbers: HashMap<Spot, i32>,
}

fn rewrite(module: &mut Module, function: u32, hooks: &mut Hooks) {
    let params = module.signature(Callee::Direct(function)).expect("the module is valid").params().to_vec();
    let mut body = std::mem::take(module.body_mut(function).expect("the function is defined"));
    let mut sized = BTreeSet::new();
    body.visit(&mut |space, index| {
        sized.extend(matches!(space, Space::Memory | Space::Table).then_some((space, *index)))
    });
    let Body { mut locals, code } = body;
    let tape = (params.len() + locals.len()) as u32;
    locals.extend([ValType::I32, ValType::I64]);
    let mut writer = CodeWriter {
        module,
        hooks,
        function,
        tape,
        locals,
        spare: HashMap::new(),
        code: Vec::new(),
        known: HashSet::new(),
    };
    writer.prologue(&params, sized);
    code.into_iter().for_each(|instruction| writer.instruction(instruction));
    let CodeWriter { locals, code, .. } = writer;
    *module.body_mut(function).expect("the function is defined") = Body { locals, code };
}

struct CodeWriter<'a> {
    module: &'a mut Module,
    hooks: &'a mut Hooks,
    function: u32,
    /// The local that holds the tape. The next one holds the number of the call.
    tape: u32,
    locals: Vec<ValType>,
    /// The local for an operand of a type at a position.
    spare: HashMap<(ValType, usize), u32>,
    code: Vec<Instruction>,
    /// The globals that have been noted or written in this straight piece of code.
    known: HashSet<u32>,
}

impl CodeWriter<'_> {
    fn counter(&mut self, start: i64) -> u32 {
        self.module.add_global(ValType::I64, true, vec![I64Const(start)])
    }

    fn prologue(&mut self, params: &[ValType], sized: BTreeSet<(Space, u32)>) {
        let (calls, wanted, number) = (self.counter(0), self.counter(1), self.tape + 1);
        self.code.extend([GlobalGet(calls), I64Const(1), I64Add, LocalTee(number), GlobalSet(calls)]);
        self.code.extend([LocalGet(number), GlobalGet(wanted), I64Eq, If(BlockType::Empty)]);
        self.code.extend([
            I32Const(self.function as i32),
            LocalGet(number),
            Call(self.hooks.enter),
            GlobalSet(wanted),
            LocalSet(self.tape),
        ]);
        let params =
            Vec::from_iter((0..).zip(params).map(|(local, ty)| (Spot::Param, *ty, vec![LocalGet(local)])));
        self.note(params);
        for (space, index) in sized {
            let size = if space == Space::Memory { MemorySize(index) } else { TableSize(index) };
            self.note([(Spot::Size(space, index), self.module.address_type(space, index), vec![size])]);
        }
        self.code.push(End);
    }

    /// If there is a tape, notes the value of each type that each piece of code gives.
    fn note(&mut self, values: impl IntoIterator<Item = (Spot, ValType, Vec<Instruction>)>) {
        self.code.extend([LocalGet(self.tape), If(BlockType::Empty)]);
        for (site, ty, code) in values {
            let top = match ty {
                ValType::Ref(ty) => match Hierarchy::of(ty, self.module) {
                    Hierarchy::Any => RefType::ANYREF.into(),
                    Hierarchy::Func => ValType::FUNCREF,
                    Hierarchy::Extern => ValType::EXTERNREF,
                    Hierarchy::Exn => RefType::EXNREF.into(),
                },
                number => number,
            };
            // An exception cannot be made again, so a 0 keeps its place.
            let hook = NOTED.iter().position(|noted| *noted == top);
            self.code.extend(if hook.is_some() { code } else { vec![I32Const(0)] });
            let Hooks { notes, sites, numbers, .. } = &mut *self.hooks;
            let number = *numbers.entry(site).or_insert_with(|| {
                sites.push(site);
                sites.len() as i32 - 1
            });
            self.code.extend([
                LocalGet(self.tape),
                I32Const(number),
                Call(notes[hook.unwrap_or(0)]),
                LocalSet(self.tape),
            ]);
        }
        self.code.push(End);
    }

    /// Copies the top operands, which have these types, to locals, and gives the code that reads each.
    fn copy(&mut self, types: &[ValType]) -> Vec<Instruction> {
        let first_spare = self.tape + 2;
        let mut locals = Vec::new();
        for (position, ty) in types.iter().enumerate() {
            let next = first_spare + self.spare.len() as u32;
            locals.push(*self.spare.entry((*ty, position)).or_insert_with(|| {
                self.locals.push(*ty);
                next
            }));
        }
        self.code
            .extend(locals.iter().rev().copied().map(LocalSet).chain(locals.iter().copied().map(LocalGet)));
        locals.into_iter().map(LocalGet).collect()
    }

    fn instruction(&mut self, instruction: Instruction) {
        if let Some(callee) = Callee::of(&instruction) {
            return self.call(callee, instruction);
        }
        match instruction {
            GlobalGet(global) if self.known.insert(global) => {
                self.note([(
                    Spot::Global(global),
                    self.module.globals[global as usize].ty.val_type,
                    vec![GlobalGet(global)],
                )]);
            }
            GlobalSet(global) => drop(self.known.insert(global)),
            TableGet(table) => {
                let (address, element) = (
                    self.module.address_type(Space::Table, table),
                    self.module.tables[table as usize].ty.element_type,
                );
                let (site, index) = (Spot::TableGet(table), self.copy(&[address]));
                self.note([
                    (site, address, index.clone()),
                    (site, element.into(), [index, vec![TableGet(table)]].concat()),
                ]);
            }
            _ if let Some((MemArg { offset, target: target @ MemArgTarget::Memory(memory), .. }, size)) =
                loaded(&instruction) =>
            {
                let address_type = self.module.address_type(Space::Memory, memory);
                let address = self.copy(&[address_type]);
                for offset in (0..size).step_by(8).map(|part| offset.wrapping_add(part.into())) {
                    let (bytes, memarg) = (size.min(8), MemArg { offset, align: 0, target, ordering: None });
                    let load = [I64Load8U, I64Load16U, I64Load32U, I64Load][bytes.ilog2() as usize](memarg);
                    let site = Spot::Load { memory, offset, bytes };
                    self.note([
                        (site, address_type, address.clone()),
                        (site, ValType::I64, [&address[..], &[load]].concat()),
                    ]);
                }
            }
            _ if ends_arm(&instruction) || opened_block(&instruction).is_some() => self.known.clear(),
            _ => {}
        }
        self.code.push(instruction);
    }

    fn call(&mut self, callee: Callee, instruction: Instruction) {
        let is_tail_call = Callee::of_tail_call(&instruction).is_some();
        let (ty, index) = match callee {
            Callee::Indirect { table, .. } => {
                let address = self.module.address_type(Space::Table, table);
                (address, self.copy(&[address]))
            }
            _ => (ValType::I32, vec![I32Const(0)]),
        };
        self.note([(Spot::Call { callee, is_tail_call }, ty, index)]);
        self.known.clear();
        if is_tail_call {
            let times = self.counter(0);
            self.code.extend([GlobalGet(times), I64Const(1), I64Add, GlobalSet(times)]);
            self.code.extend([
                GlobalGet(times),
                I64Const(2),
                I64LeU,
                GlobalGet(times),
                I64Const(LATER_TIME),
                I64Eq,
                I32Or,
            ]);
            self.code.extend([If(BlockType::Empty), I32Const(self.function as i32), LocalGet(self.tape + 1)]);
            return self.code.extend([Call(self.hooks.tail_calling), End, instruction]);
        }
        self.code.push(instruction);
        let results = self.module.signature(callee).expect("the module is valid").results().to_vec();
        if !results.is_empty() {
            let copies = self.copy(&results);
            self.note(results.into_iter().zip(copies).map(|(ty, copy)| (Spot::Result(ty), ty, vec![copy])));
        }
    }
}

/// Where a load reads, and how many bytes. Those of one lane, whose address is not their top operand, are left out.
fn loaded(instruction: &Instruction) -> Option<(MemArg, u8)> {
    Some(match *instruction {
        I32Load8S(at) | I32Load8U(at) | I64Load8S(at) | I64Load8U(at) | V128Load8Splat(at) => (at, 1),
        I32Load16S(at) | I32Load16U(at) | I64Load16S(at) | I64Load16U(at) | V128Load16Splat(at) => (at, 2),
        I32Load(at) | F32Load(at) | I64Load32S(at) | I64Load32U(at) | V128Load32Splat(at)
        | V128Load32Zero(at) => (at, 4),
        I64Load(at) | F64Load(at) | V128Load64Splat(at) | V128Load64Zero(at) => (at, 8),
        V128Load8x8S(at) | V128Load8x8U(at) | V128Load16x4S(at) | V128Load16x4U(at) => (at, 8),
        V128Load32x2S(at) | V128Load32x2U(at) => (at, 8),
        V128Load(at) => (at, 16),
        _ => return None,
    })
}
