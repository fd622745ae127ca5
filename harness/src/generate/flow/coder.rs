//! Writes code by applying rules. It knows what kinds of rule there are, and no rule.
//!
//! A rule asks for what it needs, such as a value of some type or a statement, and the coder picks another rule
//! to give that. A rule that finds itself out of place returns `None` at any point, and what it wrote is undone.

use std::collections::HashMap;

use strum::{EnumCount, EnumDiscriminants};
use wasm_encoder::{BlockType, FuncType, ValType};

use super::palette::{Allocation, Palette};
use super::scope::{FunctionScope, OpenBlock};
use super::types;
use crate::case::{Feature, Features};
use crate::generate::choices::Choices;
use crate::module::{Body, Callee, Entity, Instruction, Module, Space};

/// How many rules are tried for one goal before a base rule is.
const ATTEMPTS: usize = 4;
/// Base rules nest too, as the fields of an object do. Beyond these bounds they give up.
const DEEPEST_NESTING: usize = 60;
const MOST_OVERDRAFT: isize = 3000;
/// Where a value can be made only of others like it, as in a tag that holds exceptions, the search for one branches
/// at each level. So a coder gives up for good after this many goals, some fifty times what a large program takes.
const MOST_GOALS: usize = 200_000;

/// Compilers take quadratic time over a function with many live references, and many small ones find more.
pub const LONGEST_FUNCTION: usize = 600;

/// `None` if the rule does not apply.
pub type Written = Option<()>;

/// What a rule gives.
#[derive(Clone, Copy, EnumDiscriminants)]
#[strum_discriminants(name(RuleKind), derive(EnumCount))]
pub enum Production {
    /// Pushes a value of the type.
    Value(fn(&mut Coder, ValType) -> Written),
    /// Takes the operand of the type on a detour, and leaves that same value.
    Carry(fn(&mut Coder, ValType) -> Written),
    /// Pushes an `i32` that is zero about as often as not.
    Condition(fn(&mut Coder) -> Written),
    /// Leaves the operands as they were.
    Statement(fn(&mut Coder) -> Written),
    /// Leaves the function.
    Exit(fn(&mut Coder) -> Written),
    /// Pushes what a call needs to find the function, above its arguments, and says which call that is.
    Route(fn(&mut Coder, u32) -> Option<Callee>),
    /// Writes a loop around the turn, and leaves the operands as they were.
    Repetition(fn(&mut Coder, LoopTurn) -> Written),
}

/// Writes the code of a loop's turn, and gives a local that is zero after the last.
pub type LoopTurn<'a> = &'a dyn Fn(&mut Coder) -> Option<u32>;

/// Which programs use a rule.
#[derive(Clone, Copy, PartialEq)]
pub enum Usage {
    /// All of them: it ends the nesting, and applies even where no room is left.
    Base,
    /// A random part of them.
    Common,
    /// A few, since it takes long or ends the program.
    Rare,
}

#[derive(Clone, Copy)]
pub struct Rule {
    pub production: Production,
    /// How often it is tried beside the other rules of its kind.
    pub weight: usize,
    pub usage: Usage,
    pub needs: &'static [Feature],
    pub allocates: bool,
}

impl Rule {
    pub const fn new(weight: usize, production: Production) -> Rule {
        Rule { production, weight, usage: Usage::Common, needs: &[], allocates: false }
    }

    pub const fn base(self) -> Rule {
        Rule { usage: Usage::Base, ..self }
    }

    pub const fn rare(self) -> Rule {
        Rule { usage: Usage::Rare, ..self }
    }

    pub const fn needs(self, needs: &'static [Feature]) -> Rule {
        Rule { needs, ..self }
    }

    /// Keeps it out of programs with [`Allocation::Never`].
    pub const fn allocates(self) -> Rule {
        Rule { allocates: true, ..self }
    }
}

/// The rules of one kind that a program uses, each as many times as it is likely.
#[derive(Default)]
pub struct Deck {
    pub base: Vec<Production>,
    pub nesting: Vec<Production>,
}

/// What one program keeps to.
pub struct Dialect {
    pub features: Features,
    pub allocation: Allocation,
    pub palette: Palette,
    pub decks: [Deck; RuleKind::COUNT],
    /// About the most parameters and results that its functions have.
    pub most_params: usize,
    pub most_results: usize,
    /// The chance in percent that a function reads all its variables before it leaves.
    pub reads: usize,
    /// The chance in percent that the results of a call are dropped.
    pub drops: usize,
}

/// The globals through which a run is steered and observed.
#[derive(Clone)]
pub struct Controls {
    /// How many more tail calls may go back to a function that has run. All other calls go forward, and
    /// loops count their turns, so this alone decides how long a program runs.
    pub budget: u32,
    /// How many more times the run may do something that takes long. It is negative while headroom is measured.
    pub allowance: u32,
    pub checksums: Vec<u32>,
}

