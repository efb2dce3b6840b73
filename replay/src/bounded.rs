//! Decodes BCS without trusting its counts.
//!
//! One byte can stand for a value of hundreds, such as an empty map. So a count that fits the input
//! may still ask for far more memory than the input has, and each is charged before it is believed.

use serde::de::{
    DeserializeOwned, DeserializeSeed, Deserializer, EnumAccess, Error, MapAccess, SeqAccess,
    VariantAccess, Visitor,
};
use std::{cell::Cell, fmt, marker::PhantomData};

/// The memory that decoded items may take for each byte of input, and beyond that in all.
const MEMORY_PER_BYTE: usize = 12;
const BASE_MEMORY: usize = 64 << 20;

const FALSE_COUNT: &str = "a count is larger than the input";

/// Decodes `bytes`, which are all or the start of an input of `size` bytes.
pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8], size: usize) -> bcs::Result<T> {
    let budget = Budget {
        size,
        memory: Cell::new(
            size.saturating_mul(MEMORY_PER_BYTE)
                .saturating_add(BASE_MEMORY),
        ),
    };
    match bcs::from_bytes_seed(Bounded::new(PhantomData, &budget), bytes) {
        Err(bcs::Error::Custom(message)) if message == FALSE_COUNT => {
            Err(bcs::Error::ExceededMaxLen(size))
        }
        decoded => decoded,
    }
}

/// Whether the error says that the input ends before its value does.
pub(crate) fn is_cut(error: &bcs::Error) -> bool {
    matches!(error, bcs::Error::Eof | bcs::Error::ExceededMaxLen(_))
}

struct Budget {
    size: usize,
    memory: Cell<usize>,
}

impl Budget {
    fn charge<E: Error>(&self, count: usize, item_size: usize) -> Result<(), E> {
        if count > self.size {
            return Err(E::custom(FALSE_COUNT));
        }
        let left = self
            .memory
            .get()
            .checked_sub(count.saturating_mul(item_size));
        let left =
            left.ok_or_else(|| E::custom("its counts ask for far more memory than its size"))?;
        self.memory.set(left);
        Ok(())
    }
}

/// Any of serde's parts, which hands the budget on to the parts that it makes.
struct Bounded<'b, T> {
    inner: T,
    budget: &'b Budget,
    /// Whether the input gave the number of items that follow, and that is yet to be charged.
    is_counted: bool,
}

impl<'b, T> Bounded<'b, T> {
    fn new(inner: T, budget: &'b Budget) -> Self {
        Self {
            inner,
            budget,
            is_counted: false,
        }
    }

    fn counted(inner: T, budget: &'b Budget, is_counted: bool) -> Self {
        Self {
            inner,
            budget,
            is_counted,
        }
    }
}

impl<'de, T: DeserializeSeed<'de>> DeserializeSeed<'de> for Bounded<'_, T> {
    type Value = T::Value;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<T::Value, D::Error> {
        self.inner
            .deserialize(Bounded::new(deserializer, self.budget))
    }
}

/// Values without items, whose lengths `bcs` checks against the input itself.
macro_rules! leaves {
    ($($method:ident)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, D::Error> {
            self.inner.$method(visitor)
        }
    )*};
}

macro_rules! containers {
    ($($method:ident($($name:ident: $type:ty),*) counted: $counted:literal;)*) => {$(
        fn $method<V: Visitor<'de>>(
            self,
            $($name: $type,)*
            visitor: V,
        ) -> Result<V::Value, Self::Error> {
            self.inner.$method($($name,)* Bounded::counted(visitor, self.budget, $counted))
        }
    )*};
}

type Names = &'static [&'static str];

impl<'de, D: Deserializer<'de>> Deserializer<'de> for Bounded<'_, D> {
    type Error = D::Error;

    leaves! {
        deserialize_any deserialize_bool deserialize_char deserialize_unit
        deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64 deserialize_i128
        deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64 deserialize_u128
        deserialize_f32 deserialize_f64 deserialize_str deserialize_string
        deserialize_bytes deserialize_byte_buf deserialize_identifier deserialize_ignored_any
    }

