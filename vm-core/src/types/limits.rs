//! The limits on a type's size and depth.

use super::ty::Type;
use crate::config::VmConfig;
use crate::error::VmResult;
use monomove_bytecode::StatusCode;

#[derive(Clone, Copy)]
pub(crate) struct TypeLimits {
    size: u64,
    depth: u64,
    references_count: bool,
}

impl TypeLimits {
    pub(crate) fn of(config: &VmConfig) -> Self {
        Self {
            size: config.max_type_size,
            depth: config.max_type_depth,
            references_count: config.spec.references_count_as_nodes,
        }
    }

    /// Checks totals, in which a reference counts.
    pub(crate) fn check_totals(self, nodes: u64, depth: u64) -> VmResult<()> {
        match (nodes > self.size, depth > self.depth) {
            (true, _) => Err(StatusCode::TOO_MANY_TYPE_NODES.into()),
            (_, true) => Err(StatusCode::VM_MAX_TYPE_DEPTH_REACHED.into()),
            _ => Ok(()),
        }
    }

    /// Checks a type as if it were built node by node: the first limit that is crossed decides.
    #[inline]
    pub(crate) fn check(self, ty: &Type) -> VmResult<()> {
        if ty.nodes() <= self.size && ty.depth() <= self.depth {
            Ok(())
        } else {
            self.walk(ty, &mut 0, 1)
        }
    }

    /// The same for a reference to the type.
    pub(crate) fn check_reference_to(self, ty: &Type) -> VmResult<()> {
        let outer = u64::from(self.references_count);
        if ty.nodes().saturating_add(outer) <= self.size && ty.depth() + outer <= self.depth {
            return Ok(());
        }
        self.walk(ty, &mut { outer }, 1 + outer)
    }

    fn walk(self, ty: &Type, nodes: &mut u64, depth: u64) -> VmResult<()> {
        self.check_totals(*nodes + 1, depth)?;
        let step = u64::from(self.references_count || ty.referent().is_none());
        *nodes += step;
        ty.kind()
            .children()
            .try_for_each(|child| self.walk(child, nodes, depth + step))
    }
}
