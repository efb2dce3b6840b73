//! Frames and locals.

use super::state::{Local, Operand, Source, ValueType, overlap};
use super::translator::{Translator, ill_typed, unverified};
use crate::error::VmResult;
use crate::ir::{ErrorAttribution, Instruction, Place, Slot, Spacing};
use crate::program::{LocalType, get_or_try_init};
use monomove_memory::WORD;

impl<'a> Translator<'a, '_> {
    /// Pays for the body's frame and lays it out. An inlined body's arguments may stay where they are.
    pub(super) fn open_frame(&mut self, arguments: Option<&[Operand<'a>]>) -> VmResult<()> {
        let function = self.function();
        self.origin.attribution = ErrorAttribution::Frame;
        for token in function.local_tokens() {
            let ty = self.resolve(token)?;
            self.budget.spend(1 + ty.nodes() as usize / 4);
            self.pay_for_types([&ty]);
            if self.is_generic() && self.env.config.spec.limits_local_types {
                self.limits().check_totals(ty.nodes(), ty.depth())?;
            }
        }
        // Before that limit, only run-time type checks built these types, after paying for them all.
        if self.is_generic() && !self.env.config.spec.limits_local_types {
            for token in function.local_tokens() {
                self.check_built([&self.resolve(token)?])?;
            }
        }
        self.restrict_access()?;
        if self.is_precise() {
            self.origin.attribution = ErrorAttribution::Caller;
            self.emit(Instruction::CheckDepth {});
            self.track_enter();
        } else if function.decl().locks_modules {
            self.emit(Instruction::Lock {});
        }
        self.lay_out_frame(arguments)
    }

    fn local_types(&mut self) -> VmResult<&'a [LocalType]> {
        let function = self.function();
        let local_type = |token| {
            let ty = self.resolve(token)?;
            let ValueType {
                ty,
                layout,
                is_reference,
            } = self.value_type(&ty)?;
            Ok(LocalType {
                ty: ty.clone(),
                layout: layout.clone(),
                is_reference,
            })
        };
        let types = get_or_try_init(&function.local_types, || {
            function.local_tokens().map(local_type).collect()
        })?;
        Ok(types)
    }

    /// Gives the locals their slots from the top of the stack on, as [`Spacing`] describes them.
    pub(super) fn lay_out_frame(&mut self, arguments: Option<&[Operand<'a>]>) -> VmResult<()> {
        let types = self.local_types()?;
        let flow = self.bodies.body.flow;
        let spacing = self.spacing();
        self.budget.spend(types.len() / 16);
        for (index, local) in types.iter().enumerate() {
            let ty = self.usable(ValueType::of_local(local))?;
            let slot = self.stack.allocate(spacing.room(flow, index, local));
            self.frame.add_local(ty, slot);
        }
        if spacing == Spacing::Uniform {
            self.spread_parameters();
        }
        if let Some(arguments) = arguments {
            self.take_arguments(arguments, types);
        }
        let first = self.bodies.body.first_local;
        for (index, local) in types.iter().enumerate() {
            if self.needs_flag(index, local) {
                let flag = self.stack.allocate(WORD);
                self.frame.add_flag(first + index, flag);
                self.set_flag(first + index, index < self.function().params().len());
            }
        }
        self.frame.reserve(self.stack.top());
        Ok(())
    }

    fn needs_flag(&self, index: usize, local: &LocalType) -> bool {
        let flow = self.bodies.body.flow;
        if self.is_precise() {
            return self.spacing().has_flag(flow, index, local);
        }
        flow.uncertain.contains(index)
            && flow.escaping.contains(index)
            && ValueType::of_local(local).has_buffers()
    }

    /// Has each parameter of an inlined body stand for its argument, or else gives it a copy.
    fn take_arguments(&mut self, arguments: &[Operand<'a>], types: &[LocalType]) {
        let flow = self.bodies.body.flow;
        for (index, argument) in arguments.iter().enumerate().rev() {
            let changes = flow.stored.contains(index)
                || flow.mutably_borrowed.contains(index)
                || self.needs_flag(index, &types[index]);
            let has_address =
                !flow.borrowed.contains(index) || matches!(argument.source, Source::Slot(_));
            if !argument.is_home() && !changes && has_address && !argument.may_change() {
                let value = Operand {
                    is_stable: !argument.is_exposed,
                    ..*argument
                };
                self.frame
                    .bind(self.bodies.body.first_local + index, value, true);
            } else {
                // Another argument may be the same value.
                let readers = arguments
                    .iter()
                    .filter(|other| overlap(&other.reads(), &argument.reads()));
                let value = if readers.count() > 1 {
                    argument.shared()
                } else {
                    *argument
                };
                self.deliver(value, argument.home);
            }
        }
    }

    /// Moves the parameters to their slots. A caller leaves no gaps between its arguments.
    fn spread_parameters(&mut self) {
        let count = self.function().params().len();
        let mut given: u32 = self.frame[..count]
            .iter()
            .map(|local| local.ty.size())
            .sum();
        for index in (0..count).rev() {
            let Local { ty, slot, .. } = self.frame[index];
            given -= ty.size();
            self.deliver(Operand::at_home(Slot(given), ty), slot);
        }
    }

    fn set_flag(&mut self, local: usize, has_value: bool) {
        if let Some(flag) = self.frame[local].flag {
            self.set_word(flag, has_value.into());
        }
    }

    /// The number of one of the present body's locals, among those of all bodies.
    pub(super) fn local(&self, index: u8) -> VmResult<usize> {
        let local = self.bodies.body.first_local + usize::from(index);
        if local < self.frame.len() {
            Ok(local)
        } else {
            Err(unverified("an unknown local"))
        }
    }

    /// Gives a local its own copy of what it stands for.
    pub(super) fn unbind(&mut self, local: usize) {
        if let Some(value) = self.frame.take_binding(local) {
            self.deliver(value, self.frame[local].slot);
        }
    }

    /// The local's value, as an operand that is not yet pushed.
    fn read_local(&mut self, index: u8) -> VmResult<Operand<'a>> {
        let flow = self.bodies.body.flow;
        let local = self.local(index)?;
        self.frame.note_read(local);
        let local = &self.frame[local];
        let is_exposed = flow.mutably_borrowed.contains(index.into());
        let is_stable = !is_exposed && !flow.stored.contains(index.into());
        let own = Operand {
            is_exposed,
            is_stable,
            ..Operand::new(Source::Slot(local.slot), local.ty)
        };
        Ok(Operand {
            ty: local.ty,
            home: self.stack.top(),
            ..local.binding.unwrap_or(own)
        })
    }

    pub(super) fn move_local(&mut self, index: u8) -> VmResult<()> {
        self.pay_base();
        let operand = self.read_local(index)?;
        let local = self.local(index)?;
        if !self.frame[local].is_permanent {
            self.frame.take_binding(local);
        }
        self.bodies.body.valid.set(index.into(), false);
        self.push(operand);
        self.set_flag(local, false);
        Ok(())
    }

    pub(super) fn copy_local(&mut self, index: u8) -> VmResult<()> {
        let operand = self.read_local(index)?.shared();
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
        match operand.source {
            Source::Slot(slot) if !operand.ty.is_reference => {
                self.push(Operand {
                    source: Source::Address(slot),
                    ty: operand.ty.reference(),
                    ..operand
                });
            }
            _ => return Err(unverified("a borrow of a local that has no address")),
        }
        self.check_borrowed(operand.ty.ty)
    }

    pub(super) fn store_local(&mut self, index: u8) -> VmResult<()> {
        self.pay_base();
        let value = self.stack.pop()?;
        let position = usize::from(index);
        let flow = self.bodies.body.flow;
        let number = self.local(index)?;
        let local = self.frame[number];
        if value.ty.size() != local.ty.size() || value.ty.is_reference != local.ty.is_reference {
            return Err(ill_typed());
        }
        self.frame.take_binding(number);
        self.before_write(local.slots());
        if !self.redirect(&value, local.slot) {
            let needs_own_slot =
                self.is_precise() || flow.borrowed.contains(position) || local.flag.is_some();
            if needs_own_slot || !self.outlasts_store(&value, &local) {
                self.deliver(value, local.slot);
            } else {
                let is_only_store = !flow.stored_again.contains(position)
                    && position >= self.function().params().len();
                let never_changes = value.reads().is_empty() || value.is_stable;
                self.frame.bind(
                    number,
                    value,
                    is_only_store && !local.was_read && never_changes,
                );
            }
        }
        self.bodies.body.valid.set(position, true);
        self.set_flag(number, true);
        Ok(())
    }

    /// Whether a popped value stays where it is: neither in the local itself, nor among the operands.
    fn outlasts_store(&self, value: &Operand<'a>, local: &Local<'a>) -> bool {
        let reads = value.reads();
        if reads.is_empty() {
            return true;
        }
        let body = &self.bodies.body;
        let first_operand = self
            .frame
            .end_of_locals(body.first_local)
            .unwrap_or(body.base);
        !overlap(&reads, &local.slots()) && reads.start < first_operand
    }

    /// Gives the memory of the locals back, as precise code does on return.
    pub(super) fn release_locals(&mut self) {
        if !self.is_precise() {
            return;
        }
        for index in 0..self.frame.len() {
            let Local { ty, slot, flag, .. } = self.frame[index];
            if !ty.is_reference && (flag.is_some() || self.bodies.body.valid.contains(index)) {
                self.release_value(Place::in_frame(slot), ty, flag);
            }
        }
    }
}
