//! One hop: the call, its operands, and the code around it.

use wasm_encoder::{BlockType, Catch, HeapType, ValType};

use super::arguments::Fixed;
use super::plan::{Arguments, CallPosition, DeadCode, Detour, HandlerKind, Hop, Nest, has_legacy_handlers};
use super::route::HopTarget;
use super::values::THROW_COST;
use super::writer::{BodyWriter, ChainWriter, Control};
use crate::case::Hierarchy;
use crate::case::host::Behavior;
use crate::generate::program::Subtyping;
use crate::generate::shape::{CallKind, Shape};
use crate::generate::ty::{Referent, Ty};
use crate::module;

/// What a call needs to know of its callee.
#[derive(Clone)]
pub(super) struct ChainCallee {
    pub target: HopTarget,
    /// The type that an indirect call names.
    pub ty: u32,
    pub params: Vec<Ty>,
    pub results: Vec<Ty>,
    /// Whether parameter 0 is the number of laps left, which the caller has in its own local 0.
    pub counts_laps: bool,
    /// For each of the other parameters, its argument if that is always the same.
    pub fixed: Vec<Option<Fixed>>,
    /// The shapes of any tail call to it.
    pub shapes: Vec<Shape>,
}

impl ChainWriter<'_, '_> {
    pub fn host_callee(&mut self, behavior: Behavior, params: &[Ty], results: &[Ty]) -> ChainCallee {
        let function = self.host_function(behavior, params, results);
        self.callee(HopTarget::Function(function), params, results)
    }

    pub fn callee(&mut self, target: HopTarget, params: &[Ty], results: &[Ty]) -> ChainCallee {
        let ty = self.signature(params, results, Subtyping::Final);
        let (params, results) = (params.to_vec(), results.to_vec());
        ChainCallee { target, ty, params, results, counts_laps: false, fixed: Vec::new(), shapes: Vec::new() }
    }

    /// Pushes the callee's arguments, and gives their shapes.
    pub fn pass(&mut self, body: &mut BodyWriter, hop: &Hop, callee: &ChainCallee) -> Vec<Shape> {
        if callee.counts_laps {
            body.code().local_get(0);
        }
        let counted = usize::from(callee.counts_laps);
        self.arguments_around(body, &callee.params[counted..], hop.arguments, &callee.fixed)
    }

    /// Writes a hop. Control never reaches the code that follows it.
    pub fn hop(&mut self, body: &mut BodyWriter, hop: &Hop, callee: &ChainCallee) {
        self.leftovers(body, &hop.outer_leftovers);
        for nest in &hop.nesting {
            self.open(body, *nest, callee);
        }
        self.leftovers(body, &hop.leftovers);

        let mut called = callee.clone();
        match (hop.detour, callee.target.function()) {
            (Some(Detour::Callback), Some(function)) => {
                body.code().ref_func(function);
                let params = [&[Ty::FUNCREF], &callee.params[..]].concat();
                called = self.host_callee(Behavior::Call, &params, &callee.results);
            }
            (Some(Detour::Apply), Some(_)) => called = self.apply(body, callee),
            (Some(Detour::ReExport), Some(function)) => {
                called.target =
                    HopTarget::Function(self.program.re_export(body.home - 1, callee.ty, function));
            }
            _ => {}
        }
        let early = hop.early_reference && hop.route.kind() == CallKind::Reference;
        let held = early.then(|| self.hold_reference(body, hop.route, called.ty, called.target));
        let mut shapes = self.pass(body, hop, callee);
        if let (Some(Detour::Apply), Some(function)) = (hop.detour, callee.target.function()) {
            body.code().ref_func(function);
        }
        let takes_arguments = hop.nesting.last() == Some(&Nest::BlockWithParams);
        if takes_arguments {
            let ty = self.block_type(&called.params, &[]);
            body.code().block(ty);
        }
        let instruction = match held {
            Some(local) => {
                body.code().local_get(local);
                module::Callee::Reference(called.ty)
            }
            None => self.route(body, hop.route, called.ty, called.target),
        };
        body.call(hop.call, instruction);
        if hop.call == CallPosition::Tail {
            shapes.extend(self.shapes(body, hop, callee));
            self.reached.extend(shapes.into_iter().map(|shape| (hop.route.kind(), shape)));
        } else if hop.nesting.len() + hop.leftovers.len() > 0 || hop.dead_code.is_some() {
            body.code().return_();
        }

        if let Some(dead_code) = hop.dead_code {
            self.dead_code(body, dead_code, instruction);
        }
        if takes_arguments {
            body.code().end().unreachable();
        }
        for nest in hop.nesting.iter().rev() {
            self.close(body, *nest);
        }
    }