/// A function that is finished, so that any later code can call it without making a cycle.
#[derive(Clone, Copy)]
pub struct FinishedFunction {
    pub function: u32,
    pub throws: bool,
    pub cost: usize,
}

/// Names something that rules add to the module once, and then share.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum SharedItem {
    /// A function that reads a reference of this type.
    Reader(ValType),
    /// A function of this type that calls nothing.
    Leaf(u32),
    /// A function that makes garbage.
    Garbage,
    /// The `n`th global or table for values of this type.
    Global(ValType, usize),
    Table(ValType, usize),
    /// The `n`th table of callees.
    Callees(ValType, usize),
    Memory(usize),
    Tag(usize),
}

pub struct Coder {
    pub module: Module,
    pub choices: Choices<'static>,
    pub dialect: Dialect,
    pub controls: Controls,
    pub scope: FunctionScope,
    pub finished: Vec<FinishedFunction>,
    /// How many more functions calls may bring into being.
    pub spare_functions: usize,
    /// How many objects are being made or read around this place.
    pub objects: usize,
    shared: HashMap<SharedItem, u32>,
    nesting: usize,
    goals: usize,
}

/// Goals.
impl Coder {
    pub fn new(module: Module, choices: Choices<'static>, dialect: Dialect, controls: Controls) -> Coder {
        let scope = FunctionScope::new(0, &[], &[], controls.checksums[0]);
        let (finished, shared) = Default::default();
        Coder {
            module,
            choices,
            dialect,
            controls,
            scope,
            finished,
            spare_functions: 0,
            objects: 0,
            shared,
            nesting: 0,
            goals: 0,
        }
    }

    pub fn value(&mut self, ty: ValType) -> Written {
        self.value_that_nests(ty, 60)
    }

    /// Of many values, only a few nest, or the first would take up all the room.
    pub fn values(&mut self, types: &[ValType]) -> Written {
        self.scope.room -= self.scope.room.clamp(0, types.len() as isize / 6);
        types.iter().try_for_each(|ty| self.value_that_nests(*ty, 60.min(200 / types.len())))
    }

    fn value_that_nests(&mut self, ty: ValType, percent: usize) -> Written {
        self.apply(RuleKind::Value, percent, |code, rule| {
            let Production::Value(write) = rule else { return None };
            write(code, ty)
        })
    }

    pub fn carry(&mut self, ty: ValType) -> Written {
        self.apply(RuleKind::Carry, 90, |code, rule| {
            let Production::Carry(write) = rule else { return None };
            write(code, ty)
        })
    }

    pub fn condition(&mut self) -> Written {
        self.give(RuleKind::Condition, 50)
    }

    /// A condition that always holds, though no compiler can know that.
    pub fn certainty(&mut self) {
        self.emit([
            Instruction::GlobalGet(self.controls.budget),
            Instruction::I32Const(0),
            Instruction::I32GeS,
        ]);
    }

    pub fn statement(&mut self) -> Written {
        // Otherwise one statement would take up a function's room, and nothing would come before or after it.
        self.give(RuleKind::Statement, if self.nesting == self.scope.outer_nesting { 95 } else { 45 })
    }

    pub fn statements(&mut self) -> Written {
        (0..self.choices.count(&[(1, 0..=0), (4, 1..=1), (2, 2..=3)])).try_for_each(|_| self.statement())
    }

    pub fn exit(&mut self) -> Written {
        self.give(RuleKind::Exit, 65)
    }

    /// A route takes no room, or a function's last call would always be a direct one.
    pub fn route(&mut self, function: u32) -> Option<Callee> {
        self.with_room(2, |code| {
            code.apply(RuleKind::Route, 65, |code, rule| {
                let Production::Route(write) = rule else { return None };
                write(code, function)
            })
        })
    }

    /// Writes a loop that runs `body` so many times. Like a route, it takes no room.
    pub fn repeat(&mut self, turns: usize, body: impl Fn(&mut Coder) -> Written) -> Written {
        self.emit([Instruction::I32Const(turns as i32)]);
        let (counter, room) = (self.stash(ValType::I32), self.scope.room);
        let turn = |code: &mut Coder| {
            (code.scope.room, code.scope.allowed.turns) = (room, code.scope.allowed.turns * turns);
            body(code)?;
            code.emit([Instruction::LocalGet(counter), Instruction::I32Const(1), Instruction::I32Sub]);
            code.emit([Instruction::LocalSet(counter)]).map(|()| counter)
        };
        self.with_room(1, |code| {
            code.apply(RuleKind::Repetition, 60, |code, rule| {
                let Production::Repetition(write) = rule else { return None };
                write(code, &turn)
            })
        })
    }

