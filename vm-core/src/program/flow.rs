//! What the translator must know of a body before it walks it. None of it depends on the type
//! arguments.

use monomove_bytecode::{
    Bytecode, CompiledModule, FunctionDefinition, Operand, SignatureToken, Tables,
};
use smallvec::SmallVec;
use std::ops::{BitAnd, BitOr, Not, Range};

/// A set of locals.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct LocalSet([u128; 2]);

impl LocalSet {
    /// The locals before this one.
    pub(crate) fn first(count: usize) -> Self {
        let ones = |count: usize| u128::MAX.unbounded_shr(128 - count.min(128) as u32);
        Self([ones(count), ones(count.saturating_sub(128))])
    }

    #[inline]
    pub(crate) fn contains(self, local: usize) -> bool {
        self.0[local / 128 % 2] >> (local % 128) & 1 != 0
    }

    #[inline]
    pub(crate) fn set(&mut self, local: usize, member: bool) {
        let half = &mut self.0[local / 128 % 2];
        let bit = 1 << (local % 128);
        *half = if member { *half | bit } else { *half & !bit };
    }

    pub(crate) fn is_empty(self) -> bool {
        self == Self::default()
    }
}

impl BitOr for LocalSet {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self([self.0[0] | other.0[0], self.0[1] | other.0[1]])
    }
}

impl BitAnd for LocalSet {
    type Output = Self;
    fn bitand(self, other: Self) -> Self {
        Self([self.0[0] & other.0[0], self.0[1] & other.0[1]])
    }
}

impl Not for LocalSet {
    type Output = Self;
    fn not(self) -> Self {
        Self(self.0.map(Not::not))
    }
}

/// A basic block. The sets are of its entry.
#[derive(Clone, Debug, Default)]
pub(crate) struct Block {
    pub(crate) code: Range<usize>,
    /// A branch's target comes first.
    pub(crate) successors: SmallVec<[usize; 2]>,
    pub(crate) reachable: bool,
    /// It ends in an abort, so optimized code keeps it out of line.
    pub(crate) is_cold: bool,
    /// It is a short test or return that optimized code repeats in place of a jump to it.
    pub(crate) is_repeated: bool,
    /// Its precise code may differ from one list of type arguments to another.
    pub(crate) is_generic: bool,
    /// An edge out of it leaves a reference in a local, which the verifier has released but
    /// AptosVM still counts, on a path where that count may matter.
    pub(crate) abandons_reference: bool,
    /// The edges into it in optimized code.
    pub(crate) entries: u32,
    /// Whether it, or a later block, goes to it: in plain code, and in optimized code.
    pub(crate) is_loop_header: [bool; 2],
    pub(crate) live: LocalSet,
    /// The locals that hold a value on every path.
    pub(crate) available: LocalSet,
    /// Those that do on some paths only.
    pub(crate) uncertain: LocalSet,
}

#[derive(Debug, Default)]
pub(crate) struct Flow {
    pub(crate) blocks: Vec<Block>,
    /// The locals whose type has a type parameter in it.
    pub(crate) generic: LocalSet,
    pub(crate) borrowed: LocalSet,
    pub(crate) mutably_borrowed: LocalSet,
    pub(crate) stored: LocalSet,
    pub(crate) stored_again: LocalSet,
    /// The locals that are uncertain somewhere.
    pub(crate) uncertain: LocalSet,
    /// The locals that a reference which outlives its block may point into.
    pub(crate) escaping: LocalSet,
    /// Whether optimized code returns in one place at most.
    pub(crate) returns_once: bool,
}

const MAX_REPEATED: usize = 8;

/// What one block does to the locals.
#[derive(Clone, Copy, Default)]
struct Effect {
    /// Before it stores them.
    reads: LocalSet,
    stores: LocalSet,
    /// Those that it last stores, and those that it last moves.
    fills: LocalSet,
    empties: LocalSet,
}

fn has_type_parameter(token: &SignatureToken) -> bool {
    token
        .preorder()
        .any(|part| matches!(part, SignatureToken::TypeParameter(_)))
}

/// Whether the instruction may bring a type that has a type parameter in it into its block.
fn is_generic(instruction: &Bytecode, generic: LocalSet, tables: &Tables) -> bool {
    use Operand as O;
    match instruction.operand() {
        O::Local(local) => generic.contains(local.into()),
        O::Signature(types) => tables[types].iter().any(has_type_parameter),
        O::None => *instruction == Bytecode::Ret,
        O::Target(_) | O::Constant(_) | O::Function(_) => false,
        O::Struct(_) | O::Field(_) | O::Variant(_) | O::VariantField(_) => false,
        _ => true,
    }
}

/// The tokens of a function's parameters and other locals.
pub(super) fn local_tokens<'a>(
    tables: &'a CompiledModule,
    function: &'a FunctionDefinition,
) -> impl Iterator<Item = &'a SignatureToken> {
    let others = function.code.iter().flat_map(|unit| &tables[unit.locals]);
    tables[tables[function.handle].parameters]
        .iter()
        .chain(others)
}

