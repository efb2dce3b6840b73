//! AptosVM's reference counts, for code in which they decide the outcome.
//!
//! The verifier releases a reference that a local holds on some paths only, and then lets its
//! referent be moved. On AptosVM the local keeps the reference until it is overwritten or its
//! function returns, and that shows:
//!
//! - Each struct, enum, vector and signer is a *container* with an identity, which it keeps when it
//!   is moved. A copy has a new one. A write through a reference, or a swap of two referents, moves
//!   the contents and leaves the identity.
//! - A reference counts towards its referent if that is a container, and otherwise towards the
//!   container around it.
//! - Taking apart a container that a reference counts towards is an invariant violation.
//!
//! Flat values have no identity, so this module keeps a mirror of the bytecode's locals and
//! operands, in *cells*. A container gets a node only once it is borrowed, so each instruction
//! takes a few steps here, however large its values are.
//!
//! The cells also tell which global a reference points into, once there are too many globals for
//! the sixteen bits that say so in the reference itself.

use crate::error::{VmError, VmResult};
use crate::ir::{Cell, Referent};
use crate::types::Type;
use hashbrown::HashMap;
use monomove_bytecode::{Address, ClosureMask};
use monomove_memory::raw::Owner;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;

/// The sub-status of AptosVM's invariant violation.
const REFERENCE_COUNTING_FAILURE: u64 = 2;

/// The owner in references to all the globals that are too many to have their own.
pub(crate) const SHARED_OWNER: Owner = Owner(u16::MAX);

/// The number of such a global in its session.
#[derive(Clone, Copy)]
pub(crate) struct UnownedGlobal(pub(crate) u32);

/// The nodes of the fields, elements or captured values that have one, by position.
type Parts = BTreeMap<u64, Rc<Node>>;

/// The identity of a container, or the captured values of a function value. Its owner holds one
/// count, and each reference another.
#[derive(Default)]
struct Node(RefCell<Parts>);

impl Node {
    fn part(&self, position: u64) -> Rc<Self> {
        self.0.borrow_mut().entry(position).or_default().clone()
    }
}

/// Function values can nest without limit, so this does not recurse.
impl Drop for Node {
    fn drop(&mut self) {
        let mut orphans: Vec<_> = self.0.take().into_values().collect();
        while let Some(orphan) = orphans.pop() {
            if let Some(node) = Rc::into_inner(orphan) {
                orphans.extend(node.0.take().into_values());
            }
        }
    }
}

/// What a cell knows of a value or a reference. For most, that is nothing.
#[derive(Clone, Default)]
struct Mirror {
    /// Of the value, or of the referent.
    node: Option<Rc<Node>>,
    /// The container that a reference to anything else counts towards.
    _around: Option<Rc<Node>>,
    /// What a write through the reference changes, if it has [`SHARED_OWNER`].
    global: Option<UnownedGlobal>,
}

impl Mirror {
    fn of(node: Option<Rc<Node>>) -> Self {
        Self {
            node,
            ..Self::default()
        }
    }

    fn into_node(self) -> Rc<Node> {
        self.node.unwrap_or_default()
    }
}

/// A value in storage.
#[derive(PartialEq, Eq, Hash)]
pub(crate) enum GlobalName {
    Resource(Address, Type),
    /// The handle, and the BCS of the key.
    TableItem(Address, Vec<u8>),
}

/// The cells of all frames. Those above the operands of the running frame are empty.
#[derive(Default)]
pub(crate) struct ReferenceCounts {
    cells: Vec<Mirror>,
    /// Where the running frame starts, and those of its callers.
    base: usize,
    caller_bases: Vec<usize>,
    /// The first operand of the present call or global access.
    operands: Cell,
    globals: HashMap<GlobalName, Rc<Node>>,
}

fn is_counted(node: &Rc<Node>) -> bool {
    Rc::strong_count(node) > 1
}

impl ReferenceCounts {
    /// The failure of taking apart a container that a reference counts towards.
    pub(crate) fn failure() -> VmError {
        VmError::invariant("a value is taken apart while a released reference points to it")
            .with_sub_status(REFERENCE_COUNTING_FAILURE)
    }