    /// Lends room for so many rules if less is left. What is not used of it is taken back.
    pub fn with_room<T>(&mut self, least: isize, write: impl FnOnce(&mut Coder) -> T) -> T {
        let room = self.scope.room;
        self.scope.room = if self.scope.code.len() < LONGEST_FUNCTION { room.max(least) } else { room };
        let written = write(self);
        self.scope.room = self.scope.room.min(room);
        written
    }

    fn give(&mut self, kind: RuleKind, percent: usize) -> Written {
        self.apply(kind, percent, |code, rule| match rule {
            Production::Condition(write) | Production::Statement(write) | Production::Exit(write) => {
                write(code)
            }
            _ => None,
        })
    }

    /// Whether another statement could use up room. A base rule uses none, so a loop that waited for it would never end.
    pub fn has_room_for_statement(&self) -> bool {
        self.may_nest(RuleKind::Statement)
    }

    fn may_nest(&self, kind: RuleKind) -> bool {
        !self.dialect.decks[kind as usize].nesting.is_empty()
            && self.scope.room > 0
            && self.nesting < DEEPEST_NESTING / 2
    }

    /// Applies a rule that nests with this chance, if there is room, and otherwise a base rule.
    fn apply<T>(
        &mut self,
        kind: RuleKind,
        percent: usize,
        run: impl Fn(&mut Coder, Production) -> Option<T>,
    ) -> Option<T> {
        let deck = kind as usize;
        let base = self.dialect.decks[deck].base.len();
        self.goals += 1;
        if self.goals > MOST_GOALS || self.nesting > DEEPEST_NESTING || self.scope.room < -MOST_OVERDRAFT {
            return None;
        }
        if self.may_nest(kind) && self.choices.chance(percent) {
            self.scope.room -= 1;
            for _ in 0..ATTEMPTS {
                let rule = self.choices.pick(&self.dialect.decks[deck].nesting);
                if let Some(result) = self.attempt(|code| run(code, rule)) {
                    return Some(result);
                }
            }
        }
        self.scope.room -= isize::from(self.scope.room <= 0);
        let first = self.choices.below(base);
        (0..base).find_map(|offset| {
            let rule = self.dialect.decks[deck].base[(first + offset) % base];
            self.attempt(|code| run(code, rule))
        })
    }

    /// Writes the making or the reading of an object's parts.
    pub fn in_object(&mut self, write: impl FnOnce(&mut Coder) -> Written) -> Written {
        self.objects += 1;
        let written = write(self);
        self.objects -= 1;
        written
    }

    /// Undoes what `write` has written if it gives up.
    pub fn attempt<T>(&mut self, write: impl FnOnce(&mut Coder) -> Option<T>) -> Option<T> {
        let FunctionScope { code, locals, variables, blocks, allowed, cost, .. } = &self.scope;
        let (code, locals, variables, blocks) = (code.len(), locals.len(), variables.len(), blocks.len());
        let before = (*allowed, *cost);
        self.nesting += 1;
        let result = write(self);
        self.nesting -= 1;
        if result.is_none() {
            self.scope.code.truncate(code);
            self.scope.locals.truncate(locals);
            self.scope.variables.truncate(variables);
            self.scope.blocks.truncate(blocks);
            (self.scope.allowed, self.scope.cost) = before;
        }
        result
    }
}

/// Instructions, blocks and locals.
impl Coder {
    /// It never fails, and returns what a rule does so that a rule can end with it.
    pub fn emit(&mut self, instructions: impl IntoIterator<Item = Instruction>) -> Written {
        let before = self.scope.code.len();
        self.scope.code.extend(instructions);
        self.scope.cost += (self.scope.code.len() - before) * self.scope.allowed.turns;
        Some(())
    }

    pub fn has(&self, feature: Feature) -> bool {
        self.dialect.features.has(feature)
    }

    pub fn block_type(&mut self, params: &[ValType], results: &[ValType]) -> Option<BlockType> {
        require(self.has(Feature::MultiValue) || params.is_empty() && results.len() <= 1)?;
        Some(self.module.block_type(params, results))
    }

    /// Opens a block to which no other rule branches.
    pub fn open(
        &mut self,
        opener: impl FnOnce(BlockType) -> Instruction,
        params: &[ValType],
        results: &[ValType],
    ) -> Written {
        let ty = self.block_type(params, results)?;
        let (variables, outside) = (self.scope.variables.len(), self.scope.allowed);
        self.scope.blocks.push(OpenBlock { label: None, variables, outside });
        self.emit([opener(ty)])
    }