    /// A function that takes the callee's arguments and then the callee. It must read that before the moves reach it.
    fn apply(&mut self, caller: &mut BodyWriter, callee: &ChainCallee) -> ChainCallee {
        let params = [&callee.params[..], &[Ty::FUNCREF]].concat();
        let apply = self.function(caller.home, &params, &callee.results, |_, body| {
            (0..params.len() as u32).for_each(|param| _ = body.code().local_get(param));
            body.code().ref_cast_nullable(HeapType::Concrete(callee.ty)).return_call_ref(callee.ty);
        });
        caller.extra_cost += self.costs[&apply];
        self.callee(HopTarget::Function(apply), &params, &callee.results)
    }

    pub fn leftovers(&mut self, body: &mut BodyWriter, types: &[Ty]) {
        for ty in types {
            let style = self.choices.pick(&[Arguments::Mixed, Arguments::Constant]);
            self.arguments(body, &[*ty], style);
        }
    }

    fn open(&mut self, body: &mut BodyWriter, nest: Nest, callee: &ChainCallee) {
        let empty = BlockType::Empty;
        match nest {
            Nest::Block | Nest::BlockWithParams => _ = body.code().block(empty),
            Nest::BlockWithResults => {
                let ty = self.block_type(&[], &body.results);
                body.code().block(ty);
            }
            Nest::Loop => _ = body.code().loop_(empty),
            Nest::Switch => {
                body.code()
                    .block(empty)
                    .block(empty)
                    .global_get(self.control(Control::One))
                    .br_table([1, 0], 1)
                    .end();
            }
            Nest::Then => _ = body.code().global_get(self.control(Control::One)).if_(empty),
            Nest::Else => {
                let one = self.control(Control::One);
                body.code().global_get(one).i32_eqz().if_(empty);
                self.untaken_tail_call(body, callee.params.clone());
                body.code().else_();
            }
            Nest::Catch => self.open_handler(body, HandlerKind::Tag),
            Nest::CatchAll => self.open_handler(body, HandlerKind::All),
            Nest::Delegate => _ = body.code().try_(empty),
            Nest::Clause => {
                let tag = self.tag();
                body.code().try_(empty).i64_const(0).throw(tag).catch(tag).drop();
                body.extra_cost += THROW_COST;
            }
            Nest::CatchAllRef => {
                let caught = BlockType::Result(ValType::EXNREF);
                body.code().block(caught).try_table(empty, [Catch::AllRef { label: 0 }]);
            }
            Nest::CatchRef => {
                let caught = self.block_type(&[], &[Ty::I64, Ty::Nullable(Referent::Exn)]);
                let catches = [Catch::OneRef { tag: self.tag(), label: 0 }, Catch::All { label: 1 }];
                body.code().block(empty).block(caught).try_table(empty, catches);
            }
        }
    }

    /// A tail call with other stack arguments than the one that is taken: a compiler sizes the frame for both.
    pub fn untaken_tail_call(&mut self, body: &mut BodyWriter, mut params: Vec<Ty>) {
        params.resize(self.choices.between(0..=params.len() + 12), Ty::I64);
        let other = self.function(body.home, &params, &body.results, |_, body| _ = body.code().unreachable());
        let shapes = body.shapes.clone();
        self.arguments(body, &params, Arguments::Shuffled);
        body.shapes = shapes;
        body.code().return_call(other);
    }

    fn close(&mut self, body: &mut BodyWriter, nest: Nest) {
        match nest {
            Nest::Catch => self.close_handler(body, HandlerKind::Tag),
            Nest::CatchAll => self.close_handler(body, HandlerKind::All),
            Nest::Delegate => _ = body.code().delegate(0),
            _ => _ = body.code().end(),
        }
        match nest {
            Nest::BlockWithResults => _ = body.code().return_(),
            Nest::Catch | Nest::CatchAll | Nest::CatchAllRef => {
                body.code().unreachable().end();
                self.wrong_path(body);
            }
            Nest::CatchRef => {
                body.code().unreachable().end().drop().drop().end();
                self.wrong_path(body);
            }
            Nest::Switch | Nest::Then | Nest::Else => self.wrong_path(body),
            Nest::Block | Nest::BlockWithParams | Nest::Loop | Nest::Delegate | Nest::Clause => {
                _ = body.code().unreachable()
            }
        }
    }