    fn cell(&mut self, cell: Cell) -> &mut Mirror {
        let index = self.base + cell.0 as usize;
        if index >= self.cells.len() {
            self.cells.resize_with(index + 1, Mirror::default);
        }
        &mut self.cells[index]
    }

    fn take(&mut self, cell: Cell) -> Mirror {
        std::mem::take(self.cell(cell))
    }

    fn put(&mut self, cell: Cell, node: Option<Rc<Node>>) {
        *self.cell(cell) = Mirror::of(node);
    }

    /// The cell of an operand of the present call or global access.
    pub(crate) fn operand(&self, index: usize) -> Cell {
        Cell(self.operands.0 + index as u32)
    }

    pub(crate) fn set_operands(&mut self, first: Cell) {
        self.operands = first;
    }

    /// Starts a frame, whose first locals are the present operands.
    pub(crate) fn enter(&mut self) {
        self.caller_bases.push(self.base);
        self.base += self.operands.0 as usize;
    }

    /// Drops the frame's locals, and leaves its results where its arguments were.
    pub(crate) fn leave(&mut self, first_result: Cell, count: u32) {
        let locals_end = self.cells.len().min(self.base + first_result.0 as usize);
        self.cells.drain(self.base.min(locals_end)..locals_end);
        self.cells.truncate(self.base + count as usize);
        self.base = self.caller_bases.pop().unwrap_or(0);
    }

    pub(crate) fn move_to(&mut self, to: Cell, from: Cell) {
        *self.cell(to) = self.take(from);
    }

    pub(crate) fn discard(&mut self, cell: Cell) {
        self.take(cell);
    }

    pub(crate) fn copy_reference(&mut self, to: Cell, from: Cell) {
        // One from the host has no node yet, and both copies must share it.
        let original = self.cell(from);
        original.node.get_or_insert_default();
        *self.cell(to) = original.clone();
    }

    pub(crate) fn borrow_local(&mut self, to: Cell, local: Cell) {
        let node = self.cell(local).node.get_or_insert_default().clone();
        self.put(to, Some(node));
    }

    /// Turns a reference to a container into one to its field or element.
    pub(crate) fn borrow_part(&mut self, cell: Cell, position: u64, referent: Referent) {
        let global = self.global_behind(cell);
        let container = self.take(cell).into_node();
        let node = (referent != Referent::Primitive).then(|| container.part(position));
        let _around = (referent != Referent::Container).then_some(container);
        *self.cell(cell) = Mirror {
            node,
            _around,
            global,
        };
    }

    pub(crate) fn pack(&mut self, first: Cell, count: u32) {
        let mut parts = Parts::new();
        for position in 0..count {
            if let Some(node) = self.take(Cell(first.0 + position)).node {
                parts.insert(position.into(), node);
            }
        }
        if !parts.is_empty() {
            self.put(first, Some(Rc::new(Node(parts.into()))));
        }
    }

    /// Takes the value's parts out of it.
    fn take_apart(&mut self, cell: Cell) -> VmResult<Parts> {
        match self.take(cell).node {
            Some(node) if is_counted(&node) => Err(Self::failure()),
            Some(node) => Ok(node.0.take()),
            None => Ok(Parts::new()),
        }
    }

    /// Puts the value's parts in the cells from its own on.
    pub(crate) fn unpack(&mut self, cell: Cell) -> VmResult<()> {
        for (position, node) in self.take_apart(cell)? {
            self.put(Cell(cell.0 + position as u32), Some(node));
        }
        Ok(())
    }

    /// Writes a value through the reference in the next cell.
    pub(crate) fn write(&mut self, value: Cell, referent: Referent) -> VmResult<()> {
        let parts = match referent {
            Referent::Container => self.take_apart(value)?,
            _ => self.take(value).into_node().0.take(),
        };
        if let Some(target) = self.take(value.next()).node {
            target.0.replace(parts);
        }
        Ok(())
    }

    /// Exchanges the contents behind the references in this cell and the next.
    pub(crate) fn swap_referents(&mut self, first: Cell) {
        let left = self.take(first).into_node();
        let right = self.take(first.next()).into_node();
        left.0.swap(&right.0);
    }

