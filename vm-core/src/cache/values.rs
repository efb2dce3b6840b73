//! What flat values may point into: constants, and the targets of function values. Both last as long as their tier.

use super::{Code, Function};
use crate::once_map::hash_of;
use crate::{ModuleSource, VmResult};
use monomove_bytecode::{ClosureMask, ConstantIndex, StatusCode};
use monomove_memory::{ClosureTarget, Decoding, FunctionName, Layout, OwnedValue, Variant};
use std::sync::Arc;

pub(super) struct Constant {
    /// The module's address in memory, and the constant's place in it.
    key: (usize, u16),
    value: OwnedValue,
}

impl Code {
    /// A constant of the function's module, frozen.
    pub(crate) fn constant(
        &self,
        function: &Function,
        index: ConstantIndex,
        layout: &Layout,
    ) -> VmResult<&OwnedValue> {
        let (tier, key) = (
            self.tier(function.is_framework()),
            (std::ptr::from_ref(function.module()).addr(), index.0),
        );
        let decode = || -> VmResult<_> {
            let value = OwnedValue::decode(
                layout,
                &function.module().compiled()[index].data,
                &mut Decoding::default(),
            );
            let value = value.map_err(|_| StatusCode::VERIFIER_INVARIANT_VIOLATION)?;
            tier.add_bytes(size_of::<Constant>() + 128 + value.bytes());
            Ok(Constant { key, value })
        };
        Ok(&tier
            .constants
            .get_or_try_insert(hash_of(key), |known| known.key == key, decode)?
            .value)
    }

    /// The target of function values that capture the masked parameters. They may be stored if it is persistent.
    pub(crate) fn closure_target(
        &self,
        source: &dyn ModuleSource,
        function: &Function,
        mask: ClosureMask,
    ) -> VmResult<&Arc<ClosureTarget>> {
        let (tier, link) = (
            self.tier(function.is_framework()),
            std::ptr::from_ref(function).expose_provenance(),
        );
        let make = || {
            let (ports, decl) = (self.ports(source, function)?, function.decl());
            let type_args = function
                .type_args()
                .iter()
                .map(|ty| Ok((**ty.tag()?).clone()))
                .collect::<VmResult<_>>()?;
            let name = FunctionName {
                module: function.module().name().clone(),
                name: decl.name.clone(),
                type_args,
            };
            let captured =
                Variant::new(mask.captured(&ports.params).map(|port| port.layout.clone()));
            let nodes: u64 = function.type_args().iter().map(|ty| ty.nodes()).sum();
            tier.add_bytes(size_of::<ClosureTarget>() + 128 * (1 + nodes as usize));
            Ok(Arc::new(ClosureTarget::new(
                name,
                mask,
                captured,
                decl.is_persistent,
                link,
            )))
        };
        tier.targets.get_or_try_insert(
            hash_of((link, mask.0)),
            |known| known.link() == link && known.mask().0 == mask.0,
            make,
        )
    }
}
