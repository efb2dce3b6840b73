//! What the marker types of `bls12381_algebra` and `bn254_algebra` stand for.

use crate::crypto::support::prices;
use crate::gas::Cost;
use monomove_bytecode::Address;
use monomove_crypto::algebra::{Curve, Encoding, Set};
use monomove_spec::AlgebraSpec;
use monomove_vm_core::{Link, VmResult};

/// Which operations a structure has.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Field,
    /// A group of points.
    Source,
    /// A pairing's target group. Move writes it additively, but it is held in a field, where it multiplies.
    Target,
}

/// A field or a group.
#[derive(Clone, Copy, PartialEq)]
pub struct Structure {
    pub set: Set,
    pub role: Role,
}

impl Structure {
    fn named(curve: Curve, name: &str) -> Option<Self> {
        let (set, role) = match name {
            "Fr" => (Set::Fr(curve), Role::Field),
            "Fq" if curve == Curve::Bn254 => (Set::Bn254Fq, Role::Field),
            "Fq12" => (Set::Fq12(curve), Role::Field),
            "G1" => (Set::G1(curve), Role::Source),
            "G2" => (Set::G2(curve), Role::Source),
            "Gt" => (Set::Fq12(curve), Role::Target),
            _ => return None,
        };
        Some(Self { set, role })
    }
}

/// A native that is being bound, seen through its type arguments.
pub struct Generics<'l> {
    pub link: &'l Link<'l>,
    pub spec: AlgebraSpec,
}

impl Generics<'_> {
    /// The curve and name of the type argument at `position`, if it is a marker of an enabled curve.
    pub fn marker(&self, position: usize) -> Option<(Curve, &str)> {
        let (name, []) = self.link.type_args().get(position)?.as_struct()? else {
            return None;
        };
        match name.module.name.as_str() {
            _ if name.module.address != Address::ONE => None,
            "bls12381_algebra" if self.spec.bls12381 => Some((Curve::Bls12381, name.name.as_str())),
            "bn254_algebra" if self.spec.bn254 => Some((Curve::Bn254, name.name.as_str())),
            _ => None,
        }
    }

    pub fn structure(&self, position: usize) -> Option<Structure> {
        self.marker(position)
            .and_then(|(curve, name)| Structure::named(curve, name))
    }

    /// The first type argument, with the second if that is one of its formats.
    pub fn format(&self) -> Option<(Structure, Encoding)> {
        let (curve, format) = self.marker(1)?;
        let (subject, encoding) = match format.strip_prefix("Format")? {
            "FrLsb" => ("Fr", Encoding::LittleEndian),
            "FrMsb" => ("Fr", Encoding::BigEndian),
            "FqLsb" => ("Fq", Encoding::LittleEndian),
            "FqMsb" => ("Fq", Encoding::BigEndian),
            "Fq12LscLsb" => ("Fq12", Encoding::LittleEndian),
            "G1Compr" => ("G1", Encoding::Compressed),
            "G1Uncompr" => ("G1", Encoding::Uncompressed),
            "G2Compr" => ("G2", Encoding::Compressed),
            "G2Uncompr" => ("G2", Encoding::Uncompressed),
            "Gt" => ("Gt", Encoding::LittleEndian),
            _ => return None,
        };
        (self.marker(0)? == (curve, subject))
            .then_some((Structure::named(curve, subject)?, encoding))
    }

    /// The prices of operations on a whole curve.
    pub fn curve_prices<const N: usize>(
        &self,
        curve: Curve,
        operations: [&str; N],
    ) -> VmResult<[Cost; N]> {
        prices(self.link, curve_prefix(curve), operations)
    }

    /// The prices of operations on `set`.
    pub fn prices<const N: usize>(&self, set: Set, operations: [&str; N]) -> VmResult<[Cost; N]> {
        let name = match set {
            Set::Fr(_) => "fr",
            Set::Bn254Fq => "fq",
            Set::Fq12(_) => "fq12",
            Set::G1(_) => "g1",
            Set::G2(_) => "g2",
        };
        prices(
            self.link,
            &format!("{}{name}_", curve_prefix(set.curve())),
            operations,
        )
    }

    /// `set`, with the prices of operations on it.
    pub fn priced<const N: usize>(
        &self,
        set: Option<Set>,
        operations: [&str; N],
    ) -> VmResult<Option<(Set, [Cost; N])>> {
        set.map(|set| Ok((set, self.prices(set, operations)?)))
            .transpose()
    }
}

fn curve_prefix(curve: Curve) -> &'static str {
    match curve {
        Curve::Bls12381 => "aptos_framework.algebra.ark_bls12_381_",
        Curve::Bn254 => "aptos_framework.algebra.ark_bn254_",
    }
}
