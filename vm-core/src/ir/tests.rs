//! What is encoded is what is decoded.

use super::instruction::{Instruction, decoded};
use super::operand::{Decode, Input, Jump, Label, Place, Slot};
use super::records::{PricedLayout, Records};
use super::{BinaryOp, Comparison};
use crate::gas::{Charge, Linear};
use monomove_memory::{AbstractSizes, IntType, LayoutInfo};
use proptest::prelude::*;

/// Encodes an instruction at a position, and decodes it in a form.
fn round_trip<'a, T: Decode<'a>>(instruction: Instruction<'a>, position: u32, form: bool) -> T {
    // SAFETY: each test asks for the struct of its own instruction, and keeps its records.
    unsafe { T::decode(&instruction.fields::<true>(position), form) }
}

fn places() -> impl Strategy<Value = Place> {
    prop_oneof![
        any::<u32>().prop_map(|slot| Place::in_frame(Slot(slot))),
        any::<(u32, u32)>().prop_map(|(slot, offset)| Place::behind(Slot(slot), offset)),
    ]
}

fn inputs() -> impl Strategy<Value = Input> {
    prop_oneof![
        any::<u32>().prop_map(|slot| Input::Slot(Slot(slot))),
        any::<u64>().prop_map(Input::Immediate)
    ]
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: prop::test_runner::RngSeed::Fixed(1),
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_branch_keeps_its_distance_and_a_charge_of_either_sign(
        left: u32, right in inputs(), from in 0..1_u32 << 20, to in 0..1_u32 << 20, charge: i64,
    ) {
        let branch = Instruction::Branch {
            test: Comparison::Lt,
            ty: IntType::U64,
            left: Slot(left),
            right,
            target: Label(to),
            charge: Charge(charge),
        };
        let found: decoded::Branch = round_trip(branch, from, right.is_immediate());
        prop_assert_eq!((found.left, found.right), (Slot(left), right));
        prop_assert_eq!(found.target, Jump(32 * (to as i32 - from as i32)));
        prop_assert_eq!(found.charge, Charge(charge));
    }

    #[test]
    fn operands_that_share_a_field_stay_apart(
        place in places(), right in inputs(), tag: u32, is_local: bool,
    ) {
        let charge = Charge(-1);
        let branch = Instruction::BranchTag { equal: true, place, tag, target: Label(0), charge };
        let found: decoded::BranchTag = round_trip(branch, 0, place.direct);
        prop_assert_eq!((found.place, found.tag, found.charge), (place, tag, charge));

        let result = Slot(tag);
        let left = place.slot;
        let sum = Instruction::Binary { op: BinaryOp::Add, ty: IntType::U8, result, left, right };
        let found: decoded::Binary = round_trip(sum, 0, right.is_immediate());
        prop_assert_eq!((found.result, found.left, found.right), (result, left, right));

        let mut records = Records::default();
        let layout = LayoutInfo::bool(&AbstractSizes::default());
        let priced = records.add(PricedLayout {
            layout: layout.clone(),
            price: Linear::default(),
            is_unborrowed: false,
        });
        let copy = Instruction::CopyValue { result, source: place, is_local, priced };
        let found: decoded::CopyValue = round_trip(copy, 0, false);
        prop_assert_eq!((found.source, found.is_local), (place, is_local));
        prop_assert!(std::ptr::eq(&*found.priced.layout, &*layout));
    }
}
