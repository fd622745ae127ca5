//! Passes on locals and globals.

use std::collections::{BTreeSet, HashMap};

use wasm_encoder::Instruction::{GlobalGet, GlobalSet, LocalGet, LocalSet, LocalTee};

use super::draft::Draft;
use super::search::Search;
use super::splice::Splice;
use crate::module::{Indices, Space};

/// Moves the value of an assignment to the next place that reads it.
pub(super) fn forward(search: &mut Search) {
    search.splice(|code| {
        let mut assigned = HashMap::new();
        let mut splices = Vec::new();
        for (position, instruction) in code.instructions() {
            let assignment = match *instruction {
                LocalSet(local) => assigned.insert((Space::Local, local), position).and(None),
                GlobalSet(global) => assigned.insert((Space::Global, global), position).and(None),
                LocalGet(local) => assigned.remove(&(Space::Local, local)),
                GlobalGet(global) => assigned.remove(&(Space::Global, global)),
                _ => None,
            };
            let Some(assignment) = assignment else { continue };
            if assignment + 1 == position {
                splices.push(Splice::removal(code, assignment..position + 1));
            } else if let Some(value) = code.operand(assignment, 0) {
                let moved = Splice::at(code, position, code.body.code[value.clone()].to_vec());
                splices.push(moved.and_remove(value).and_remove(assignment..assignment + 1));
            }
        }
        splices
    });
}

/// Replaces the later reads of a local that is set to another local or to a constant.
pub(super) fn propagate_copies(search: &mut Search) {
    search.splice(|code| {
        let mut copies = HashMap::new();
        let mut splices: Vec<Splice> = Vec::new();
        for (position, instruction) in code.instructions() {
            match *instruction {
                LocalSet(local) => {
                    copies.remove(&local);
                    if let Some(value) = code.operand(position, 0).filter(|value| value.len() == 1) {
                        copies.insert(local, (splices.len(), code.body.code[value.start].clone()));
                        splices.push(Splice::removal(code, value).and_remove(position..position + 1));
                    }
                }
                LocalGet(local) if let Some((splice, value)) = copies.get(&local) => {
                    splices[*splice].add(position..position + 1, vec![value.clone()]);
                }
                _ => {}
            }
        }
        splices
    });
}

pub(super) fn drop_unused_locals(search: &mut Search) {
    let list = |draft: &Draft| {
        let mut unused = Vec::new();
        for code in draft.codes() {
            let local = |(_, instruction): (_, &_)| match *instruction {
                LocalGet(local) | LocalSet(local) | LocalTee(local) => Some(local),
                _ => None,
            };
            let used: BTreeSet<u32> = code.instructions().filter_map(local).collect();
            let locals = (code.signature.params().len() as u32..).take(code.body.locals.len());
            unused.extend(locals.filter(|local| !used.contains(local)).map(|local| (code.place, local)));
        }
        unused
    };
    search.in_chunks(list, |draft, unused| {
        for unused in unused.chunk_by(|a, b| a.0 == b.0) {
            let place = unused[0].0;
            let mut locals = draft.code(place)?.signature.params().len() as u32..;
            let body = draft.edit(place.module).body_mut(place.function)?;
            body.locals.retain(|_| {
                locals.next().is_some_and(|local| unused.binary_search(&(place, local)).is_err())
            });
            body.renumber(Space::Local, |local| local - unused.partition_point(|gone| gone.1 < local) as u32);
        }
        Some(())
    });
}