    /// Appends the value in the next cell to a vector of this length.
    pub(crate) fn push_element(&mut self, vector: Cell, length: u64) {
        let container = self.take(vector).node;
        if let Some(element) = self.take(vector.next()).node
            && let Some(container) = container
        {
            container.0.borrow_mut().insert(length, element);
        }
    }

    /// Replaces the reference to a vector with its last element, which has this index.
    pub(crate) fn pop_element(&mut self, vector: Cell, index: u64) {
        let container = self.take(vector).node;
        self.put(
            vector,
            container.and_then(|container| container.0.borrow_mut().remove(&index)),
        );
    }

    pub(crate) fn swap_elements(&mut self, vector: Cell, first: u64, second: u64) {
        if let Some(container) = self.take(vector).node {
            let mut parts = container.0.borrow_mut();
            let moved = [
                (second, parts.remove(&first)),
                (first, parts.remove(&second)),
            ];
            parts.extend(
                moved
                    .into_iter()
                    .filter_map(|(index, node)| Some((index, node?))),
            );
        }
    }

    /// Moves elements from one vector into another, before the one at `position`.
    pub(crate) fn move_elements(&mut self, from: Cell, range: Range<u64>, to: Cell, position: u64) {
        let source = self.take(from).into_node();
        let target = self.take(to).into_node();
        let count = range.end - range.start;

        let mut parts = source.0.borrow_mut();
        let mut moved = parts.split_off(&range.start);
        let after = moved.split_off(&range.end);
        parts.extend(after.into_iter().map(|(index, node)| (index - count, node)));
        drop(parts);

        let mut parts = target.0.borrow_mut();
        let after = parts.split_off(&position);
        parts.extend(
            moved
                .into_iter()
                .map(|(index, node)| (index - range.start + position, node)),
        );
        parts.extend(after.into_iter().map(|(index, node)| (index + count, node)));
    }

    /// Replaces the present operands, the last of which is a function value, with all the arguments
    /// of its function.
    pub(crate) fn spread_captured(&mut self, mask: ClosureMask, given: usize) {
        let mut captured = self.take(self.operand(given)).into_node().0.take();
        let mut given = given;
        let mut captured_count = mask.captured_count();
        for position in (0..given + captured_count).rev() {
            if mask.is_captured(position) {
                captured_count -= 1;
                self.put(
                    self.operand(position),
                    captured.remove(&(captured_count as u64)),
                );
            } else {
                given -= 1;
                self.move_to(self.operand(position), self.operand(given));
            }
        }
    }

    /// The first container in the value that a reference counts towards, as a path of positions.
    /// Containers come before their parts, and parts in their order.
    pub(crate) fn first_counted(&mut self, cell: Cell) -> Option<Vec<u64>> {
        /// The natives that ask take values of a few levels only.
        fn search(node: &Rc<Node>) -> Option<Vec<u64>> {
            if is_counted(node) {
                return Some(Vec::new());
            }
            node.0.borrow().iter().find_map(|(position, part)| {
                let mut path = search(part)?;
                path.insert(0, *position);
                Some(path)
            })
        }
        search(self.cell(cell).node.as_ref()?)
    }

    /// The global with [`SHARED_OWNER`] that the reference points into.
    pub(crate) fn global_behind(&mut self, reference: Cell) -> Option<UnownedGlobal> {
        self.cell(reference).global
    }

    pub(crate) fn set_global_behind(&mut self, reference: Cell, global: UnownedGlobal) {
        self.cell(reference).global = Some(global);
    }

    /// Puts a reference to a global in the cell.
    pub(crate) fn borrow_global(&mut self, to: Cell, name: GlobalName) {
        let node = self.globals.entry(name).or_default().clone();
        self.put(to, Some(node));
    }

    /// Moves a value into storage, where there is none of this name.
    pub(crate) fn store_global(&mut self, name: GlobalName, from: Cell) {
        if let Some(node) = self.take(from).node {
            self.globals.insert(name, node);
        }
    }

    /// Moves a global into the cell. Fails if a reference counts towards it.
    pub(crate) fn take_global(&mut self, to: Cell, name: &GlobalName) -> VmResult<()> {
        let node = self.globals.remove(name);
        if node.as_ref().is_some_and(is_counted) {
            return Err(Self::failure());
        }
        self.put(to, node);
        Ok(())
    }
}
