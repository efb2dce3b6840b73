//! The table of gas parameters.

use std::ops::RangeInclusive;
use std::sync::LazyLock;

/// One parameter, over a range of gas versions.
pub(super) struct Parameter {
    /// The newest name, by which code asks for it.
    pub name: String,
    /// The name in the schedules of these versions.
    pub stored_name: String,
    pub versions: RangeInclusive<u64>,
}

pub(super) static PARAMETERS: LazyLock<Vec<Parameter>> = LazyLock::new(|| {
    let text = include_str!("parameters.txt").replace("\n ", " ");
    let rows = text.lines().filter(|line| !line.starts_with('#'));
    rows.flat_map(parse_row).collect()
});

fn parse_row(row: &str) -> Vec<Parameter> {
    let words: Vec<_> = row.split_whitespace().collect();
    let [versions, prefix, endings @ ..] = &words[..] else {
        return Vec::new();
    };
    let versions = parse_range(versions).expect("a row of the table starts with a range");
    let parameter = |ending: &&str| {
        let (name, stored_name) = ending.split_once('=').unwrap_or((ending, ending));
        Parameter {
            name: format!("{prefix}{name}"),
            stored_name: format!("{prefix}{stored_name}"),
            versions: versions.clone(),
        }
    };
    endings.iter().map(parameter).collect()
}

fn parse_range(text: &str) -> Option<RangeInclusive<u64>> {
    let (first, last) = text.split_once("..")?;
    let last = match last.strip_prefix('=') {
        Some(last) => last.parse().ok()?,
        None => u64::MAX,
    };
    Some(first.parse().ok()?..=last)
}
