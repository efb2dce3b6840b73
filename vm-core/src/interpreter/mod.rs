use crate::*;
pub(crate) const MAX_FAST_DEPTH: u32 = 60;
#[derive(Default)]
pub(crate) struct Registers;
#[derive(Default)]
pub(crate) struct Reentrancy;
#[derive(Default)]
pub(crate) struct Checker;
#[derive(Default)]
pub(crate) struct Stack;
impl Stack {
    pub fn base(&self) -> *mut u8 {
        std::ptr::null_mut()
    }
}
impl Checker {
    pub fn clear(&mut self) {}
    pub fn admit(&mut self, _: monomove_memory::ValueRef<'_>) {}
}
pub(crate) unsafe fn linked_function<'a>(_: monomove_memory::raw::ClosureHeader) -> Option<&'a Function> {
    None
}
impl<'b> Session<'_, 'b> {
    pub(crate) fn run(&mut self, _: &'b Function) -> VmResult<()> {
        Err(VmError::unsupported("running code"))
    }
    pub(crate) fn callers(&self) -> impl Iterator<Item = &'b Function> + use<'b> {
        std::iter::empty()
    }
}
