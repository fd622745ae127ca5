//! What the code at one place in a function can name, and what it is allowed to do.

use wasm_encoder::ValType;

use crate::module::Instruction;

/// How the code may leave its function.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Leaving {
    /// In any way. Its callees are functions that are finished, so no call comes back here.
    #[default]
    Freely,
    /// Only by a tail call to one of these functions, so that a chain goes on while the budget lasts.
    ByHopTo(Vec<u32>),
    /// Only by running to its end.
    Never,
}

/// What holds until the end of the innermost block.
#[derive(Clone, Copy, Debug)]
pub struct Allowed {
    /// Whether an exception from here is caught, or is one that the function's callers expect.
    pub may_throw: bool,
    /// How often the loops around this place run it, at most.
    pub turns: usize,
}

pub struct OpenBlock {
    /// The values that a branch to it carries. `None` if only the rule that opened it may branch to it.
    pub label: Option<Vec<ValType>>,
    /// How many variables there were, and what was allowed, before it.
    pub variables: usize,
    pub outside: Allowed,
}

/// One function while it is written.
pub struct FunctionScope {
    pub function: u32,
    pub params: Vec<ValType>,
    pub results: Vec<ValType>,
    /// The locals after the parameters.
    pub locals: Vec<ValType>,
    /// The parameters and locals that hold a value here, and that any rule may read and set.
    pub variables: Vec<(u32, ValType)>,
    /// The variable that was set last. As in real code, it is the likeliest to be used next.
    pub recent: Option<u32>,
    pub blocks: Vec<OpenBlock>,
    pub allowed: Allowed,
    pub leaving: Leaving,
    /// Whether its callers expect an exception.
    pub throws: bool,
    /// How many further rules may be applied before only base rules are.
    pub room: isize,
    /// How many functions are being written around this one, for whose calls it is made.
    pub level: usize,
    /// How many rules are being applied in those functions.
    pub outer_nesting: usize,
    /// About the most instructions that one call executes, its callees' included.
    pub cost: usize,
    /// The global into which it folds the values that it reads.
    pub checksum: u32,
    pub code: Vec<Instruction>,
}

impl FunctionScope {
    pub fn new(function: u32, params: &[ValType], results: &[ValType], checksum: u32) -> FunctionScope {
        FunctionScope {
            function,
            params: params.into(),
            results: results.into(),
            locals: Vec::new(),
            variables: (0..).zip(params.iter().copied()).collect(),
            recent: None,
            blocks: Vec::new(),
            allowed: Allowed { may_throw: false, turns: 1 },
            leaving: Leaving::Freely,
            throws: false,
            room: 0,
            level: 0,
            outer_nesting: 0,
            cost: 0,
            checksum,
            code: Vec::new(),
        }
    }

    /// Starts an arm of the innermost block, or the code after it. A local without a default value counts as
    /// set only until then.
    pub fn forget_arm(&mut self) {
        let Some(OpenBlock { variables, outside, .. }) = self.blocks.last() else { return };
        self.variables.extract_if(*variables.., |(_, ty)| !ty.is_defaultable()).for_each(drop);
        self.allowed = *outside;
    }

    /// Each label that any rule may branch to, with its depth.
    pub fn labels(&self) -> impl Iterator<Item = (u32, Vec<ValType>)> {
        (0..).zip(self.blocks.iter().rev()).filter_map(|(depth, block)| Some((depth, block.label.clone()?)))
    }
}
