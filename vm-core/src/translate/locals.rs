//! Frames and locals. A local that is never borrowed may stand for another value instead of holding a copy.

use super::operand::{Operand, Place, Source, overlap};
use super::translator::{Translator, Ty, address_of, ill_typed};
use super::{Blame, NO_SLOT, Op, Root, Service, Width};
use crate::program::get_or_try_init;
use crate::program::{Flow, LocalSet, LocalType};
use crate::{Function, VmResult};
use monomove_memory::{MAX_SIZE, WORD};

impl LocalType {
    fn borrowed(&self) -> Ty<'_> {
        Ty {
            ty: &self.ty,
            layout: &self.layout,
            is_reference: self.is_reference,
        }
    }
}

/// How a frame is laid out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Spacing {
    /// Without gaps.
    Packed,
    /// With room in each generic local for any type, so that every instantiation has the same slots.
    Uniform,
}

impl Spacing {
    fn is_open(self, flow: &Flow, index: usize, ty: Ty<'_>) -> bool {
        self == Self::Uniform && flow.generic.contains(index) && !ty.is_reference
    }

    fn room(self, flow: &Flow, index: usize, ty: Ty<'_>) -> u32 {
        if self.is_open(flow, index, ty) {
            MAX_SIZE
        } else {
            ty.size()
        }
    }

    /// Whether precise code keeps a flag that says if the local holds a value.
    fn has_flag(self, flow: &Flow, index: usize, ty: Ty<'_>) -> bool {
        flow.uncertain.contains(index)
            && (ty.is_reference || !ty.layout.is_primitive() || self.is_open(flow, index, ty))
    }
}

/// The roots among the locals of a frame of precise code, as [`Translator::lay_out_frame`] has placed them.
pub(super) fn precise_roots(
    function: &Function,
    spacing: Spacing,
    valid: LocalSet,
) -> impl Iterator<Item = Root> {
    let (types, flow) = (
        function.local_types.get().into_iter().flatten(),
        function.flow(),
    );
    let types = types.map(LocalType::borrowed).enumerate();
    let (mut slot, mut next_flag) = (
        0,
        types
            .clone()
            .map(|(index, ty)| spacing.room(flow, index, ty))
            .sum::<u32>(),
    );
    types.filter_map(move |(index, ty)| {
        let flag = spacing.has_flag(flow, index, ty).then_some(next_flag);
        let local = Local {
            flag,
            ..Local::new(ty, slot)
        };
        (slot, next_flag) = (
            slot + spacing.room(flow, index, ty),
            flag.map_or(next_flag, |flag| flag + WORD),
        );
        local.root(valid.contains(index))
    })
}

#[derive(Clone, Copy)]
pub(super) struct Local<'a> {
    pub(super) ty: Ty<'a>,
    slot: u32,
    /// What it stands for. While it has one, nothing reads its slot.
    pub(super) binding: Option<Operand<'a>>,
    /// The binding holds on every path.
    pub(super) is_permanent: bool,
    was_read: bool,
    /// A slot that says whether it holds a value, where that is uncertain and matters.
    flag: Option<u32>,
}

impl<'a> Local<'a> {
    fn new(ty: Ty<'a>, slot: u32) -> Self {
        Self {
            ty,
            slot,
            binding: None,
            is_permanent: false,
            was_read: false,
            flag: None,
        }
    }

    pub(super) fn slots(&self) -> std::ops::Range<u32> {
        self.slot..self.slot + self.ty.size()
    }

    pub(super) fn root(&self, is_valid: bool) -> Option<Root> {
        let value = self
            .binding
            .unwrap_or(Operand::new(Source::Slot(self.slot), self.ty, 0));
        value
            .root()
            .filter(|_| is_valid || self.flag.is_some())
            .map(|root| Root {
                flag: self.flag,
                ..root
            })
    }
}

