//! Amounts of gas, and the prices that each family of natives reads when it is registered.

use monomove_memory::LayoutInfo;
use monomove_spec::{Spec, TraversalPrice};
use monomove_vm_core::{FirstLoad, NativeContext, VmResult};
use std::ops::{Add, Mul};

/// An amount of internal gas, or a price for each unit of something. Its arithmetic saturates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cost(pub u64);

impl Add for Cost {
    type Output = Cost;

    #[inline]
    fn add(self, other: Cost) -> Cost {
        Cost(self.0.saturating_add(other.0))
    }
}

impl Mul<u64> for Cost {
    type Output = Cost;

    #[inline]
    fn mul(self, units: u64) -> Cost {
        Cost(self.0.saturating_mul(units))
    }
}

impl Mul<usize> for Cost {
    type Output = Cost;

    #[inline]
    fn mul(self, units: usize) -> Cost {
        self * units as u64
    }
}

impl From<Cost> for u64 {
    #[inline]
    fn from(cost: Cost) -> u64 {
        cost.0
    }
}

/// Declares a `Copy` struct of [`Cost`]s, with a `resolve` function that reads them from a spec.
///
/// Each name must be in the spec's table of parameters. Any test that registers the natives checks
/// that.
macro_rules! gas_parameters {
    ($(#[$meta:meta])* struct $name:ident in $prefix:literal {
        $($field:ident: $key:literal),* $(,)?
    }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug)]
        struct $name {
            $($field: $crate::gas::Cost,)*
        }

        impl $name {
            fn resolve(spec: &monomove_spec::Spec) -> Self {
                let price = |name| spec.prices.get(name).expect(name);
                Self { $($field: $crate::gas::Cost(price(concat!($prefix, $key))),)* }
            }
        }
    };
}
pub(crate) use gas_parameters;

/// The price of walking a value, in the releases that have one.
#[derive(Clone, Copy, Debug)]
pub struct Traversal(Option<TraversalPrice>);

impl Traversal {
    pub fn of(spec: &Spec) -> Self {
        Self(spec.vm.traversal)
    }

    /// Charges for a value of the abstract size that `size` gives, if walks have a price.
    #[inline]
    pub fn charge(
        self,
        cx: &mut NativeContext<'_>,
        size: impl FnOnce() -> VmResult<u64>,
    ) -> VmResult<()> {
        if let Some(price) = self.0 {
            cx.charge(price.of(size()?))?;
        }
        Ok(())
    }

    /// Charges for the value of an entry that was just loaded, if it has one.
    #[inline]
    pub fn charge_load(
        self,
        cx: &mut NativeContext<'_>,
        load: &FirstLoad,
        layout: &LayoutInfo,
    ) -> VmResult<()> {
        if load.exists {
            self.charge(cx, || Ok(load.heap_size.saturating_add(layout.own_units())))?;
        }
        Ok(())
    }
}
