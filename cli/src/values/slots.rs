//! Finds the type of what a slot holds.

use super::{Decoder, Field, undecoded};
use monomove::{
    bytecode::{Address, StructTag, TypeTag},
    ledger::{KeyKind, Path, StateKey, decode},
};
use std::collections::BTreeMap;

/// How many tables deep, and through how many holders of its handle, a table's type is looked for.
const TABLE_DEPTH: usize = 4;
const HOLDERS: usize = 8;

impl Decoder<'_> {
    /// The leaves of a slot's value. Those of a group start with their resource's type.
    pub fn slot_fields(&mut self, key: &StateKey, bytes: &[u8]) -> Vec<Field> {
        self.typed_slot(key, bytes, TABLE_DEPTH)
            .unwrap_or_else(|| vec![undecoded(bytes)])
    }

    /// A slot's name, with the key of a table's entry.
    pub fn slot_name(&mut self, key: &StateKey) -> String {
        let Some([key_type, _]) = self.table_types(key, TABLE_DEPTH) else {
            return format!("{key:?}");
        };
        let part = |field: Field| {
            if field.path.is_empty() {
                field.text
            } else {
                format!("{}: {}", field.path, field.text)
            }
        };
        let parts: Vec<_> = self
            .fields(&key_type, key.payload())
            .into_iter()
            .map(part)
            .collect();
        format!("{key} [{}]", parts.join(", "))
    }

    fn typed_slot(&mut self, key: &StateKey, bytes: &[u8], depth: usize) -> Option<Vec<Field>> {
        match key.path() {
            Some(Path::Resource(tag)) => Some(self.fields(&TypeTag::Struct(Box::new(tag)), bytes)),
            Some(Path::ResourceGroup(_)) => {
                let mut fields = Vec::new();
                for (tag, member) in decode::<BTreeMap<StructTag, &[u8]>>(bytes).ok()? {
                    let name = tag.to_string();
                    let qualify = |field: Field| Field {
                        path: format!("{name}.{}", field.path),
                        ..field
                    };
                    fields.extend(
                        self.fields(&TypeTag::Struct(Box::new(tag)), member)
                            .into_iter()
                            .map(qualify),
                    );
                }
                Some(fields)
            }
            _ => self
                .table_types(key, depth)
                .map(|[_, value_type]| self.fields(&value_type, bytes)),
        }
    }

    /// Decodes the values in which the table's handle occurs, until one of them turns out to hold the table.
    fn table_types(&mut self, key: &StateKey, depth: usize) -> Option<[TypeTag; 2]> {
        let handle: Address = key.address().filter(|_| key.kind() == KeyKind::TableItem)?;
        if !self.tables.contains_key(&handle) {
            let depth = depth.checked_sub(1)?;
            let mut holders = self
                .state
                .find(&|bytes| bytes.windows(32).any(|window| window == handle.0));
            holders.sort_by(|a, b| a.0.cmp(&b.0));
            for (holder, value) in holders.iter().take(HOLDERS) {
                self.typed_slot(holder, value.bytes(), depth);
            }
        }
        self.tables.get(&handle).cloned()
    }
}
