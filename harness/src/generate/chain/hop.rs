//! One hop: the call, its operands, and the code around it.

use wasm_encoder::{BlockType, Catch, ValType};

use super::plan::{Arguments, Call, DeadCode, Detour, Hop, Nest};
use super::route::Target;
use super::writer::{Frame, Register, Writer};
use crate::case::Hierarchy;
use crate::case::host::{self, Behavior};
use crate::generate::program::Subtyping;
use crate::generate::ty::Ty;
use crate::generate::{CallKind, Shape};
use crate::module;

/// What a call needs to know of its callee.
#[derive(Clone)]
pub(super) struct Callee {
    pub target: Target,
    /// The type that an indirect call names.
    pub ty: u32,
    pub params: Vec<Ty>,
    pub results: Vec<Ty>,
    /// Whether parameter 0 is the number of laps left, which the caller has in its own local 0.
    pub counts_laps: bool,
    pub index_param: Option<usize>,
}

impl Writer<'_, '_> {
    /// A function of the `tailcheck` host module.
    pub fn host_callee(&mut self, behavior: Behavior, params: &[Ty], results: &[Ty]) -> Callee {
        let numbers = |types: &[Ty]| types.iter().filter_map(|ty| ty.number()).collect();
        let function = host::Function { behavior, params: numbers(params), results: numbers(results) };
        let name = function.name().expect("only `print` is not in this module");
        let function = self.host_function("tailcheck", &name, params, results);
        self.callee(Target::Function(function), params, results)
    }

    pub fn callee(&mut self, target: Target, params: &[Ty], results: &[Ty]) -> Callee {
        let ty = self.signature(params, results, Subtyping::Final);
        Callee {
            target,
            ty,
            params: params.to_vec(),
            results: results.to_vec(),
            counts_laps: false,
            index_param: None,
        }
    }

    /// Pushes the callee's arguments, and gives their shapes.
    pub fn pass(&mut self, frame: &mut Frame, hop: &Hop, callee: &Callee) -> Vec<Shape> {
        if callee.counts_laps {
            frame.code().local_get(0);
        }
        let counted = usize::from(callee.counts_laps);
        let zero = callee.index_param.map(|position| position - counted);
        self.arguments_with_zero(frame, &callee.params[counted..], hop.arguments, zero)
    }

    /// Writes a hop. Control never reaches the code that follows it.
    pub fn hop(&mut self, frame: &mut Frame, hop: &Hop, callee: &Callee) {
        self.leftovers(frame, &hop.outer_leftovers);
        for nest in &hop.nesting {
            self.open(frame, *nest, callee);
        }
        self.leftovers(frame, &hop.leftovers);

        let mut called = callee.clone();
        match (hop.detour, callee.target.function()) {
            (Some(Detour::Callback), Some(function)) => {
                frame.code().ref_func(function);
                let params = [&[Ty::FUNCREF], &callee.params[..]].concat();
                called = self.host_callee(Behavior::Call, &params, &callee.results);
            }
            (Some(Detour::ReExport), Some(function)) => {
                called.target = Target::Function(self.program.re_export(frame.home - 1, callee.ty, function));
            }
            _ => {}
        }
        let early = hop.early_reference && hop.route.kind() == CallKind::Reference;
        let held = early.then(|| self.hold_reference(frame, hop.route, called.ty, called.target));
        let mut shapes = self.pass(frame, hop, callee);
        let takes_arguments = hop.nesting.last() == Some(&Nest::BlockWithParams);
        if takes_arguments {
            let ty = self.block_type(&called.params, &[]);
            frame.code().block(ty);
        }
        let instruction = match held {
            Some(local) => {
                frame.code().local_get(local);
                module::Callee::Reference(called.ty)
            }
            None => self.route(frame, hop.route, called.ty, called.target),
        };
        frame.call(hop.call, instruction);
        if hop.call == Call::Tail {
            shapes.extend(self.shapes(frame, hop, callee));
            self.reached.extend(shapes.into_iter().map(|shape| (hop.route.kind(), shape)));
        } else if hop.nesting.len() + hop.leftovers.len() > 0 || hop.dead_code.is_some() {
            frame.code().return_();
        }

        if let Some(dead_code) = hop.dead_code {
            self.dead_code(frame, dead_code, instruction);
        }
        if takes_arguments {
            frame.code().end().unreachable();
        }
        for nest in hop.nesting.iter().rev() {
            self.close(frame, *nest);
        }
    }

    fn leftovers(&mut self, frame: &mut Frame, types: &[Ty]) {
        for ty in types {
            let style = self.choices.pick(&[Arguments::Mixed, Arguments::Constant]);
            self.arguments(frame, &[*ty], style);
        }
    }