impl<'a> Translator<'a, '_> {
    /// Pays for the body's frame and lays it out. An inlined body's arguments may stay where they are.
    pub(super) fn open_frame(&mut self, arguments: Option<&[Operand<'a>]>) -> VmResult<()> {
        let function = self.body.function;
        self.blame = Blame::Frame;
        for token in function.local_tokens() {
            let ty = self.resolve(token)?;
            self.budget.spend(1 + ty.nodes() as usize / 4);
            self.pay_for_type(&ty);
            if !function.type_args().is_empty() {
                self.code.limits().check_totals(ty.nodes(), ty.depth())?;
            }
        }
        self.restrict_access()?;
        if self.is_precise() {
            self.blame = Blame::Caller;
            self.service(Service::Depth, 0, 0, 0, 0, 0);
        } else if function.decl().locks_modules {
            self.service(Service::Lock, 0, 0, 0, 0, 0);
        }
        self.lay_out_frame(arguments)
    }

    fn local_types(&mut self) -> VmResult<&'a [LocalType]> {
        let function = self.body.function;
        let local_type = |token| {
            let Ty {
                ty,
                layout,
                is_reference,
            } = self.resolve(token).and_then(|ty| self.ty(&ty))?;
            Ok(LocalType {
                ty: ty.clone(),
                layout: layout.clone(),
                is_reference,
            })
        };
        get_or_try_init(&function.local_types, || {
            function.local_tokens().map(local_type).collect()
        })
        .map(|types| &**types)
    }

    pub(super) fn lay_out_frame(&mut self, arguments: Option<&[Operand<'a>]>) -> VmResult<()> {
        let (function, flow, types) = (self.body.function, self.body.flow, self.local_types()?);
        self.budget.spend(types.len() / 16);
        self.top = self.body.base;
        let (first, spacing) = (self.body.first_local, self.spacing());
        for (index, local) in types.iter().enumerate() {
            let ty = self.usable(local.borrowed())?;
            self.locals.push(Local::new(ty, self.top));
            self.top += spacing.room(flow, index, ty);
        }
        if spacing == Spacing::Uniform {
            self.spread_parameters();
        }
        let needs_flag = |this: &Self, index: usize| match this.locals[first + index].ty {
            ty if this.is_precise() => spacing.has_flag(flow, index, ty),
            ty => {
                ty.has_buffers() && flow.escaping.contains(index) && flow.uncertain.contains(index)
            }
        };
        for (index, argument) in arguments.unwrap_or_default().iter().enumerate().rev() {
            let changes = flow.stored.contains(index)
                || flow.mutably_borrowed.contains(index)
                || needs_flag(self, index);
            let has_address =
                !flow.borrowed.contains(index) || matches!(argument.source, Source::Slot(_));
            let may_change = argument.is_exposed && matches!(argument.source, Source::Slot(_));
            if !argument.is_home() && !changes && has_address && !may_change {
                let local = &mut self.locals[first + index];
                (local.binding, local.is_permanent) = (
                    Some(Operand {
                        is_stable: !argument.is_exposed,
                        is_last_use: false,
                        ..*argument
                    }),
                    true,
                );
            } else {
                // Another argument may be the same value.
                let is_shared = arguments
                    .into_iter()
                    .flatten()
                    .filter(|other| overlap(&other.reads(), &argument.reads()))
                    .count()
                    > 1;
                self.deliver(
                    Operand {
                        is_last_use: argument.is_last_use && !is_shared,
                        ..*argument
                    },
                    argument.home,
                );
            }
        }
        for index in 0..types.len() {
            if needs_flag(self, index) {
                self.locals[first + index].flag = Some(self.top);
                self.top += WORD;
                self.set_flag(first + index, index < function.params().len());
            }
        }
        self.reserve(self.top);
        if self.is_precise() && !flow.lingering.is_empty() {
            self.watch_lingering();
        }
        Ok(())
    }

    pub(super) fn spacing(&self) -> Spacing {
        if self.is_piece {
            Spacing::Uniform
        } else {
            Spacing::Packed
        }
    }

    /// A caller leaves no gaps between its arguments.
    fn spread_parameters(&mut self) {
        let count = self.body.function.params().len();
        let mut given: u32 = self.locals[..count]
            .iter()
            .map(|local| local.ty.size())
            .sum();
        for index in (0..count).rev() {
            let Local { ty, slot, .. } = self.locals[index];
            given -= ty.size();
            self.deliver(Operand::new(Source::Slot(given), ty, given), slot);
        }
    }

    fn set_flag(&mut self, local: usize, has_value: bool) {
        if let Some(flag) = self.locals[local].flag {
            self.produce(
                Op::Const(Width::B8),
                (flag, WORD),
                0,
                0,
                0,
                has_value.into(),
            );
        }
    }

    fn local(&self, index: u8) -> VmResult<usize> {
        Some(self.body.first_local + usize::from(index))
            .filter(|local| *local < self.locals.len())
            .ok_or_else(ill_typed)
    }

    /// Gives a local its own copy of what it stands for.
    pub(super) fn unbind(&mut self, local: usize) {
        if let Some(value) = self.locals[local].binding.take() {
            self.deliver(
                Operand {
                    is_last_use: false,
                    ..value
                },
                self.locals[local].slot,
            );
        }
    }

    /// The local's value, as an operand that is not yet pushed.
    fn read_local(&mut self, index: u8) -> VmResult<Operand<'a>> {
        let (position, flow) = (usize::from(index), self.body.flow);
        let local = self.local(index)?;
        let local = &mut self.locals[local];
        local.was_read = true;
        let is_exposed = flow.mutably_borrowed.contains(position);
        let is_stable = !is_exposed && !flow.stored.contains(position);
        let own = Operand {
            is_exposed,
            is_stable,
            ..Operand::new(Source::Slot(local.slot), local.ty, 0)
        };
        Ok(Operand {
            ty: local.ty,
            home: self.top,
            ..local.binding.unwrap_or(own)
        })
    }

    pub(super) fn move_local(&mut self, index: u8) -> VmResult<()> {
        self.pay_base();
        let (operand, local) = (self.read_local(index)?, self.local(index)?);
        if !self.locals[local].is_permanent {
            self.locals[local].binding = None;
        }
        self.body.valid.set(index.into(), false);
        if let (true, false, Source::Slot(slot)) =
            (self.is_precise(), operand.ty.is_reference, operand.source)
        {
            self.note_move(slot, operand.ty);
        }
        self.push(operand);
        self.set_flag(local, false);
        Ok(())
    }

    pub(super) fn copy_local(&mut self, index: u8) -> VmResult<()> {
        let operand = Operand {
            is_last_use: false,
            ..self.read_local(index)?
        };
        if self.pay_for_copy(operand.ty) {
            self.push(operand);
            return Ok(());
        }
        let slot = self.slot_of(operand);
        if self.pay_for_variant(Place::in_frame(slot), operand.ty) {
            self.push(Operand {
                source: Source::Slot(slot),
                ..operand
            });
        } else {
            self.copy_by_size(Place::in_frame(slot), operand.ty);
        }
        Ok(())
    }

    pub(super) fn borrow_local(&mut self, index: u8) -> VmResult<()> {
        self.pay_base();
        let operand = self.read_local(index)?;
        let (Source::Slot(slot), false) = (operand.source, operand.ty.is_reference) else {
            return Err(ill_typed());
        };
        self.push(Operand {
            source: Source::Address(slot),
            ty: operand.ty.reference(),
            ..operand
        });
        self.check_built(operand.ty.ty)
    }

    pub(super) fn store_local(&mut self, index: u8) -> VmResult<()> {
        self.pay_base();
        let (value, position, flow) = (self.pop()?, usize::from(index), self.body.flow);
        let local = self.local(index)?;
        let Local {
            ty,
            slot,
            was_read,
            flag,
            ..
        } = self.locals[local];
        if value.ty.size() != ty.size() || value.ty.is_reference != ty.is_reference {
            return Err(ill_typed());
        }
        self.locals[local].binding = None;
        let (slots, reads) = (slot..slot + ty.size(), value.reads());
        self.before_write(slots.clone());
        let is_borrowed = flow.borrowed.contains(position);
        let is_lasting = |this: &Self| {
            reads.is_empty() || (!overlap(&reads, &slots) && reads.start < this.temporaries())
        };
        if !self.redirect(&value, slot) {
            if self.is_precise() || is_borrowed || flag.is_some() || !is_lasting(self) {
                self.deliver(value, slot);
            } else {
                let is_only_store = !flow.stored_again.contains(position)
                    && position >= self.body.function.params().len();
                self.locals[local].is_permanent =
                    is_only_store && !was_read && (reads.is_empty() || value.is_stable);
                self.locals[local].binding = Some(Operand {
                    is_last_use: false,
                    ..value
                });
            }
        }
        self.body.valid.set(position, true);
        self.set_flag(local, true);
        Ok(())
    }

    /// Where the present body's operands start.
    pub(super) fn temporaries(&self) -> u32 {
        let locals = &self.locals[self.body.first_local..];
        let end = |local: &Local<'_>| {
            local
                .flag
                .map_or(local.slot + local.ty.size(), |flag| flag + WORD)
        };
        locals.iter().map(end).max().unwrap_or(self.body.base)
    }

    /// Gives the memory of the locals back, as the precise lowering does on return.
    pub(super) fn release_locals(&mut self) {
        let locals = self.locals[self.body.first_local..].to_vec();
        for (index, local) in locals.into_iter().enumerate() {
            if !local.ty.is_reference && (local.flag.is_some() || self.body.valid.contains(index)) {
                self.release_value(Place::in_frame(local.slot), local.ty, local.flag);
            }
        }
    }

    /// Notes the references that the verifier releases somewhere, while AptosVM may still count them.
    fn watch_lingering(&mut self) {
        let locals = self.locals[self.body.first_local..].to_vec();
        for (index, local) in locals.into_iter().enumerate() {
            if self.body.flow.lingering.contains(index) {
                self.service(
                    Service::Linger,
                    0,
                    local.slot,
                    local.flag.unwrap_or(NO_SLOT),
                    0,
                    address_of(&**local.ty.layout),
                );
            }
        }
    }

    /// Comes before a container is unpacked, or written through a reference.
    pub(super) fn check_unique(&mut self, ty: Ty<'a>) {
        if self.is_precise() && !ty.layout.is_primitive() {
            self.service(Service::CheckUnique, 0, 0, 0, 0, address_of(&**ty.layout));
        }
    }

    /// Comes before a container is moved. AptosVM fails later if a lingering reference points into it.
    pub(super) fn note_move(&mut self, slot: u32, ty: Ty<'a>) {
        if self.is_precise() && !ty.layout.is_primitive() {
            self.service(Service::NoteMove, 0, slot, 0, 0, address_of(&**ty.layout));
        }
    }
}