/// Whether AptosVM may take a container apart during the instruction.
fn may_look_at_counts(instruction: &Bytecode) -> bool {
    use Bytecode as B;
    matches!(
        instruction,
        B::Unpack(_)
            | B::UnpackGeneric(_)
            | B::UnpackVariant(_)
            | B::UnpackVariantGeneric(_)
            | B::VecUnpack(..)
            | B::WriteRef
            | B::MoveFrom(_)
            | B::MoveFromGeneric(_)
            | B::AbortMsg
            | B::Call(_)
            | B::CallGeneric(_)
            | B::CallClosure(_)
    )
}

impl Flow {
    pub(crate) fn of(tables: &CompiledModule, function: &FunctionDefinition) -> Self {
        let code = function.code.as_ref().map_or(&[][..], |unit| &unit.code);
        let params = tables[tables[function.handle].parameters].len();
        let mut references = LocalSet::default();
        let mut generic = LocalSet::default();
        for (local, token) in local_tokens(tables, function).enumerate() {
            references.set(local, token.is_reference());
            generic.set(local, has_type_parameter(token));
        }
        let mut flow = Self {
            blocks: split(code),
            generic,
            ..Self::default()
        };
        for block in &mut flow.blocks {
            block.is_generic = code[block.code.clone()]
                .iter()
                .any(|instruction| is_generic(instruction, generic, tables));
        }
        flow.find_edges(code);
        let effects: Vec<Effect> = (0..flow.blocks.len())
            .map(|block| flow.scan(code, block, references))
            .collect();
        flow.find_available(&effects, params);
        flow.find_live(&effects);
        flow.find_abandoned(code, &effects, references);
        flow
    }

    fn find_edges(&mut self, code: &[Bytecode]) {
        let blocks = &mut self.blocks;
        let mut predecessors = vec![0_u32; blocks.len()];
        let mut pending: Vec<usize> = (0..blocks.len().min(1)).collect();
        while let Some(block) = pending.pop() {
            predecessors[block] += 1;
            if !std::mem::replace(&mut blocks[block].reachable, true) {
                pending.extend(&blocks[block].successors);
            }
        }
        let mut returns = 0;
        for (block, predecessors) in blocks
            .iter_mut()
            .zip(predecessors)
            .filter(|(block, _)| block.reachable)
        {
            let body = &code[block.code.clone()];
            let last = &code[block.code.end - 1];
            let is_call = |instruction: &Bytecode| {
                matches!(
                    instruction,
                    Bytecode::Call(_) | Bytecode::CallGeneric(_) | Bytecode::CallClosure(_)
                )
            };
            let decides = matches!(last, Bytecode::BrTrue(_) | Bytecode::BrFalse(_))
                || (*last == Bytecode::Ret && (2..4).contains(&body.len()));
            block.is_cold =
                matches!(last, Bytecode::Abort | Bytecode::AbortMsg) && block.code.start != 0;
            block.is_repeated = predecessors > 1
                && decides
                && body.len() <= MAX_REPEATED
                && !body.iter().any(is_call);
            returns += u32::from(*last == Bytecode::Ret) * (1 + u32::from(block.is_repeated));
        }
        self.returns_once = returns <= 1;
        for from in 0..blocks.len() {
            if !blocks[from].reachable {
                continue;
            }
            let plain = SmallVec::<[usize; 2]>::from_slice(&blocks[from].successors);
            let optimized = SmallVec::<[usize; 2]>::from_slice(match *plain {
                [only] if blocks[only].is_repeated => &blocks[only].successors,
                _ => &plain,
            });
            for to in plain {
                blocks[to].is_loop_header[0] |= from >= to;
            }
            for to in optimized {
                blocks[to].entries += 1;
                blocks[to].is_loop_header[1] |= from >= to;
            }
        }
    }

    fn scan(&mut self, code: &[Bytecode], block: usize, references: LocalSet) -> Effect {
        let mut effect = Effect::default();
        let mut borrowed_here = LocalSet::default();
        for instruction in &code[self.blocks[block].code.clone()] {
            let Operand::Local(local) = instruction.operand() else {
                continue;
            };
            let local = usize::from(local);
            if let Bytecode::StLoc(_) = instruction {
                if self.stored.contains(local) || self.blocks[block].is_repeated {
                    self.stored_again.set(local, true);
                }
                if references.contains(local) {
                    self.escaping = self.escaping | borrowed_here;
                }
                self.stored.set(local, true);
                effect.stores.set(local, true);
                effect.fills.set(local, true);
                effect.empties.set(local, false);
                continue;
            }
            if !effect.stores.contains(local) {
                effect.reads.set(local, true);
            }
            match instruction {
                Bytecode::MoveLoc(_) => {
                    effect.fills.set(local, false);
                    effect.empties.set(local, true);
                }
                Bytecode::ImmBorrowLoc(_) => borrowed_here.set(local, true),
                Bytecode::MutBorrowLoc(_) => {
                    borrowed_here.set(local, true);
                    self.mutably_borrowed.set(local, true);
                }
                _ => {}
            }
        }
        self.borrowed = self.borrowed | borrowed_here;
        effect
    }

