//! The instruction set. `declare` explains the notation.
//!
//! An instruction reads all its operands before it writes its `result`. A `frame` is where a call's
//! arguments start, and later its results. `load` is what the call adds to the limited load.

use super::arithmetic::{BinaryOp, Comparison};
use super::declare::{instructions, is_form, read_field, write_field};
use super::operand::{
    Array, Cell, Decode, Fields, Input, Label, Operand, Place, Record, Slot, Width,
};
use super::records::{
    Clause, ClosureCall, GlobalAccess, PricedLayout, Referent, ResumePoint, VariantField,
};
use crate::attachment::Attachment;
use crate::error::VmError;
use crate::gas::{Charge, Linear};
use crate::program::{Dependency, Function};
use monomove_memory::{ClosureTarget, IntType, LayoutInfo, OwnedValue, Variant};
use std::sync::Arc;

instructions! { 'a;
    // Moves.

    /// `value`, zero-extended to `bytes`.
    Const [bytes: u32] { result: Slot = a, value: u64 = imm }
        as ("Const({:?})", Width::of(bytes));
    Literal { result: Slot = a, bytes: u32 = b, words: Array<u64> = imm }
        as ("Literal({:?})", Width::of(bytes));
    /// A reference to a slot.
    AddressOf { result: Slot = a, slot: Slot = b } as ("Address");
    /// A reference, some bytes further.
    Offset { result: Slot = a, reference: Slot = b, offset: u32 = c } as ("Offset");
    Load { result: Slot = a, source: Place = b c form, bytes: u32 = imm }
        as ("Load {{ direct: {}, width: {:?} }}", source.direct, Width::of(bytes));
    /// Writes through a reference.
    Store { value: Slot = a, reference: Slot = b, offset: u32 = c, bytes: u32 = imm }
        as ("Store({:?})", Width::of(bytes));

    // Boxes and enums.

    /// A reference to the fields in a box.
    Unbox [mutable: bool]
        { result: Slot = a, header: Place = b c form, layout: &'a LayoutInfo = imm }
        as ("Unbox {{ direct: {}, mutable: {mutable} }}", header.direct);
    /// Fails unless the tag at the place is this one.
    CheckTag { place: Place = b c form, tag: u32 = imm }
        as ("CheckTag {{ direct: {} }}", place.direct);
    /// Whether the tag at the place is this one, or is not.
    TestTag [equal: bool] { result: Slot = a, place: Place = b c form, tag: u32 = imm }
        as ("TestTag {{ direct: {}, equal: {equal} }}", place.direct);

    // Vectors.

    VecBorrow [mutable: bool]
        { result: Slot = a, vector: Place = b c form, index: Slot = d, stride: u64 = imm }
        as ("VecBorrow {{ direct: {}, mutable: {mutable} }}", vector.direct);
    /// Reads `bytes` at `offset` within an element.
    VecRead [bytes: u32] {
        result: Slot = a,
        vector: Place = b c form,
        index: Slot = d,
        stride: u32 = low,
        offset: u32 = high,
    } as ("VecRead {{ direct: {}, width: {:?} }}", vector.direct, Width::of(bytes));
    VecPush { value: Slot = a, vector: Place = b c form, stride: u32 = imm }
        as ("VecPush {{ direct: {}, width: {:?} }}", vector.direct, Width::of(stride));
    VecPop { result: Slot = a, vector: Place = b c form, stride: u32 = imm }
        as ("VecPop {{ direct: {}, width: {:?} }}", vector.direct, Width::of(stride));
    VecSwap { first: Slot = a, vector: Place = b c form, second: Slot = d, stride: u64 = imm }
        as ("VecSwap {{ direct: {} }}", vector.direct);

    // Integers.

    Binary [op: BinaryOp, ty: IntType]
        { result: Slot = a, left: Slot = b, right: Input = c imm form }
        as ("Binary {{ op: {op:?}, ty: {ty:?}, immediate: {} }}", right.is_immediate());
    Compare [test: Comparison, ty: IntType]
        { result: Slot = a, left: Slot = b, right: Input = c imm form }
        as ("Compare {{ test: {test:?}, ty: {ty:?}, immediate: {} }}", right.is_immediate());
    /// Between unsigned types.
    Cast { result: Slot = a, value: Slot = b, from: IntType = c, to: IntType = d }
        as ("Cast {{ from: {from:?}, to: {to:?} }}");

    // Control. A jump pays its `charge` only when it is taken.

    Jump { target: Label = b, charge: Charge = cd } as ("Jump");
    Branch [test: Comparison, ty: IntType]
        { left: Slot = a, right: Input = imm imm form, target: Label = b, charge: Charge = cd }
        as ("Branch {{ test: {test:?}, ty: {ty:?}, immediate: {} }}", right.is_immediate());
    BranchTag [equal: bool]
        { place: Place = a high form, tag: u32 = low, target: Label = b, charge: Charge = cd }
        as ("BranchTag {{ direct: {}, equal: {equal} }}", place.direct);
    /// Enters the optimized code that `lowering` holds, or will hold.
    Call { frame: Slot = a, load: u32 = b, charge: Charge = cd, lowering: &'a Attachment = imm }
        as ("Call");
    /// Returns. With `moves_word`, the one result is still in `word`.
    Return [moves_word: bool] { word: Slot = a, charge: Charge = cd }
        as ("Return {{ word: {moves_word} }}");

    // Charges of optimized code.

    Pay { charge: Charge = cd } as ("Pay");
    /// Pays the charge that an enum's tag selects.
    PayByTag { tag: Place = b c form, charges: Array<Charge> = imm }
        as ("PayByTag {{ direct: {} }}", tag.direct);
    /// Pays, unless the generic call of this number has paid.
    PayOnce { call_site: u32 = a, charge: Charge = cd } as ("PayOnce");
    /// Charges for a module, unless the one of this number is loaded.
    Touch { number: u32 = a, module: Record<Dependency> = imm } as ("Touch");

    // Transfers. A `Leave` follows each call among them.

    /// Calls a function in precise code, with exact limits.
    CallPrecise { frame: Slot = a, load: u32 = b, callee: &'a Function = imm }
        as ("Transfer(Precise)");
    /// Calls the function that a native chooses.
    Dispatch { frame: Slot = a, load: u32 = b, native: &'a Function = imm }
        as ("Transfer(Dispatch)");
    CallClosure
        { frame: Slot = a, load: u32 = b, closure: Slot = c, call: Record<ClosureCall> = imm }
        as ("Transfer(Closure)");
    /// Ends the entry into a module that the call before it began.
    Leave as ("Leave");
    /// Goes on in the fragment that starts with a basic block.
    EnterBlock { block: u32 = b } as ("Transfer(Block)");
    /// The same for one of two blocks.
    Fork { condition: Slot = a, if_true: u32 = b, if_false: u32 = c } as ("Transfer(Fork)");
    /// Goes on in the fragment that starts within a long block.
    Resume { point: Record<ResumePoint> = imm } as ("Transfer(Resume)");

    // Runtime calls: instructions that do enough work to run out of line.

    Trap { error: Record<VmError> = imm } as ("Service(Trap)");
    Abort { code: Slot = a } as ("Service(Abort)");
    AbortMessage { code: Slot = a, message: Slot = b, price: Record<Linear> = imm }
        as ("Service(AbortMessage)");
    /// From or to a signed type.
    CastSigned { result: Slot = a, value: Slot = b, from: IntType = c, to: IntType = d }
        as ("Service(Cast)");
    Negate { result: Slot = a, value: Slot = b, ty: IntType = c } as ("Service(Negate)");
    EqualBytes
        { result: Slot = a, left: Slot = b, right: Slot = c, negated: bool = d, bytes: u32 = imm }
        as ("Service(EqualBytes)");
    EqualValues {
        result: Slot = a,
        left: Slot = b,
        right: Slot = c,
        negated: bool = d0,
        by_reference: bool = d1,
        priced: Record<PricedLayout> = imm,
    } as ("Service(Equal)");
    CopyValue {
        result: Slot = a,
        source: Place = b c d0,
        is_local: bool = d1,
        priced: Record<PricedLayout> = imm,
    } as ("Service(Copy)");
    /// A copy of a function value, in optimized code.
    CopyClosure {
        result: Slot = a,
        source: Place = b c d0,
        is_local: bool = d1,
        priced: Record<PricedLayout> = imm,
    } as ("Service(CopyClosure)");
    /// Moves the fields at `start` into a box, whose header takes their place.
    PackBox { start: Slot = a, bytes: u32 = b, tag: u32 = c } as ("Service(Box)");
    UnpackBox { fields: Slot = a, header: Slot = b, bytes: u32 = imm } as ("Service(Unpack)");
    /// A reference to a field whose offset depends on the variant.
    BorrowVariantField
        { result: Slot = a, reference: Slot = b, field: Record<VariantField> = imm }
        as ("Service(VariantField)");
    /// Moves the elements at `start` into a vector, whose header takes their place.
    VecPack { start: Slot = a, count: u32 = b, element: &'a LayoutInfo = imm }
        as ("Service(VecPack)");
    VecUnpack { start: Slot = a, vector: Slot = b, count: u32 = c, element: &'a LayoutInfo = imm }
        as ("Service(VecUnpack)");
    /// Fails if one of the values at `start` is too deep to capture.
    CheckCaptureDepth { start: Slot = a, captured: Record<Variant> = imm }
        as ("Service(CaptureDepth)");
    /// Captures the values at `start` in a function value, which takes their place.
    PackClosure { start: Slot = a, target: &'a Arc<ClosureTarget> = imm }
        as ("Service(PackClosure)");
    Exists { result: Slot = a, address: Slot = b, global: Record<GlobalAccess> = imm }
        as ("Service(Exists)");
    BorrowGlobal { result: Slot = a, address: Slot = b, global: Record<GlobalAccess> = imm }
        as ("Service(BorrowGlobal)");
    BorrowGlobalMut { result: Slot = a, address: Slot = b, global: Record<GlobalAccess> = imm }
        as ("Service(BorrowGlobalMut)");
    MoveFrom { result: Slot = a, address: Slot = b, global: Record<GlobalAccess> = imm }
        as ("Service(MoveFrom)");
    /// `signer` holds a reference.
    MoveTo { value: Slot = a, signer: Slot = b, global: Record<GlobalAccess> = imm }
        as ("Service(MoveTo)");
    /// `pending` is what metered, optimized code owes so far. It still does after the call.
    CallNative {
        frame: Slot = a,
        measures_results: bool = b,
        pending: Charge = cd,
        native: &'a Function = imm,
    } as ("Service(Native)");
    /// Takes the running function's module lock, in optimized code.
    Lock as ("Service(Lock)");
    Unlock as ("Service(Unlock)");
    /// Collects if that is due.
    CollectIfDue as ("Service(Safepoint)");

    // Checked mode.

    CheckAccess { place: Place = b c a, for_writing: bool = d, layout: &'a LayoutInfo = imm }
        as ("Service(Check)");
    /// Allows reading a constant.
    AdmitConstant { constant: &'a OwnedValue = imm } as ("Service(Admit)");

    // The bookkeeping of precise code.

    /// Charges for a bytecode instruction. A branch's condition has just been popped from `top`.
    ChargeOne { top: Slot = a, gas: u64 = imm } as ("Service(Charge)");
    /// Charges for building a type.
    ChargeType { top: Slot = a, gas: u64 = imm } as ("Service(ChargeType)");
    /// Charges for each type argument, unless the generic call of this number has paid.
    ChargeTypesOnce { call_site: u32 = a, costs: Record<Box<[u64]>> = imm }
        as ("Service(ChargeTypesOnce)");
    /// Unless the enum has this tag, charges for unpacking it and fails.
    GuardVariant { value: Slot = b, tag: u32 = c, priced: Record<PricedLayout> = imm }
        as ("Service(GuardVariant)");
    UseMemory { units: u64 = imm } as ("Service(UseMemory)");
    ReleaseMemory { units: u64 = imm } as ("Service(ReleaseMemory)");
    /// Takes or releases memory, unless the vector is empty.
    CorrectMemory { takes: bool = a, vector: Slot = b, units: u64 = imm }
        as ("Service(CorrectMemory)");
    /// Releases the memory of a value, unless it has a flag that is clear.
    ReleaseValue { place: Place = b a d, flag: Option<Slot> = c, layout: &'a LayoutInfo = imm }
        as ("Service(ReleaseValue)");
    /// Sets whether the arguments of natives stay counted towards the memory quota.
    KeepMemory { keeps: bool = a } as ("Service(KeepMemory)");
    /// Fails if so many operands, above those of the callers, are too many.
    CheckHeight { operands: u32 = a } as ("Service(Height)");
    /// Fails if there are too many frames.
    CheckDepth as ("Service(Depth)");
    /// Holds the running call to its access clauses.
    Restrict { clauses: Record<Arc<[Clause]>> = imm } as ("Service(Restrict)");

    // Reference counts. These act on the cells that mirror the bytecode's locals and operands.

    TrackMove { to: Cell = a, from: Cell = b } as ("Track(Move)");
    /// Copies a reference.
    TrackCopy { to: Cell = a, from: Cell = b } as ("Track(Copy)");
    TrackDrop { cell: Cell = a } as ("Track(Drop)");
    TrackBorrowLocal { to: Cell = a, local: Cell = b } as ("Track(BorrowLocal)");
    TrackBorrowField { cell: Cell = a, field: u32 = b, referent: Referent = c }
        as ("Track(BorrowField)");
    TrackBorrowElement { cell: Cell = a, index: Slot = b, referent: Referent = c }
        as ("Track(BorrowElement)");
    TrackPack { first: Cell = a, count: u32 = b } as ("Track(Pack)");
    /// Fails if a reference still counts towards the container.
    TrackUnpack { cell: Cell = a } as ("Track(Unpack)");
    /// The same for a value that is written through the reference above it.
    TrackWrite { value: Cell = a, referent: Referent = b } as ("Track(Write)");
    /// In these three, `cell` is that of the reference to the vector.
    TrackPush { cell: Cell = a, reference: Slot = b } as ("Track(Push)");
    TrackPop { cell: Cell = a, reference: Slot = b } as ("Track(Pop)");
    TrackSwap { cell: Cell = a, first: Slot = b, second: Slot = c } as ("Track(Swap)");
    /// Says where the operands of the next call or global access start.
    TrackOperands { first: Cell = a } as ("Track(Operands)");
    /// Starts a frame at those operands.
    TrackEnter as ("Track(Enter)");
    TrackReturn { first: Cell = a, count: u32 = b } as ("Track(Return)");
}
