//! Shards' results as one, and as a page.

mod chart;
mod merge;
mod page;

pub use merge::Merged;
pub use page::page;

use crate::terminal::printable;
use std::fmt::Display;

/// The text as it can stand in HTML or SVG, between tags or in a quoted attribute.
pub fn escape(text: impl Display) -> String {
    let text = printable(text).replace('&', "&amp;");
    text.replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}
