//! Carries the name section over, and names the functions that lowering appends.

use std::collections::{BTreeMap, HashMap};

use wasm_encoder::reencode::Reencode;
use wasm_encoder::{IndirectNameMap, NameMap, NameSection};
use wasmparser::{CustomSectionReader, KnownCustom, Name};

use crate::additions::{Additions, Layout, Role};
use crate::body::Wrapping;
use crate::error::LowerError;
use crate::plan::LoweringPlan;

type Names<'a> = BTreeMap<u32, &'a str>;

fn subsections<'a>(section: &CustomSectionReader<'a>) -> impl Iterator<Item = wasmparser::Result<Name<'a>>> {
    let KnownCustom::Name(subsections) = section.as_known() else { return None.into_iter().flatten() };
    Some(subsections).into_iter().flatten()
}

fn read(names: wasmparser::NameMap<'_>) -> wasmparser::Result<Names<'_>> {
    names.map(|naming| naming.map(|naming| (naming.index, naming.name))).collect()
}

fn write<'a>(names: impl IntoIterator<Item = (u32, &'a str)>) -> NameMap {
    let mut map = NameMap::new();
    names.into_iter().for_each(|(index, name)| map.append(index, name));
    map
}

/// The names that a section gives to functions; none if it is malformed, as it is allowed to be.
pub(crate) fn of_functions<'a>(section: &CustomSectionReader<'a>) -> Names<'a> {
    let names = subsections(section).map_while(Result::ok).find_map(|subsection| match subsection {
        Name::Function(names) => read(names).ok(),
        _ => None,
    });
    names.unwrap_or_default()
}

pub(crate) fn rewrite(
    section: &CustomSectionReader,
    plan: &LoweringPlan,
    layout: Layout,
    additions: &Additions,
) -> Result<NameSection, LowerError> {
    let added = || (additions.first_function..).zip(additions.functions.iter().map(|function| function.role));
    let steps: HashMap<u32, u32> = added()
        .filter_map(|(step, role)| if let Role::Step(of) = role { Some((of, step)) } else { None })
        .collect();
    let count = plan.input.functions.len() as u32;

    // The names of locals and labels follow the code into the step function.
    let follow_code = |maps: wasmparser::IndirectNameMap, shift: &dyn Fn(u32) -> u32| {
        let mut moved = BTreeMap::new();
        for map in maps {
            let wasmparser::IndirectNaming { index, names } = map?;
            if index < count {
                let shift = shift(index);
                let names = read(names)?.into_iter().map(|(inner, name)| (inner.saturating_add(shift), name));
                moved.insert(steps.get(&index).copied().unwrap_or(layout.functions.at(index)), write(names));
            }
        }
        let mut maps = IndirectNameMap::new();
        moved.iter().for_each(|(&function, names)| maps.append(function, names));
        Ok::<_, LowerError>(maps)
    };

    let mut output = NameSection::new();
    for subsection in subsections(section) {
        match subsection? {
            Name::Function(names) => {
                let names = read(names)?;
                let mut map =
                    write(names.range(..count).map(|(&index, &name)| (layout.functions.at(index), name)));
                added().for_each(|(index, role)| map.append(index, &name_for(index, role, &names)));
                output.functions(&map);
            }
            Name::Local(maps) => output.locals(&follow_code(maps, &|_| 0)?),
            Name::Label(maps) => {
                output.labels(&follow_code(maps, &|index| Wrapping::of(plan, index).labels())?)
            }
            other => { layout }.parse_custom_name_subsection(&mut output, other)?,
        }
    }
    Ok(output)
}

fn name_for(index: u32, role: Role, names: &Names) -> String {
    let derived = |function: u32, suffix: &str| match names.get(&function) {
        Some(name) => format!("{name}.{suffix}"),
        None => format!("func{function}.{suffix}"),
    };
    match role {
        Role::Step(function) => derived(function, "step"),
        // The suffix shows in users' backtraces and profiles, so it does not change.
        Role::EntryWrapper(function) => derived(function, "door"),
        Role::Trampoline => format!("trampoline.{index}"),
        Role::Resume => format!("resume.{index}"),
        Role::Placeholder => format!("placeholder.{index}"),
    }
}