    fn open(&mut self, frame: &mut Frame, nest: Nest, callee: &Callee) {
        let empty = BlockType::Empty;
        match nest {
            Nest::Block | Nest::BlockWithParams => _ = frame.code().block(empty),
            Nest::BlockWithResults => {
                let ty = self.block_type(&[], &frame.results);
                frame.code().block(ty);
            }
            Nest::Loop => _ = frame.code().loop_(empty),
            Nest::Switch => {
                let one = self.register(Register::One);
                frame.code().block(empty).block(empty).global_get(one).br_table([1, 0], 1).end();
            }
            Nest::Then => {
                let one = self.register(Register::One);
                frame.code().global_get(one).if_(empty);
            }
            Nest::Else => {
                let one = self.register(Register::One);
                frame.code().global_get(one).i32_eqz().if_(empty);
                self.untaken_tail_call(frame, callee);
                frame.code().else_();
            }
            Nest::Catch => {
                let catch = Catch::One { tag: self.tag(), label: 0 };
                frame.code().block(BlockType::Result(ValType::I64)).try_table(empty, [catch]);
            }
            Nest::CatchAll => _ = frame.code().block(empty).try_table(empty, [Catch::All { label: 0 }]),
            Nest::CatchAllRef => {
                let caught = BlockType::Result(ValType::EXNREF);
                frame.code().block(caught).try_table(empty, [Catch::AllRef { label: 0 }]);
            }
        }
    }

    /// A tail call with other stack arguments than the one that is taken: a compiler sizes the frame for both.
    fn untaken_tail_call(&mut self, frame: &mut Frame, callee: &Callee) {
        let mut params = callee.params.clone();
        params.resize(self.choices.between(0..=params.len() + 12), Ty::I64);
        let other =
            self.function(frame.home, &params, &frame.results, |_, frame| _ = frame.code().unreachable());
        let shapes = frame.shapes.clone();
        self.arguments(frame, &params, Arguments::Shuffled);
        frame.shapes = shapes;
        frame.code().return_call(other);
    }

    fn close(&mut self, frame: &mut Frame, nest: Nest) {
        frame.code().end();
        match nest {
            Nest::BlockWithResults => _ = frame.code().return_(),
            Nest::Catch | Nest::CatchAll | Nest::CatchAllRef => {
                frame.code().unreachable().end();
                self.stray(frame);
            }
            Nest::Switch | Nest::Then | Nest::Else => self.stray(frame),
            Nest::Block | Nest::BlockWithParams | Nest::Loop => _ = frame.code().unreachable(),
        }
    }

    /// Code that a compiler must think reachable, and that only a faulty engine runs.
    fn stray(&mut self, frame: &mut Frame) {
        if frame.results.len() > 8 || self.choices.chance(50) {
            frame.code().unreachable();
        } else {
            self.mark_and_return(frame);
        }
    }

    fn mark_and_return(&mut self, frame: &mut Frame) {
        let (sum, shapes) = (frame.sum, frame.shapes.clone());
        self.open_sum(frame);
        self.store_sum(frame);
        self.arguments(frame, &frame.results.clone(), Arguments::Shuffled);
        frame.code().return_();
        (frame.sum, frame.shapes) = (sum, shapes);
    }

    fn dead_code(&mut self, frame: &mut Frame, dead_code: DeadCode, instruction: module::Callee) {
        let empty = BlockType::Empty;
        match dead_code {
            DeadCode::Mark => self.mark_and_return(frame),
            DeadCode::Underflow => _ = frame.code().select().i64_add().drop().drop(),
            DeadCode::SecondCall => frame.call(Call::Tail, instruction),
            DeadCode::Blocks => _ = frame.code().if_(empty).loop_(empty).br(1).end().else_().nop().end(),
        }
    }

    /// The shapes of the tail call that was just written, but for those of its arguments.
    fn shapes(&self, frame: &Frame, hop: &Hop, callee: &Callee) -> Vec<Shape> {
        let (params, results) = (callee.params.len(), callee.results.len());
        let callee_home = callee.target.function().map(|function| self.program.home(function));
        let to_host = callee_home == Some(0);
        let to_wasm = callee_home.is_some() && !to_host && hop.detour != Some(Detour::Callback);
        let to_itself = callee.target.function() == frame.function;
        let conditions = [
            (params == 0, Shape::NoParameters),
            (params > 8, Shape::ManyParameters),
            (params > 100, Shape::HundredsOfParameters),
            (params > frame.params.len(), Shape::FrameGrows),
            (params < frame.params.len(), Shape::FrameShrinks),
            (results == 0, Shape::NoResults),
            (results > 1, Shape::SeveralResults),
            (results > 8, Shape::ManyResults),
            (callee.results != frame.results, Shape::SubtypedResults),
            (hop.leftovers.len() + hop.outer_leftovers.len() > 0, Shape::LeftoverOperands),
            (frame.locals.len() > 16, Shape::ManyLocals),
            (!frame.shapes.contains(&Shape::AfterPlainCall), Shape::InLeaf),
            (hop.dead_code.is_some(), Shape::BeforeDeadCode),
            (to_wasm && to_itself, Shape::ToItself),
            (to_wasm && !to_itself && callee_home == Some(frame.home), Shape::WithinModule),
            (to_wasm && callee_home != Some(frame.home), Shape::AcrossModules),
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
            Nest::Catch | Nest::CatchAll | Nest::CatchAllRef => Shape::InTryTable,
        });
        let met = conditions.into_iter().filter_map(|(holds, shape)| holds.then_some(shape));
        met.chain(types).chain(nesting).chain(frame.shapes.iter().copied()).collect()
    }
}
