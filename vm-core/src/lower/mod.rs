#![allow(dead_code)]
#[derive(Debug)]
pub(crate) struct Flow;
pub(crate) struct Lowered;
#[derive(Clone, Copy)]
pub(crate) enum Metering {
    Off,
    Summed,
    Precise,
}
#[derive(Clone, Copy)]
pub(crate) struct Variety {
    pub metering: Metering,
    pub checked: bool,
}
impl Variety {
    pub const COUNT: usize = 6;
}