    /// Opens a block out of which any rule may branch. It must not be a loop.
    pub fn open_labelled(
        &mut self,
        opener: impl FnOnce(BlockType) -> Instruction,
        results: &[ValType],
    ) -> Written {
        self.open(opener, &[], results)?;
        self.scope.blocks.last_mut()?.label = Some(results.into());
        Some(())
    }

    /// Starts the next arm of a block, as `else` does.
    pub fn arm(&mut self, instruction: Instruction) -> Written {
        self.scope.forget_arm();
        self.emit([instruction])
    }

    pub fn close(&mut self, instruction: Instruction) -> Written {
        self.arm(instruction)?;
        self.scope.blocks.pop().map(drop)
    }

    pub fn end(&mut self) -> Written {
        self.close(Instruction::End)
    }

    /// A new local that no other rule touches.
    pub fn local(&mut self, ty: ValType) -> u32 {
        self.scope.locals.push(ty);
        (self.scope.params.len() + self.scope.locals.len() - 1) as u32
    }

    /// Pops the operand into a new local that no other rule touches.
    pub fn stash(&mut self, ty: ValType) -> u32 {
        let local = self.local(ty);
        self.emit([Instruction::LocalSet(local)]);
        local
    }

    /// Pops the operand into a new local that any rule may read and set.
    pub fn bind(&mut self, ty: ValType) -> u32 {
        let local = self.stash(ty);
        self.scope.variables.push((local, ty));
        self.scope.recent = Some(local);
        local
    }
}

/// Types, functions and other members of the module.
impl Coder {
    pub fn any_type(&mut self) -> ValType {
        self.choices.pick(&self.dialect.palette.values)
    }

    pub fn any_types(&mut self, count: usize) -> Vec<ValType> {
        self.choices.several(count, &self.dialect.palette.values)
    }

    /// Types for one block to give: mostly a few, and sometimes more than there are registers.
    pub fn few_types(&mut self) -> Vec<ValType> {
        let count = self.choices.count(&[(12, 0..=3), (1, 4..=18)]);
        self.any_types(if self.has(Feature::MultiValue) { count } else { count % 2 })
    }

    pub fn narrower(&mut self, ty: ValType) -> ValType {
        self.dialect.palette.narrower(&self.module, ty, &mut self.choices)
    }

    pub fn wider(&mut self, ty: ValType) -> ValType {
        self.dialect.palette.wider(&self.module, ty, &mut self.choices)
    }

    pub fn fits(&self, ty: ValType, wider: ValType) -> bool {
        types::fits(&self.module, ty, wider)
    }

    pub fn signature_of(&self, function: u32) -> FuncType {
        types::signature_of(&self.module, function)
    }

    /// The index of the item, which `add` gives the first time.
    pub fn shared(&mut self, item: SharedItem, add: impl FnOnce(&mut Coder) -> Option<u32>) -> Option<u32> {
        if !self.shared.contains_key(&item) {
            let index = add(self)?;
            self.shared.insert(item, index);
        }
        Some(self.shared[&item])
    }

    /// A function that traps, until [`Coder::define`] gives it other code.
    pub fn declare(&mut self, ty: u32) -> u32 {
        let body = Body { locals: Vec::new(), code: vec![Instruction::Unreachable, Instruction::End] };
        self.module.functions.push(Entity::defined(ty, body));
        self.module.len(Space::Function) - 1
    }

    /// Writes a function's code, and then goes on with the function that was being written.
    pub fn define(
        &mut self,
        function: u32,
        room: isize,
        write: impl FnOnce(&mut Coder) -> Written,
    ) -> Option<FinishedFunction> {
        let (signature, checksum) =
            (self.signature_of(function), self.choices.pick(&self.controls.checksums));
        let scope = FunctionScope::new(function, signature.params(), signature.results(), checksum);
        let scope = FunctionScope { room, level: self.scope.level + 1, outer_nesting: self.nesting, ..scope };
        let outer = std::mem::replace(&mut self.scope, scope);
        let written = write(self).and_then(|()| self.emit([Instruction::End]));
        let FunctionScope { locals, code, throws, cost, .. } = std::mem::replace(&mut self.scope, outer);
        written?;
        *self.module.body_mut(function)? = Body { locals, code };
        Some(FinishedFunction { function, throws, cost })
    }

    /// A new function of a plain type, in which no rule nests.
    pub fn helper(
        &mut self,
        params: &[ValType],
        results: &[ValType],
        write: impl FnOnce(&mut Coder) -> Written,
    ) -> Option<u32> {
        let ty = self.module.intern(FuncType::new(params.to_vec(), results.to_vec()));
        let function = self.declare(ty);
        self.define(function, 0, write).map(|_| function)
    }
}

/// Lets a rule give up, with `?`, unless something holds.
pub fn require(holds: bool) -> Written {
    holds.then_some(())
}
