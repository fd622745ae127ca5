//! Every rule, by subject. Each file opens with the table of its rules, and knows no other file here.

mod aggregates;
mod calls;
mod casts;
mod control;
mod exceptions;
mod formulas;
mod host;
mod legacy;
mod loops;
mod memories;
mod numbers;
mod operands;
mod places;
mod routes;
mod traps;
mod variables;

use super::coder::Rule;

pub fn all() -> impl Iterator<Item = &'static Rule> {
    let subjects = [
        aggregates::RULES,
        calls::RULES,
        casts::RULES,
        control::RULES,
        exceptions::RULES,
        formulas::RULES,
        host::RULES,
        legacy::RULES,
        loops::RULES,
        memories::RULES,
        numbers::RULES,
        operands::RULES,
        places::RULES,
        routes::RULES,
        traps::RULES,
        variables::RULES,
    ];
    subjects.into_iter().flatten()
}
