//! Translates legacy exceptions into those of Wasm 3.0, for engines that have only these.
//!
//! A `try` becomes a `try_table` inside one block for each clause, after whose end that clause's code stands.
//! `rethrow` throws a reference that its clause has kept. `delegate` catches all, and branches to a *landing*: a
//! `throw_ref` at the end of the arm that it names.

use std::collections::{HashMap, HashSet};

use wasm_encoder::{BlockType, Catch, RefType, ValType};

use super::{Body, Callee, Indices, Instruction, Module, Space, closes_block, ends_arm, opened_block};

const EXNREF: ValType = ValType::Ref(RefType::EXNREF);

impl Module {
    pub fn has_legacy_handlers(&self) -> bool {
        self.instructions().any(|instruction| matches!(instruction, Instruction::Try(_)))
    }

    /// The module must be valid. Functions keep their indices, and tail calls stay what they are.
    pub fn translate_legacy_exceptions(&mut self) {
        let has_try =
            |body: &Body| body.code.iter().any(|instruction| matches!(instruction, Instruction::Try(_)));
        for function in
            Vec::from_iter(self.bodies().filter(|(_, body)| has_try(body)).map(|(function, _)| function))
        {
            let signature = self.signature(Callee::Direct(function)).expect("the module is valid").clone();
            let Body { locals, code } = std::mem::take(self.body_mut(function).expect("it has a body"));
            let mut translator = Translator {
                uses: Uses::of(&code),
                module: self,
                params: signature.params().len(),
                body: Body { locals, code: Vec::new() },
                frames: Vec::new(),
                depth: 0,
            };
            translator.enter(0, Vec::new(), signature.results().into(), 0);
            (1..).zip(code).for_each(|(next, instruction)| translator.instruction(instruction, next));
            let body = translator.body;
            *self.body_mut(function).expect("it has a body") = body;
        }
    }
}

/// What later code asks of each block. A block or an arm goes by the position of its first instruction.
#[derive(Default)]
struct Uses {
    /// The tag of each clause of a `try`, or `None` for `catch_all`.
    clauses: HashMap<usize, Vec<Option<u32>>>,
    delegates: HashMap<usize, u32>,
    rethrown: HashSet<usize>,
    /// The arms that need a landing.
    delegated_to: HashSet<usize>,
}

impl Uses {
    fn of(code: &[Instruction]) -> Uses {
        // Each open block, with its present arm.
        let (mut uses, mut open) = (Uses::default(), vec![(0, 0)]);
        for (next, instruction) in (1..).zip(code) {
            let at = |label: u32| open[open.len() - 1 - label as usize];
            match *instruction {
                Instruction::Catch(tag) => uses.clauses.entry(at(0).0).or_default().push(Some(tag)),
                Instruction::CatchAll => uses.clauses.entry(at(0).0).or_default().push(None),
                Instruction::Rethrow(label) => drop(uses.rethrown.insert(at(label).0)),
                Instruction::Delegate(label) => {
                    uses.delegates.insert(at(0).0, label);
                    uses.delegated_to.insert(at(label + 1).1);
                }
                _ => {}
            }
            if opened_block(instruction).is_some() {
                open.push((next, next));
            } else if ends_arm(instruction) {
                let block = open.pop().filter(|_| !closes_block(instruction));
                open.extend(block.map(|(block, _)| (block, next)));
            }
        }
        uses
    }
}

/// An open block of the original. Its labels are depths in the translation, where the function's is 0.
struct Frame {
    label: u32,
    landing: Option<u32>,
    params: Vec<ValType>,
    results: Vec<ValType>,
    /// The local that holds the exception, in a `try` that is rethrown from.
    caught: Option<u32>,
    in_try_body: bool,
}

struct Translator<'a> {
    module: &'a mut Module,
    uses: Uses,
    params: usize,
    body: Body,
    frames: Vec<Frame>,
    /// That of the innermost block of the translation.
    depth: u32,
}

