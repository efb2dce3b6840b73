//! BCS of the caller's own values.

pub(crate) fn encoded<T: serde::Serialize + ?Sized>(value: &T) -> Vec<u8> {
    monomove_ledger::encode(value).expect("the value has a BCS encoding")
}
