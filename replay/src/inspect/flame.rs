//! A call tree as a flame graph: one SVG file with no script, whose boxes explain themselves under
//! the pointer.

use super::call_tree::{Kind, Line};
use crate::text::{escape, grouped, without_addresses};
use std::fmt::Write;

const WIDTH: f64 = 1200.0;
const MARGIN: f64 = 12.0;
const TOP: usize = 64;
const ROW: usize = 20;
/// Of the 12-pixel monospace font.
const LETTER: f64 = 7.25;
/// What fits across the page in the title's larger font.
const TITLE_LETTERS: usize = 128;
/// Narrower boxes could not be seen.
const MIN_BOX: f64 = 0.25;

const LEGEND: [(Kind, &str); 5] = [
    (Kind::Function, "Move function"),
    (Kind::Native, "native"),
    (Kind::Io, "read or write"),
    (Kind::Module, "module"),
    (Kind::Transaction, "transaction"),
];

fn colour(kind: Kind) -> &'static str {
    match kind {
        Kind::Transaction => "#d0d4da",
        Kind::Function => "#f6b26b",
        Kind::Native => "#93c98d",
        Kind::Module => "#c9b3e6",
        Kind::Io => "#8fbce8",
    }
}

/// Draws `lines`, as [`super::CallTree::lines`] gives them, with the root at the top. Widths are
/// internal gas.
pub fn flame_graph(title: &str, lines: &[Line<'_>]) -> String {
    let whole = lines.first().map_or(1, |root| root.total.max(1)) as f64;
    // Where the next box of each depth starts.
    let mut starts = vec![MARGIN];
    let mut boxes = String::new();
    let mut rows = 1;
    for line in lines {
        starts.truncate(line.depth + 1);
        let share = line.total as f64 / whole;
        let x = starts[line.depth];
        let width = share * (WIDTH - 2.0 * MARGIN);
        starts[line.depth] += width;
        starts.push(x);
        if width >= MIN_BOX {
            rows = rows.max(line.depth + 1);
            draw(&mut boxes, line, x, width, share);
        }
    }
    let height = TOP + rows * ROW + MARGIN as usize;
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {WIDTH} {height}\" preserveAspectRatio=\"xMinYMin\" \
         font-family=\"monospace\" font-size=\"12\">\n\
         <style>text {{ fill: #1b1f24; pointer-events: none }} g:hover rect {{ stroke: #1b1f24 }}</style>\n\
         <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n\
         <text x=\"{MARGIN}\" y=\"26\" font-size=\"15\" font-weight=\"bold\">{}</text>\n",
        escape(fitted(title, TITLE_LETTERS).unwrap_or_default())
    );
    let mut x = MARGIN;
    for (kind, meaning) in LEGEND {
        let swatch = format!(
            "<rect x=\"{x:.0}\" y=\"39\" width=\"12\" height=\"12\" fill=\"{}\"/>",
            colour(kind)
        );
        let _ = writeln!(
            svg,
            "{swatch}<text x=\"{:.0}\" y=\"49\">{meaning}</text>",
            x + 17.0
        );
        x += 40.0 + LETTER * meaning.len() as f64;
    }
    svg + &boxes + "</svg>\n"
}

fn draw(svg: &mut String, line: &Line<'_>, x: f64, width: f64, share: f64) {
    let y = TOP + line.depth * ROW;
    let label = line.label();
    let _ = write!(
        svg,
        "<g><title>{}: {} internal gas, {:.1}%</title>\
         <rect x=\"{x:.2}\" y=\"{y}\" width=\"{width:.2}\" height=\"{ROW}\" fill=\"{}\" stroke=\"#fff\"/>",
        escape(&label),
        grouped(line.total),
        100.0 * share,
        colour(line.kind)
    );
    if let Some(text) = fitted(&label, ((width - 8.0) / LETTER) as usize) {
        let _ = write!(
            svg,
            "<text x=\"{:.2}\" y=\"{}\">{}</text>",
            x + 4.0,
            y + 14,
            escape(text)
        );
    }
    svg.push_str("</g>\n");
}

/// The label in at most `room` letters. Addresses go first, then type arguments, a function's
/// module, and the end.
fn fitted(label: &str, room: usize) -> Option<String> {
    let short = without_addresses(label);
    let plain = short.split('<').next().unwrap_or_default();
    let name = plain
        .split_once("::")
        .filter(|(module, _)| !module.contains(' '))
        .map_or(plain, |(_, name)| name);
    match [label, &short, plain, name]
        .into_iter()
        .find(|text| text.chars().count() <= room)
    {
        Some(text) => Some(text.into()),
        None => (room >= 4).then(|| name.chars().take(room - 1).chain(['…']).collect()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_lose_their_addresses_before_their_ends() {
        let label = "0x1::coin::value<0xcafe::gold::Gold>";
        assert_eq!(fitted(label, 40).unwrap(), label);
        assert_eq!(fitted(label, 30).unwrap(), "coin::value<gold::Gold>");
        assert_eq!(fitted(label, 12).unwrap(), "coin::value");
        assert_eq!(fitted(label, 8).unwrap(), "value");
        assert_eq!(fitted(label, 4).unwrap(), "val…");
        assert_eq!(fitted("read 0x1::coin::Balance", 8).unwrap(), "read co…");
        assert_eq!(fitted(label, 3), None);
    }

    #[test]
    fn boxes_lie_side_by_side_under_their_parent_and_names_stay_text() {
        let line = |depth, name, total| Line {
            depth,
            kind: Kind::Function,
            name,
            count: 1,
            total,
            own: 0,
        };
        let svg = flame_graph(
            "<t>",
            &[
                line(0, "all", 4),
                line(1, "f<u8>", 1),
                line(2, "g", 1),
                line(1, "h", 2),
            ],
        );
        for place in [
            "12.00\" y=\"84\" width=\"294.00",
            "12.00\" y=\"104\" width=\"294.00",
            "306.00\" y=\"84\" width=\"588.00",
        ] {
            assert!(svg.contains(place), "{place}");
        }
        assert!(svg.contains("f&lt;u8&gt;") && !svg.contains("<t>"));
    }
}
