//! Chooses what stands for a function in tables and references, and writes the doors that do.
//!
//! A *door* has its function's type, and anyone may call it. Under a raised flag it calls the step and
//! lets it bounce; otherwise it calls the entry.

use std::collections::{HashMap, HashSet};

use wasm_encoder::{BlockType, Function, Instruction};

use crate::additions::{Additions, Role};
use crate::calls::Calls;
use crate::code::{narrow_results, pass_params, scratch_locals};
use crate::placeholder::Placeholders;
use crate::survey::Holder;
use crate::trampoline::Trampolines;
use crate::types::{Class, all_nullable};

pub(crate) struct References<'a> {
    calls: Calls<'a>,
    trampolines: &'a Trampolines<'a>,
    placeholders: Placeholders<'a>,
    /// For each function that was asked about, its door that can bounce.
    bouncing: HashMap<u32, Option<u32>>,
    /// For each function that has one, its door that only lowers the flag.
    plain: HashMap<u32, u32>,
    /// The classes with a function that ought to bounce through a reference, but cannot.
    pub unable_to_bounce: HashSet<Class>,
}

impl<'a> References<'a> {
    pub fn new(calls: Calls<'a>, trampolines: &'a Trampolines<'a>) -> References<'a> {
        References {
            calls,
            trampolines,
            placeholders: Placeholders::new(calls.plan.survey),
            bouncing: HashMap::new(),
            plain: HashMap::new(),
            unable_to_bounce: HashSet::new(),
        }
    }

    /// The function of the output that `holder` gets in place of the input's `function`.
    pub fn resolve(&mut self, holder: Holder, function: u32, additions: &mut Additions) -> u32 {
        let (plan, survey) = (self.calls.plan, self.calls.plan.survey);
        let (ty, itself) = (survey.function(function).ty, self.calls.layout.functions.at(function));
        if !plan.is_flagged(holder, ty) {
            return itself;
        }
        if let Some(door) = self.calls.twin(function).or_else(|| self.bouncing_door(function, additions)) {
            return door;
        }
        // An import may have a subtype of its declared type, which a door would hide from casts.
        let type_is_known = !survey.is_import(function) || survey.types.definitions[ty as usize].is_final;
        if !plan.pools.is_shared(holder) || !type_is_known {
            return itself;
        }
        // The function may trap, or call the host, and the host may then call a door.
        *self.plain.entry(function).or_insert_with(|| {
            let mut code = Function::new([]);
            self.calls.lower_flag(&mut code);
            pass_params(&mut code, survey.types.func(ty).params());
            code.instructions().call(itself).end();
            additions.function(ty, Role::Door(function), code)
        })
    }

    fn bouncing_door(&mut self, function: u32, additions: &mut Additions) -> Option<u32> {
        let step = self.trampolines.thunks.step(function)?;
        if let Some(&door) = self.bouncing.get(&function) {
            return door;
        }
        let door = self.write_bouncing_door(function, step, additions);
        if door.is_none() {
            self.unable_to_bounce.insert(self.calls.plan.class_of(function));
        }
        self.bouncing.insert(function, door);
        door
    }

    fn write_bouncing_door(&mut self, function: u32, step: u32, additions: &mut Additions) -> Option<u32> {
        let (plan, survey) = (self.calls.plan, self.calls.plan.survey);
        let (type_index, class) = (survey.function(function).ty, plan.class_of(function));
        let ty = survey.types.func(type_index);
        let (params, results) = (ty.params(), ty.results());
        let placeholder = |&result| {
            let param = || params.iter().position(|&param| param == result);
            self.placeholders
                .value(result, additions)
                .or_else(|| Some(Instruction::LocalGet(param()? as u32)))
        };
        let placeholders: Vec<_> = results.iter().map(placeholder).collect::<Option<_>>()?;
        let all_defaultable = results.iter().all(|result| result.is_defaultable());

        let mut code = Function::new_with_locals_types(scratch_locals(results));
        self.calls.push_is_flagged(&mut code, class);
        if plan.is_exposed() {
            self.calls.lower_flag(&mut code);
        }
        code.instructions().if_(additions.block_type(&all_nullable(results)));
        // Making them may exhaust the stack, which must not happen while a thunk is waiting.
        for placeholder in placeholders.iter().filter(|value| matches!(value, Instruction::Call(_))) {
            code.instruction(placeholder).instructions().drop();
        }
        pass_params(&mut code, params);
        code.instructions().call(step);
        if plan.linkage.is_some() || !all_defaultable {
            code.instructions().global_get(self.trampolines.thunks.next).if_(BlockType::Empty);
            self.trampolines.hand_over(&mut code, class);
            for placeholder in &placeholders {
                code.instruction(placeholder);
            }
            code.instructions().return_().end();
        }
        code.instructions().else_();
        pass_params(&mut code, params);
        code.instructions().call(self.calls.layout.functions.at(function)).end();
        narrow_results(&mut code, results, params.len() as u32);
        code.instructions().end();
        Some(additions.function(type_index, Role::Door(function), code))
    }
}