    containers! {
        deserialize_seq() counted: true;
        deserialize_map() counted: true;
        deserialize_option() counted: false;
        deserialize_unit_struct(name: &'static str) counted: false;
        deserialize_newtype_struct(name: &'static str) counted: false;
        deserialize_tuple(length: usize) counted: false;
        deserialize_tuple_struct(name: &'static str, length: usize) counted: false;
        deserialize_struct(name: &'static str, fields: Names) counted: false;
        deserialize_enum(name: &'static str, variants: Names) counted: false;
    }

    fn is_human_readable(&self) -> bool {
        false
    }
}

impl<'de, V: Visitor<'de>> Visitor<'de> for Bounded<'_, V> {
    type Value = V::Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.expecting(f)
    }

    fn visit_unit<E: Error>(self) -> Result<V::Value, E> {
        self.inner.visit_unit()
    }

    fn visit_none<E: Error>(self) -> Result<V::Value, E> {
        self.inner.visit_none()
    }

    fn visit_some<D: Deserializer<'de>>(self, deserializer: D) -> Result<V::Value, D::Error> {
        self.inner
            .visit_some(Bounded::new(deserializer, self.budget))
    }

    fn visit_newtype_struct<D: Deserializer<'de>>(
        self,
        deserializer: D,
    ) -> Result<V::Value, D::Error> {
        self.inner
            .visit_newtype_struct(Bounded::new(deserializer, self.budget))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<V::Value, A::Error> {
        self.inner
            .visit_seq(Bounded::counted(items, self.budget, self.is_counted))
    }

    fn visit_map<A: MapAccess<'de>>(self, entries: A) -> Result<V::Value, A::Error> {
        self.inner
            .visit_map(Bounded::counted(entries, self.budget, self.is_counted))
    }

    fn visit_enum<A: EnumAccess<'de>>(self, variants: A) -> Result<V::Value, A::Error> {
        self.inner.visit_enum(Bounded::new(variants, self.budget))
    }
}

impl<'de, A: SeqAccess<'de>> SeqAccess<'de> for Bounded<'_, A> {
    type Error = A::Error;

    #[inline]
    fn next_element_seed<T: DeserializeSeed<'de>>(
        &mut self,
        seed: T,
    ) -> Result<Option<T::Value>, A::Error> {
        if std::mem::take(&mut self.is_counted) {
            self.budget
                .charge(self.inner.size_hint().unwrap_or(0), size_of::<T::Value>())?;
        }
        self.inner
            .next_element_seed(Bounded::new(seed, self.budget))
    }

    fn size_hint(&self) -> Option<usize> {
        self.inner.size_hint()
    }
}

impl<'de, A: MapAccess<'de>> MapAccess<'de> for Bounded<'_, A> {
    type Error = A::Error;

    fn next_key_seed<K: DeserializeSeed<'de>>(
        &mut self,
        seed: K,
    ) -> Result<Option<K::Value>, A::Error> {
        if std::mem::take(&mut self.is_counted) {
            self.budget
                .charge(self.inner.size_hint().unwrap_or(0), size_of::<K::Value>())?;
        }
        self.inner.next_key_seed(Bounded::new(seed, self.budget))
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value, A::Error> {
        self.budget.charge(1, size_of::<V::Value>())?;
        self.inner.next_value_seed(Bounded::new(seed, self.budget))
    }

    fn size_hint(&self) -> Option<usize> {
        self.inner.size_hint()
    }
}

impl<'b, 'de, A: EnumAccess<'de>> EnumAccess<'de> for Bounded<'b, A> {
    type Error = A::Error;
    type Variant = Bounded<'b, A::Variant>;

    fn variant_seed<V: DeserializeSeed<'de>>(
        self,
        seed: V,
    ) -> Result<(V::Value, Self::Variant), A::Error> {
        let (name, variant) = self.inner.variant_seed(seed)?;
        Ok((name, Bounded::new(variant, self.budget)))
    }
}

impl<'de, A: VariantAccess<'de>> VariantAccess<'de> for Bounded<'_, A> {
    type Error = A::Error;

    fn unit_variant(self) -> Result<(), A::Error> {
        self.inner.unit_variant()
    }

    fn newtype_variant_seed<T: DeserializeSeed<'de>>(self, seed: T) -> Result<T::Value, A::Error> {
        self.inner
            .newtype_variant_seed(Bounded::new(seed, self.budget))
    }

    containers! {
        tuple_variant(length: usize) counted: false;
        struct_variant(fields: Names) counted: false;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    type Nested = Option<(u8, Vec<Vec<[u64; 32]>>)>;

    #[test]
    fn true_counts_decode() {
        let value: Nested = Some((7, vec![vec![], vec![[3; 32]; 2]]));
        let bytes = bcs::to_bytes(&value).unwrap();
        assert_eq!(decode::<Nested>(&bytes, bytes.len()), Ok(value));
    }

    #[test]
    fn a_nested_count_is_refused_before_any_item_is_read() {
        let larger_than_the_input = [1, 7, 1, 0xff, 0xff, 0xff, 0xff, 0x07, 0];
        assert!(is_cut(
            &decode::<Nested>(&larger_than_the_input, 1 << 20).unwrap_err()
        ));
        let million_items = [1, 7, 1, 0xc0, 0x84, 0x3d, 0];
        let error = decode::<Nested>(&million_items, 1 << 20).unwrap_err();
        assert!(error.to_string().contains("far more memory"), "{error}");
    }
}
