//! The resources that a worker loaded lately. Most loads are of a few hot ones, or repeat those of an earlier phase,
//! and so need no state key built, hashed or compared.

use monomove_block_stm::LocationId;
use monomove_bytecode::Address;
use monomove_vm_core::ResourceType;

const PLACES: usize = 256;

#[derive(Clone, Copy)]
struct Recent<'b> {
    address: Address,
    resource: &'b ResourceType,
    cell: LocationId,
    execution: u64,
    token: u32,
}

/// What is known of a resource.
pub(super) enum Known {
    /// This execution has loaded it.
    Token(u32),
    /// The cell of its slot.
    Cell(LocationId),
}

pub(super) struct RecentResources<'b> {
    places: Box<[Option<Recent<'b>>]>,
    execution: u64,
}

impl Default for RecentResources<'_> {
    fn default() -> Self {
        Self {
            places: vec![None; PLACES].into(),
            execution: 0,
        }
    }
}

impl<'b> RecentResources<'b> {
    pub(super) fn begin_execution(&mut self) {
        self.execution += 1;
    }

    #[inline(always)]
    pub(super) fn get(
        &self,
        address: &Address,
        resource: &'b ResourceType,
        hash: u64,
    ) -> Option<Known> {
        let recent = self.places[hash as usize % PLACES].as_ref()?;
        let known = if recent.execution == self.execution {
            Known::Token(recent.token)
        } else {
            Known::Cell(recent.cell)
        };
        (std::ptr::eq(recent.resource, resource) && recent.address == *address).then_some(known)
    }

    #[inline(always)]
    pub(super) fn put(
        &mut self,
        address: &Address,
        resource: &'b ResourceType,
        hash: u64,
        cell: LocationId,
        token: u32,
    ) {
        let execution = self.execution;
        self.places[hash as usize % PLACES] = Some(Recent {
            address: *address,
            resource,
            cell,
            execution,
            token,
        });
    }
}
