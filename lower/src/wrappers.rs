//! Writes the entry wrappers, and decides which tables and references hold one in place of its function.
//!
//! An *entry wrapper* has the type of its function, and anyone may call it. If a trampoline has set the
//! [flag](crate::calls), it calls the step function, and leaves the next tail call to that trampoline.
//! Otherwise it calls the entry function, which runs the chain to its end.
//!
//! Function references cannot be compared, so a thunk could not find the step function behind one by itself. No other
//! caller may leave the flag set, so a plain indirect call that could reach a wrapper clears it first. Foreign code
//! cannot be made to do that, which is why shared references get wrappers only in a closed world.

use std::collections::{HashMap, HashSet};

use wasm_encoder::{BlockType, Function, Instruction};

use crate::additions::{Additions, Role};
use crate::calls::Calls;
use crate::code::{narrow_results, pass_params, scratch_locals};
use crate::input::Holder;
use crate::placeholder::Placeholders;
use crate::trampoline::Trampolines;
use crate::types::{ResultClass, all_nullable};

pub(crate) struct EntryWrappers<'a> {
    calls: Calls<'a>,
    trampolines: &'a Trampolines<'a>,
    placeholders: Placeholders<'a>,
    /// For each function that was asked about, its wrapper that can call the step function.
    stepping: HashMap<u32, Option<u32>>,
    /// For each function that has one, its wrapper that only clears the flag.
    plain: HashMap<u32, u32>,
    /// The classes with a function that got no wrapper, since no placeholder can be made for a result.
    pub lacking_placeholder: HashSet<ResultClass>,
}

impl<'a> EntryWrappers<'a> {
    pub fn new(calls: Calls<'a>, trampolines: &'a Trampolines<'a>) -> EntryWrappers<'a> {
        EntryWrappers {
            calls,
            trampolines,
            placeholders: Placeholders::new(calls.plan.input),
            stepping: HashMap::new(),
            plain: HashMap::new(),
            lacking_placeholder: HashSet::new(),
        }
    }

    /// The function of the output that `holder` gets in place of the input's `function`.
    pub fn resolve(&mut self, holder: Holder, function: u32, additions: &mut Additions) -> u32 {
        let (plan, input) = (self.calls.plan, self.calls.plan.input);
        let (ty, itself) = (input.function(function).ty, self.calls.layout.functions.at(function));
        if !plan.is_flagged(holder, ty) {
            return itself;
        }
        if let Some(wrapper) =
            self.calls.imported_wrapper(function).or_else(|| self.stepping_wrapper(function, additions))
        {
            return wrapper;
        }
        // An import may have a subtype of its declared type, which a wrapper would hide from casts.
        let type_is_known = !input.is_import(function) || input.types.definitions[ty as usize].is_final;
        if !plan.aliases.is_shared(holder) || !type_is_known {
            return itself;
        }
        // The function may trap, or call the host, and the host may then call a wrapper.
        *self.plain.entry(function).or_insert_with(|| {
            let mut code = Function::new([]);
            self.calls.clear_flag(&mut code);
            pass_params(&mut code, input.types.func(ty).params());
            code.instructions().call(itself).end();
            additions.function(ty, Role::EntryWrapper(function), code)
        })
    }

    fn stepping_wrapper(&mut self, function: u32, additions: &mut Additions) -> Option<u32> {
        let step = self.trampolines.thunks.step(function)?;
        if let Some(&wrapper) = self.stepping.get(&function) {
            return wrapper;
        }
        let wrapper = self.write_stepping_wrapper(function, step, additions);
        if wrapper.is_none() {
            self.lacking_placeholder.insert(self.calls.plan.class_of(function));
        }
        self.stepping.insert(function, wrapper);
        wrapper
    }

    fn write_stepping_wrapper(&mut self, function: u32, step: u32, additions: &mut Additions) -> Option<u32> {
        let (plan, input) = (self.calls.plan, self.calls.plan.input);
        let (type_index, class) = (input.function(function).ty, plan.class_of(function));
        let ty = input.types.func(type_index);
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
            self.calls.clear_flag(&mut code);
        }
        code.instructions().if_(additions.block_type(&all_nullable(results)));
        // Make the placeholders now. Later, an exhausted stack would leave a thunk's number in `next`.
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
        Some(additions.function(type_index, Role::EntryWrapper(function), code))
    }
}