impl Translator<'_> {
    fn emit(&mut self, instruction: Instruction) {
        self.depth = (self.depth + u32::from(opened_block(&instruction).is_some()))
            .saturating_sub(closes_block(&instruction).into());
        self.body.code.push(instruction);
    }

    fn block(&mut self, params: &[ValType], results: &[ValType]) {
        let ty = self.module.block_type(params, results);
        self.emit(Instruction::Block(ty));
    }

    fn frame(&self, label: u32) -> &Frame {
        &self.frames[self.frames.len() - 1 - label as usize]
    }

    fn innermost(&mut self) -> &mut Frame {
        self.frames.last_mut().expect("the function's own block is open")
    }

    fn payload(&self, tag: Option<u32>) -> Vec<ValType> {
        let signature = tag.and_then(|tag| self.module.function_type(self.module.tags[tag as usize].ty));
        signature.map_or(Vec::new(), |signature| signature.params().into())
    }

    fn signature(&self, ty: BlockType) -> (Vec<ValType>, Vec<ValType>) {
        let signature = self.module.block_signature(ty).expect("the module is valid");
        (signature.params().into(), signature.results().into())
    }

    fn enter(&mut self, start: usize, params: Vec<ValType>, results: Vec<ValType>, label: u32) {
        self.frames.push(Frame {
            label,
            landing: None,
            params: params.clone(),
            results,
            caught: None,
            in_try_body: false,
        });
        self.begin_arm(start, &params);
    }

    fn begin_arm(&mut self, start: usize, operands: &[ValType]) {
        if self.uses.delegated_to.contains(&start) {
            let results = self.innermost().results.clone();
            self.block(operands, &results);
            self.block(operands, &[EXNREF]);
            self.innermost().landing = Some(self.depth);
        }
    }

    fn end_arm(&mut self) {
        use wasm_encoder::Instruction::{Br, End, ThrowRef};
        if self.innermost().landing.take().is_some() {
            [Br(1), End, ThrowRef, End].into_iter().for_each(|instruction| self.emit(instruction));
        }
        if std::mem::take(&mut self.innermost().in_try_body) {
            self.emit(End);
        }
    }

    fn enter_try(&mut self, ty: BlockType, start: usize) {
        let ((params, results), label) = (self.signature(ty), self.depth + 1);
        let (tags, is_rethrown) =
            (self.uses.clauses.remove(&start).unwrap_or_default(), self.uses.rethrown.contains(&start));
        self.emit(Instruction::Block(ty));
        for tag in tags.iter().rev() {
            let caught = Vec::from_iter(self.payload(*tag).into_iter().chain(is_rethrown.then_some(EXNREF)));
            self.block(&params, &caught);
        }
        let mut clauses = Vec::from_iter((0..).zip(tags).map(|(label, tag)| match (tag, is_rethrown) {
            (Some(tag), false) => Catch::One { tag, label },
            (Some(tag), true) => Catch::OneRef { tag, label },
            (None, false) => Catch::All { label },
            (None, true) => Catch::AllRef { label },
        }));
        let landing = self.uses.delegates.get(&start).and_then(|label| self.frame(*label).landing);
        clauses.extend(landing.map(|landing| Catch::AllRef { label: self.depth - landing }));
        self.emit(Instruction::TryTable(ty, clauses.into()));
        self.enter(start, params, results, label);
        self.innermost().in_try_body = true;
        if is_rethrown {
            self.innermost().caught = Some((self.params + self.body.locals.len()) as u32);
            self.body.locals.push(EXNREF);
        }
    }

    fn enter_clause(&mut self, tag: Option<u32>, start: usize) {
        self.end_arm();
        self.emit(Instruction::Br(self.depth - self.frame(0).label));
        self.emit(Instruction::End);
        self.body.code.extend(self.frame(0).caught.map(Instruction::LocalSet));
        self.begin_arm(start, &self.payload(tag));
    }

    /// `next` is the position after the instruction.
    fn instruction(&mut self, mut instruction: Instruction, next: usize) {
        match instruction {
            Instruction::Try(ty) => self.enter_try(ty, next),
            Instruction::Catch(tag) => self.enter_clause(Some(tag), next),
            Instruction::CatchAll => self.enter_clause(None, next),
            Instruction::Rethrow(label) => {
                self.body.code.extend(self.frame(label).caught.map(Instruction::LocalGet));
                self.emit(Instruction::ThrowRef);
            }
            Instruction::Else => {
                self.end_arm();
                self.emit(instruction);
                self.begin_arm(next, &self.frame(0).params.clone());
            }
            Instruction::End | Instruction::Delegate(_) => {
                self.end_arm();
                self.emit(Instruction::End);
                self.frames.pop();
            }
            _ => {
                instruction.renumber(Space::Label, |label| self.depth - self.frame(label).label);
                let opened = opened_block(&instruction).map(|ty| self.signature(ty));
                self.emit(instruction);
                if let Some((params, results)) = opened {
                    self.enter(next, params, results, self.depth);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::{Feature, Features};
    use crate::engine::linked::reference::Reference;
    use crate::formats::read::test_case;

    #[test]
    fn a_translated_script_keeps_its_answers() {
        let script = tailcheck_spec_tests::scripts()
            .into_iter()
            .find(|script| script.name == "tailcheck/legacy-handlers.wast");
        let mut case = test_case(script.unwrap().text);
        let wasm = case.commands[0].step.wasm_mut().unwrap();
        let mut module = Module::decode(wasm).unwrap();
        module.translate_legacy_exceptions();
        *wasm = module.encode();
        assert_eq!(Features::all().without(Feature::LegacyExceptions).complaint(wasm), None);
        for (command, (outcome, _)) in case.commands.iter().zip(Reference::default().observe(&case)) {
            assert!(command.expect.holds(&outcome), "line {:?}: {outcome:?}", command.line);
        }
    }
}
