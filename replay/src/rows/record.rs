//! A file of expected rows.

use super::row::{Hex, Row};
use crate::files::{Files, json_error};
use anyhow::{Context, Result, bail, ensure};
use monomove::{
    StorageUsage,
    backend::Outcome,
    ledger::{StateKey, decode, encode},
};
use serde::{Deserialize, Serialize};
use std::{io::BufRead, path::Path, sync::LazyLock};

const FORMAT: &str = "monomove-record";
const VERSION: u64 = 1;

/// The first line of a record that `capture` wrote. Rows that `replay` printed have none.
#[derive(Serialize, Deserialize)]
struct Header {
    format: String,
    version: u64,
}

/// The rows of each block.
pub struct Record(Vec<Vec<Row>>);

impl Record {
    /// Reads the rows, and makes sure that they are for blocks of these sizes. With `propose`, each
    /// block may have one more, for its epilogue.
    pub fn load(files: &Files, path: &Path, sizes: &[usize], propose: bool) -> Result<Self> {
        files.parse_text(path, |text| {
            let mut record = Self(vec![Vec::new(); sizes.len()]);
            record.read(text)?;
            for (number, (rows, &needed)) in record.0.iter().zip(sizes).enumerate() {
                let found = rows.len();
                let fits = found == needed || propose && found == needed + 1;
                let hint = if rows.last().is_some_and(|row| row.transaction.is_some()) {
                    "they need --propose"
                } else {
                    "it is cut short, or is for other transactions"
                };
                ensure!(
                    fits,
                    "it has {found} rows for the {needed} transactions of block {number}: {hint}"
                );
            }
            Ok(record)
        })
    }

    /// The rows of one block of `size` transactions that had this result.
    pub(crate) fn of_outcome(outcome: &Outcome, size: usize) -> Result<Self> {
        let found = outcome.outputs.len();
        let needed = size + usize::from(outcome.epilogue.is_some());
        ensure!(
            found == needed,
            "it has {found} outputs for {needed} transactions"
        );
        let mut rows = Vec::new();
        for (index, output) in outcome.outputs.iter().enumerate() {
            let mut row =
                Row::new(0, index, output)?.with_details(output.write_set(), output.events())?;
            if index == size
                && let Some(epilogue) = &outcome.epilogue
            {
                row.transaction = Some(Hex(encode(epilogue)?));
            }
            rows.push(row);
        }
        Ok(Self(vec![rows]))
    }

    fn read(&mut self, text: &mut dyn BufRead) -> Result<()> {
        let explain = |error| json_error(error, "a file of rows");
        let mut lines = serde_json::Deserializer::from_reader(text);
        let first = serde_json::Value::deserialize(&mut lines).map_err(explain)?;
        match Header::deserialize(&first) {
            Ok(Header { format, .. }) if format != FORMAT => {
                bail!("it is a {format} file, not a file of rows")
            }
            Ok(Header { version, .. }) => {
                ensure!(
                    version == VERSION,
                    "it is of version {version}; this program reads version {VERSION}"
                )
            }
            Err(_) => self.add(Row::deserialize(first).map_err(explain)?)?,
        }
        lines
            .into_iter()
            .try_for_each(|row| self.add(row.map_err(explain)?))
    }

    fn add(&mut self, row: Row) -> Result<()> {
        let rows = self
            .0
            .get_mut(row.block)
            .filter(|rows| rows.len() == row.index);
        rows.with_context(|| {
            format!(
                "its row for block {} index {} has no place among the transactions",
                row.block, row.index
            )
        })?
        .push(row);
        Ok(())
    }

    /// The rows of one block.
    pub fn block(&self, number: usize) -> &[Row] {
        &self.0[number]
    }

    /// The size of the state before a block, where the block's rows show it.
    pub fn usage(&self, number: usize) -> Option<StorageUsage> {
        let mut writes = self.0[number].first()?.writes.iter().flatten();
        writes
            .find_map(|write| recorded_usage(&decode(&write.key.0).ok()?, &write.data.as_ref()?.0))
    }

    /// The line that a saved record starts with.
    pub fn header() -> impl Serialize {
        Header {
            format: FORMAT.into(),
            version: VERSION,
        }
    }
}

/// The size of the whole state, if this is the write in which an epoch's first block notes it.
/// Only a node's database knows the figure, so a replay has to take it from there.
pub fn recorded_usage(key: &StateKey, value: &[u8]) -> Option<StorageUsage> {
    static KEY: LazyLock<StateKey> =
        LazyLock::new(|| StateKey::framework_resource("state_storage", "StateStorageUsage"));
    let [_epoch, items, bytes] = (*key == *KEY).then(|| decode(value).ok())??;
    Some(StorageUsage { items, bytes })
}
