//! The plainest plan, which the fixed sets of cases start from and then change.

use super::plan::{
    Arguments, CallPosition, ChainCaller, ChainFunction, ChainPlan, DriverFunction, Hop, Lap, Route,
};
use crate::case::Features;
use crate::generate::shape::CallKind;
use crate::generate::ty::Ty;

impl ChainPlan {
    /// A chain that is one lap and nothing else, with each hop by the usual route for `kind`.
    /// Functions without a place in `modules` are in the first module.
    pub fn ring(
        features: Features,
        kind: CallKind,
        signatures: &[&[Ty]],
        results: &[Ty],
        modules: &[u32],
    ) -> ChainPlan {
        let module = |position: usize| modules.get(position % signatures.len()).copied().unwrap_or(0);
        let function = |(position, params): (usize, &&[Ty])| ChainFunction {
            module: module(position),
            params: params.to_vec(),
            results: results.to_vec(),
            hop: Hop { route: usual_route(kind, module(position + 1) > module(position)), ..Hop::default() },
            ..ChainFunction::default()
        };
        let functions: Vec<ChainFunction> = signatures.iter().enumerate().map(function).collect();
        let last = functions.len() - 1;
        let driver = DriverFunction {
            call: CallPosition::Plain,
            arguments: Arguments::Constant,
            ..DriverFunction::default()
        };
        ChainPlan {
            features,
            lap: Some(Lap { last, hop: functions[last].hop.clone(), ..Lap::default() }),
            caller: ChainCaller {
                module: modules.iter().copied().max().unwrap_or(0),
                driver: Some(driver),
                ..ChainCaller::default()
            },
            functions,
            ..ChainPlan::default()
        }
    }

    /// Every hop from one function of the chain to another.
    pub fn hops_mut(&mut self) -> impl Iterator<Item = &mut Hop> {
        let forward = self.functions.split_last_mut().into_iter().flat_map(|(_, others)| others);
        forward.map(|function| &mut function.hop).chain(self.lap.iter_mut().map(|lap| &mut lap.hop))
    }
}

/// The usual route for an instruction. No direct call reaches a later module.
fn usual_route(kind: CallKind, ahead: bool) -> Route {
    match kind {
        CallKind::Direct if !ahead => Route::Direct,
        CallKind::Direct | CallKind::Indirect => Route::SharedTable,
        CallKind::Reference if ahead => Route::RefInGlobal,
        CallKind::Reference => Route::RefFunc,
    }
}