    fn find_available(&mut self, effects: &[Effect], params: usize) {
        /// The locals that hold a value on every path, and on any.
        #[derive(Clone, Copy, PartialEq)]
        struct Filled {
            always: LocalSet,
            ever: LocalSet,
        }
        let unreached = Filled {
            always: !LocalSet::default(),
            ever: LocalSet::default(),
        };
        let mut states = vec![unreached; self.blocks.len()];
        if let Some(entry) = states.first_mut() {
            entry.always = LocalSet::first(params);
            entry.ever = entry.always;
        }
        // Only a change along an edge that goes back calls for another pass.
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (index, block) in self.blocks.iter().enumerate() {
                if !block.reachable {
                    continue;
                }
                let after =
                    |before: LocalSet| (before & !effects[index].empties) | effects[index].fills;
                let always = after(states[index].always);
                let ever = after(states[index].ever);
                for next in &block.successors {
                    let known = states[*next];
                    states[*next] = Filled {
                        always: known.always & always,
                        ever: known.ever | ever,
                    };
                    changed |= *next <= index && states[*next] != known;
                }
            }
        }
        for (block, Filled { always, ever }) in self.blocks.iter_mut().zip(states) {
            block.available = always;
            block.uncertain = ever & !always;
            self.uncertain = self.uncertain | block.uncertain;
        }
    }

    fn find_abandoned(&mut self, code: &[Bytecode], effects: &[Effect], references: LocalSet) {
        // What a reference from the caller counts towards cannot move before the call returns.
        let suspects = self.uncertain & references & self.stored;
        if suspects.is_empty() {
            return;
        }
        // For each block, the suspects whose value at its entry may outlast a look at a count.
        let seen_within = |block: &Block| {
            let mut untouched = suspects;
            for instruction in &code[block.code.clone()] {
                if let Bytecode::StLoc(local) = instruction {
                    untouched.set((*local).into(), false);
                } else if may_look_at_counts(instruction) {
                    return untouched;
                }
            }
            LocalSet::default()
        };
        let mut seen: Vec<LocalSet> = self.blocks.iter().map(seen_within).collect();
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (index, block) in self.blocks.iter().enumerate().rev() {
                for next in &block.successors {
                    let merged = seen[index] | (seen[*next] & !effects[index].stores);
                    changed |= std::mem::replace(&mut seen[index], merged) != merged;
                }
            }
        }
        for (index, effect) in effects.iter().enumerate() {
            let block = &self.blocks[index];
            let held = (block.available & !effect.empties) | effect.fills;
            let abandons =
                |next: &usize| !(held & self.blocks[*next].uncertain & seen[*next]).is_empty();
            self.blocks[index].abandons_reference = block.successors.iter().any(abandons);
        }
    }

    fn find_live(&mut self, effects: &[Effect]) {
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (index, effect) in effects.iter().enumerate().rev() {
                let after = self.blocks[index]
                    .successors
                    .iter()
                    .fold(LocalSet::default(), |live, next| {
                        live | self.blocks[*next].live
                    });
                // A reference may reach a borrowed local at any time.
                let live = (after & !effect.stores) | effect.reads | self.borrowed;
                changed |= std::mem::replace(&mut self.blocks[index].live, live) != live;
            }
        }
    }
}

fn split(code: &[Bytecode]) -> Vec<Block> {
    let after_branches = code
        .iter()
        .enumerate()
        .filter(|(_, instruction)| instruction.is_branch())
        .map(|(at, _)| at + 1);
    let targets = code
        .iter()
        .filter_map(Bytecode::branch_target)
        .map(usize::from);
    let mut starts: Vec<usize> = [0, code.len()]
        .into_iter()
        .chain(after_branches)
        .chain(targets)
        .filter(|at| *at <= code.len())
        .collect();
    starts.sort_unstable();
    starts.dedup();
    let block_at = |offset: usize| {
        starts
            .binary_search(&offset)
            .ok()
            .filter(|_| offset < code.len())
    };
    let block = |bounds: &[usize]| {
        let last = &code[bounds[1] - 1];
        let next = Some(bounds[1]).filter(|_| !last.is_unconditional_branch());
        let successors = last
            .branch_target()
            .map(usize::from)
            .into_iter()
            .chain(next)
            .filter_map(block_at)
            .collect();
        Block {
            code: bounds[0]..bounds[1],
            successors,
            ..Block::default()
        }
    };
    starts.windows(2).map(block).collect()
}