    /// Code that a compiler must think reachable, and that only a faulty engine runs.
    fn wrong_path(&mut self, body: &mut BodyWriter) {
        if body.results.len() > 8 || self.choices.chance(50) {
            body.code().unreachable();
        } else {
            self.mark_and_return(body);
        }
    }

    fn mark_and_return(&mut self, body: &mut BodyWriter) {
        let (sum, shapes) = (body.sum, body.shapes.clone());
        self.open_sum(body);
        self.store_sum(body);
        self.arguments(body, &body.results.clone(), Arguments::Shuffled);
        body.code().return_();
        (body.sum, body.shapes) = (sum, shapes);
    }

    fn dead_code(&mut self, body: &mut BodyWriter, dead_code: DeadCode, instruction: module::Callee) {
        let empty = BlockType::Empty;
        match dead_code {
            DeadCode::Mark => self.mark_and_return(body),
            DeadCode::Underflow => _ = body.code().select().i64_add().drop().drop(),
            DeadCode::SecondCall => body.call(CallPosition::Tail, instruction),
            DeadCode::Blocks => _ = body.code().if_(empty).loop_(empty).br(1).end().else_().nop().end(),
        }
    }

    /// The shapes of the tail call that was just written, but for those of its arguments.
    fn shapes(&self, body: &BodyWriter, hop: &Hop, callee: &ChainCallee) -> Vec<Shape> {
        let (params, results) = (callee.params.len(), callee.results.len());
        let callee_home = callee.target.function().map(|function| self.program.home(function));
        let to_host = callee_home == Some(0);
        let to_wasm = callee_home.is_some() && !to_host && hop.detour != Some(Detour::Callback);
        let to_itself = callee.target.function() == body.function;
        let conditions = [
            (params == 0, Shape::NoParameters),
            (params > 8, Shape::ManyParameters),
            (params > 100, Shape::HundredsOfParameters),
            (params > body.params.len(), Shape::FrameGrows),
            (params < body.params.len(), Shape::FrameShrinks),
            (results == 0, Shape::NoResults),
            (results > 1, Shape::SeveralResults),
            (results > 8, Shape::ManyResults),
            (callee.results != body.results, Shape::SubtypedResults),
            (hop.leftovers.len() + hop.outer_leftovers.len() > 0, Shape::LeftoverOperands),
            (body.locals.len() > 16, Shape::ManyLocals),
            (!body.shapes.contains(&Shape::AfterPlainCall), Shape::InLeaf),
            (hop.dead_code.is_some(), Shape::BeforeDeadCode),
            (to_wasm && to_itself, Shape::ToItself),
            (to_wasm && !to_itself && callee_home == Some(body.home), Shape::WithinModule),
            (to_wasm && callee_home != Some(body.home), Shape::AcrossModules),
            (to_host, Shape::ToHost),
            (hop.detour == Some(Detour::ReExport), Shape::ToReExport),
            (hop.detour == Some(Detour::Callback), Shape::ToCallback),
        ];
        let types =
            callee.params.iter().filter_map(|ty| match (ty, ty.heap().map(|heap| heap.hierarchy())) {
                (Ty::F32 | Ty::F64, _) => Some(Shape::Floats),
                (Ty::V128, _) => Some(Shape::Vectors),
                (_, Some(Hierarchy::Func)) => Some(Shape::FunctionReferences),
                (_, Some(Hierarchy::Extern)) => Some(Shape::ExternReferences),
                (_, Some(Hierarchy::Any)) => Some(Shape::GcReferences),
                (_, Some(Hierarchy::Exn)) => Some(Shape::ExceptionReferences),
                (_, None) => None,
            });
        let nesting = hop.nesting.iter().map(|nest| match nest {
            Nest::Block | Nest::BlockWithResults | Nest::BlockWithParams | Nest::Switch => Shape::InBlock,
            Nest::Loop => Shape::InLoop,
            Nest::Then | Nest::Else => Shape::InIf,
            _ if has_legacy_handlers(self.plan.features) => Shape::InLegacyTry,
            _ => Shape::InTryTable,
        });
        let met = conditions.into_iter().filter_map(|(holds, shape)| holds.then_some(shape));
        met.chain(types).chain(nesting).chain(body.shapes.iter().chain(&callee.shapes).copied()).collect()
    }
}
