//! Operations within one set.

use super::element::{Element, Held, with_type};
use ark_ff::{AdditiveGroup, Field, Zero};

impl Element {
    /// Whether this is zero, or the point at infinity.
    pub fn is_zero(&self) -> bool {
        with_type!(self.set(), T => T::within(self).is_some_and(T::is_zero))
    }

    /// The sum.
    pub fn plus(&self, other: &Self) -> Option<Self> {
        with_type!(self.set(), T => Some((*T::within(self)? + T::within(other)?).into_element()))
    }

    /// The difference.
    pub fn minus(&self, other: &Self) -> Option<Self> {
        with_type!(self.set(), T => Some((*T::within(self)? - T::within(other)?).into_element()))
    }

    /// The additive inverse.
    pub fn negated(&self) -> Option<Self> {
        with_type!(self.set(), T => Some((-*T::within(self)?).into_element()))
    }

    /// Twice the element.
    pub fn doubled(&self) -> Option<Self> {
        with_type!(self.set(), T => Some(T::within(self)?.double().into_element()))
    }

    /// The product of two field elements.
    pub fn times(&self, other: &Self) -> Option<Self> {
        with_type!(self.set(), T => field: Some((*T::within(self)? * T::within(other)?).into_element()), group: None)
    }

    /// The quotient of two field elements.
    pub fn over(&self, other: &Self) -> Option<Self> {
        self.times(&other.inverse()?)
    }

    /// The multiplicative inverse of a field element.
    pub fn inverse(&self) -> Option<Self> {
        with_type!(self.set(), T => field: T::within(self)?.inverse().map(T::into_element), group: None)
    }

    /// The square of a field element.
    pub fn squared(&self) -> Option<Self> {
        with_type!(self.set(), T => field: Some(T::within(self)?.square().into_element()), group: None)
    }
}
