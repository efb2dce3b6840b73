//! The points and algebra elements that Move code holds handles to. They last for one session.

use monomove_crypto::algebra::{Element, Set};
use monomove_crypto::ristretto::Point;
use monomove_memory::ValueRef;
use monomove_vm_core::{VmError, VmResult};

const MEMORY_LIMIT: usize = 1 << 20;
const OUT_OF_MEMORY: u64 = 0x09_0003;
const MAX_POINTS: usize = 10_000;
const TOO_MANY_POINTS: u64 = 0x09_0004;
const UNKNOWN_HANDLE: u64 = 0x0A_0001;
const ALIASED_HANDLES: u64 = 0x0A_0003;

#[derive(Debug, Default)]
pub(crate) struct CryptoStores {
    pub points: PointStore,
    pub elements: ElementStore,
}

/// The points that a session has made. A handle is a position here.
#[derive(Debug, Default)]
pub(crate) struct PointStore(Vec<Point>);

/// The handle within a `RistrettoPoint`.
pub(crate) fn handle(point: ValueRef<'_>) -> VmResult<u64> {
    Ok(point.field(0)?.get()?)
}

impl PointStore {
    pub fn find(&self, handle: u64) -> Option<Point> {
        self.0.get(handle as usize).copied()
    }

    pub fn at(&self, handle: u64) -> VmResult<Point> {
        self.find(handle)
            .ok_or_else(|| VmError::abort(UNKNOWN_HANDLE).with_message("Invalid point handle"))
    }

    pub fn of(&self, point: ValueRef<'_>) -> VmResult<Point> {
        self.at(handle(point)?)
    }

    pub fn add(&mut self, point: Point) -> VmResult<u64> {
        if self.0.len() == MAX_POINTS {
            let message = format!("Too many points created: {MAX_POINTS}, limit is {MAX_POINTS}");
            return Err(VmError::abort(TOO_MANY_POINTS).with_message(message));
        }
        self.0.push(point);
        Ok(self.0.len() as u64 - 1)
    }

    /// Stores a function of `operand`, as a new point or over the old one.
    pub fn update(
        &mut self,
        operand: ValueRef<'_>,
        in_place: bool,
        change: impl FnOnce(Point) -> Point,
    ) -> VmResult<u64> {
        let handle = handle(operand)?;
        let result = change(self.at(handle)?);
        if !in_place {
            return self.add(result);
        }
        self.0[handle as usize] = result;
        Ok(handle)
    }

    pub fn combine(
        &mut self,
        (a, b, in_place): (ValueRef<'_>, ValueRef<'_>, bool),
        operator: fn(Point, Point) -> Point,
    ) -> VmResult<u64> {
        if in_place && handle(a)? == handle(b)? {
            return Err(
                VmError::abort(ALIASED_HANDLES).with_message("Duplicate Ristretto point handle")
            );
        }
        let b = self.of(b)?;
        self.update(a, in_place, |a| operator(a, b))
    }
}

/// The elements that a session has made. A handle is a position here.
#[derive(Debug, Default)]
pub(crate) struct ElementStore {
    made: Vec<Element>,
    bytes: usize,
}

impl ElementStore {
    pub fn get(&self, handle: u64, set: Set) -> VmResult<&Element> {
        let element = self
            .made
            .get(handle as usize)
            .filter(|element| element.set() == set);
        element.ok_or_else(|| VmError::invariant("a handle names no element of its structure"))
    }

    /// Stores the result of an operation that is defined on all that Move code can pass to it.
    pub fn add(&mut self, result: Option<Element>) -> VmResult<u64> {
        let element = result
            .ok_or_else(|| VmError::unsupported("algebra on points that are off their curve"))?;
        let used = self.bytes;
        let wanted = self.bytes + element.set().memory_size();
        if wanted > MEMORY_LIMIT {
            let limit = format!("Algebra context memory {MEMORY_LIMIT}-byte limit exceeded");
            let message =
                format!("{limit}: currently using {used} bytes; was asked for {wanted} bytes");
            return Err(VmError::abort(OUT_OF_MEMORY).with_message(message));
        }
        self.bytes = wanted;
        self.made.push(element);
        Ok(self.made.len() as u64 - 1)
    }

    /// Stores the result of a partial operation, as the flag and handle that Move turns into an option.
    pub fn add_if_some(&mut self, result: Option<Element>) -> VmResult<(bool, u64)> {
        if result.is_some() {
            Ok((true, self.add(result)?))
        } else {
            Ok((false, 0))
        }
    }
}
