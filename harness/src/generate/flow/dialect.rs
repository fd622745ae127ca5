//! Draws what one program keeps to: some of the features, some of the rules, a few types and a width.
//!
//! With every rule on, each program would be a little of everything. With a random part of them off, what is
//! rare on the whole is the rule in some programs, and no bug can hide all others.

use strum::EnumCount;
use wasm_encoder::Instruction::{I32Const, I64Const};
use wasm_encoder::ValType;

use super::coder::{Coder, Controls, Deck, Dialect, RuleKind, Usage};
use super::palette::{Allocation, Palette};
use super::rules;
use crate::case::{Feature, Features};
use crate::generate::choices::Choices;
use crate::generate::features::coherent;
use crate::module::{Instruction, Module};

/// The chance in percent that a program does without a feature that the engine has.
const LEFT_OUT: [(Feature, usize); 13] = [
    (Feature::MultiValue, 5),
    (Feature::ReferenceTypes, 4),
    (Feature::Simd, 30),
    (Feature::MultiMemory, 50),
    (Feature::Memory64, 50),
    (Feature::FunctionReferences, 8),
    (Feature::Gc, 15),
    (Feature::Exceptions, 35),
    (Feature::LegacyExceptions, 35),
    (Feature::HostFunctions, 35),
    (Feature::HostCallbacks, 35),
    (Feature::HostReferences, 35),
    (Feature::HostExceptions, 35),
];

/// The chance in percent that a program has a rare rule.
const RARE: usize = 3;

/// A coder that adds to this module, in a dialect of its own.
pub fn draw_coder(
    mut module: Module,
    features: Features,
    allocation: Allocation,
    choices: &mut Choices,
) -> Coder {
    let mut choices = Choices::seeded(choices.bits(), 0);
    let features = some_features(&module, features, &mut choices);
    // Few programs are run for long enough to show a leak to the heap, so more of those are wide.
    let widths = match allocation {
        Allocation::Allowed => [(8, 0..=4), (6, 5..=12), (3, 13..=24), (2, 25..=48)],
        Allocation::Never => [(3, 0..=4), (2, 5..=12), (1, 13..=24), (4, 25..=48)],
    };
    let dialect = Dialect {
        features,
        allocation,
        palette: Palette::draw(&mut module, features, allocation, &mut choices),
        decks: some_rules(features, allocation, &mut choices),
        most_params: choices.count(&widths),
        most_results: match features.has(Feature::MultiValue) {
            true => choices.count(&[(9, 1..=1), (8, 2..=4), (3, 5..=16)]),
            false => 1,
        },
        drops: choices.pick(&[10, 20, 20, 80]),
        reads: choices.pick(if allocation == Allocation::Never { &[0, 30] } else { &[30, 70, 100] }),
    };
    let mut global = |ty, value| module.add_global(ty, true, vec![value]);
    let controls = Controls {
        budget: global(ValType::I32, I32Const(0)),
        allowance: global(ValType::I32, I32Const(0)),
        checksums: (0..choices.between(1..=3))
            .map(|_| global(ValType::I64, I64Const(choices.bits().cast_signed())))
            .collect(),
    };
    Coder::new(module, choices, dialect, controls)
}

fn some_features(module: &Module, features: Features, choices: &mut Choices) -> Features {
    let left_out = LEFT_OUT.into_iter().filter(|(_, percent)| choices.chance(*percent));
    let features = coherent(left_out.fold(features, |features, (feature, _)| features.without(feature)));
    // Some engines refuse a module that has handlers of both forms.
    let uses = |is_handler: fn(&Instruction) -> bool| module.instructions().any(is_handler);
    let is_legacy = uses(|it| matches!(it, Instruction::Try(_)))
        || !uses(|it| matches!(it, Instruction::TryTable(..) | Instruction::ThrowRef))
            && features.has(Feature::LegacyExceptions)
            && (!features.has(Feature::Exceptions) || choices.chance(30));
    features.without(if is_legacy { Feature::Exceptions } else { Feature::LegacyExceptions })
}

fn some_rules(features: Features, allocation: Allocation, choices: &mut Choices) -> [Deck; RuleKind::COUNT] {
    let mut decks: [Deck; RuleKind::COUNT] = Default::default();
    let density = choices.pick(&[35, 55, 75, 95]);
    for rule in rules::all() {
        if !rule.needs.iter().all(|feature| features.has(*feature))
            || rule.allocates && allocation == Allocation::Never
        {
            continue;
        }
        let deck = &mut decks[RuleKind::from(rule.production) as usize];
        let (cards, percent) = match rule.usage {
            Usage::Base => (&mut deck.base, 100),
            Usage::Common => (&mut deck.nesting, density),
            Usage::Rare => (&mut deck.nesting, RARE),
        };
        if choices.chance(percent) {
            let emphasis = choices.weighted(&[(5, 1), (1, 4)]);
            cards.extend(std::iter::repeat_n(rule.production, rule.weight * emphasis));
        }
    }
    decks
}
