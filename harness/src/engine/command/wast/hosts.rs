//! Supplies the `tailcheck` host module as Wasm, for a runner that lacks it.

use std::collections::BTreeSet;

use crate::case::{Case, Expect, ExpectedTrap, Id, Step, TrapKind};
use crate::formats::standalone::host_module;
use crate::module::imports;

const HOST: &str = "tailcheck";

/// The case with a host module before each module that imports from it, and for each of its commands
/// whether it is one of the original's. `None` if there is nothing to supply.
///
/// One host for all would join groups of commands that share no state, and a failure ends its group.
pub(super) fn supply(original: &Case) -> Option<(Case, Vec<bool>)> {
    let is_taken = |step: &Step| matches!(step, Step::Register { name, .. } if name == HOST);
    let needs_host = |wasm: &[u8]| imports(wasm).iter().any(|import| import.module == HOST);
    if original.commands.iter().any(|command| is_taken(&command.step)) || !original.modules().any(needs_host)
    {
        return None;
    }
    let (mut case, mut is_original) = (original.select([]), Vec::new());
    // Scripts number their instances from 0 on.
    let mut ids = (0..=u32::MAX).rev().map(Id);
    for command in &original.commands {
        let wasm = match command.step {
            Step::Module { instance, .. } | Step::Instance { instance, .. } => {
                original.module_of(instance).and_then(|index| original.commands[index].step.wasm())
            }
            _ => None,
        };
        let imports = wasm.map(imports).unwrap_or_default().into_iter();
        let names: BTreeSet<&str> =
            imports.filter(|import| import.module == HOST).map(|import| import.name).collect();
        if let Some(wasm) = (!names.is_empty()).then(|| host_module(HOST, names)).flatten() {
            let instance = ids.next()?;
            case.push(Step::Module { instance, wasm });
            case.push(Step::Register { name: HOST.into(), instance });
            is_original.extend([false; 2]);
        }
        let mut command = command.clone();
        if let Expect::Trap(ExpectedTrap::Kind(kind @ TrapKind::Host)) = &mut command.expect {
            *kind = TrapKind::Unreachable;
        }
        case.commands.push(command);
        is_original.push(true);
    }
    Some((case, is_original))
}
