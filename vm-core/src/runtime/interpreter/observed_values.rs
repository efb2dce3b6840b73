//! Shows an observer the arguments and results of each call.

use crate::program::{Function, ParamSlot, Passing};
use crate::runtime::session::{ObservedCall, Session};
use monomove_memory::ValueRef;
use monomove_memory::raw::Reference;

/// The values at `frame`. A reference gives the value that it refers to.
///
/// # Safety
/// `frame` holds valid values for the slots, which stay as they are while the result is used.
pub(super) unsafe fn values_at(slots: &[ParamSlot], frame: *mut u8) -> Vec<ValueRef<'_>> {
    let mut values = Vec::with_capacity(slots.len());
    for slot in slots {
        // SAFETY: as the caller promises.
        values.push(unsafe {
            let place = frame.add(slot.offset as usize);
            match slot.passing {
                Passing::Value => ValueRef::from_raw(place, &slot.layout),
                _ => ValueRef::from_raw(place.cast::<Reference>().read().target(), &slot.layout),
            }
        });
    }
    values
}

impl<'b> Session<'_, 'b> {
    #[inline(always)]
    pub(super) fn shows_values(&mut self) -> bool {
        self.observer()
            .is_some_and(|observer| observer.wants_values())
    }

    /// # Safety
    /// `frame` holds the function's arguments.
    #[cold]
    pub(super) unsafe fn show_arguments(&mut self, function: &'b Function, frame: *mut u8) {
        // Looking on must not change the outcome, so a type without a layout only hides the values.
        let slots = self.code.ports(self.host, function);
        // SAFETY: as the caller promises.
        let values = unsafe { values_at(slots.map_or(&[], |slots| &slots.params), frame) };
        if let Some(observer) = self.observer() {
            observer.arguments(function.params(), &values);
        }
    }

    /// # Safety
    /// `frame` holds the function's results.
    #[cold]
    pub(super) unsafe fn show_results(&mut self, function: &'b Function, frame: *mut u8) {
        let slots = self.code.ports(self.host, function);
        // SAFETY: as the caller promises.
        let values = unsafe { values_at(slots.map_or(&[], |slots| &slots.results), frame) };
        if let Some(observer) = self.observer() {
            observer.results(function.results(), &values);
        }
    }

    /// Shows a Move function's arguments, and remembers where its results will be.
    ///
    /// # Safety
    /// `frame` holds the arguments, and is where the function leaves its results.
    #[cold]
    pub(super) unsafe fn show_call(&mut self, function: &'b Function, frame: *mut u8) {
        self.observed_calls
            .push(Some(ObservedCall { function, frame }));
        // SAFETY: as the caller promises.
        unsafe { self.show_arguments(function, frame) };
    }

    /// Shows the results of the newest call, if its arguments were shown.
    ///
    /// # Safety
    /// That call has just returned.
    #[inline]
    pub(super) unsafe fn show_return(&mut self) {
        if let Some(Some(ObservedCall { function, frame })) = self.observed_calls.pop() {
            // SAFETY: a function leaves its results where its arguments were.
            unsafe { self.show_results(function, frame) };
        }
    }
}
