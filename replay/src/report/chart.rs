//! Bar charts over versions, in SVG.

use super::merge::Merged;
use crate::{
    history::Tally,
    text::{escape, grouped},
    versions::Versions,
};
use std::fmt::{self, Write};

const LEFT: f64 = 70.0;
const WIDTH: f64 = 880.0;
const TOP: f64 = 10.0;
const HEIGHT: f64 = 150.0;
/// One difference in millions must still show.
const LEAST_HEIGHT: f64 = 8.0;

/// Each bucket's share of matches, differences and unsupported transactions.
pub fn outcomes(svg: &mut String, merged: &Merged) -> fmt::Result {
    frame(
        svg,
        merged,
        "Outcomes by version",
        ["0%", "50%", "100%"].map(String::from),
        |svg| {
            for bucket in &merged.findings.buckets {
                let Tally {
                    matched,
                    different,
                    unsupported,
                    ..
                } = bucket.tally;
                let [m, d, u] = [matched, different, unsupported].map(grouped);
                let note = format!("{m} match, {d} differ, {u} unsupported");
                let height = |count: u64| match count {
                    0 => 0.0,
                    _ => (HEIGHT * count as f64 / bucket.tally.transactions() as f64)
                        .max(LEAST_HEIGHT),
                };
                // Drawn back to front, each from the baseline up.
                let stack = [
                    ("match", HEIGHT),
                    ("unsupported", height(different) + height(unsupported)),
                    ("differ", height(different)),
                ];
                for ((class, height), count) in
                    stack.into_iter().zip([matched, unsupported, different])
                {
                    if count > 0 {
                        bar(
                            svg,
                            merged,
                            bucket.versions,
                            class,
                            height.min(HEIGHT),
                            &note,
                        )?;
                    }
                }
            }
            Ok(())
        },
    )
}

/// One figure for each bucket.
pub fn measure(
    svg: &mut String,
    merged: &Merged,
    title: &str,
    of: impl Fn(&Tally) -> f64,
) -> fmt::Result {
    let top = round_up(
        merged
            .findings
            .buckets
            .iter()
            .map(|bucket| of(&bucket.tally))
            .fold(0.0, f64::max),
    );
    frame(svg, merged, title, [0, top / 2, top].map(grouped), |svg| {
        merged.findings.buckets.iter().try_for_each(|bucket| {
            let value = of(&bucket.tally);
            bar(
                svg,
                merged,
                bucket.versions,
                "measure",
                HEIGHT * value / top as f64,
                &grouped(value.round() as u64),
            )
        })
    })
}

/// The least round, even number that is at least `value`.
fn round_up(value: f64) -> u64 {
    let steps = (0..18).flat_map(|power| [2, 4, 6, 10].map(|step| step * 10u64.pow(power)));
    { steps }
        .find(|&step| step as f64 >= value)
        .unwrap_or(u64::MAX)
}

fn frame(
    svg: &mut String,
    merged: &Merged,
    title: &str,
    ticks: [String; 3],
    bars: impl FnOnce(&mut String) -> fmt::Result,
) -> fmt::Result {
    let title = escape(title);
    let right = LEFT + WIDTH;
    let labels = TOP + HEIGHT + 18.0;
    writeln!(
        svg,
        r#"<h2>{title}</h2><svg viewBox="0 0 960 186" role="img" aria-label="{title}">"#
    )?;
    for (tick, y) in ticks.iter().zip([TOP + HEIGHT, TOP + HEIGHT / 2.0, TOP]) {
        let x = LEFT - 8.0;
        let text_y = y + 4.0;
        writeln!(
            svg,
            r#"<path class="grid" d="M{LEFT} {y}H{right}"/><text x="{x}" y="{text_y}" text-anchor="end">{tick}</text>"#
        )?;
    }
    merged
        .gaps
        .iter()
        .try_for_each(|gap| bar(svg, merged, *gap, "gap", HEIGHT, "did not run"))?;
    bars(svg)?;
    let range = merged.range;
    let marks = [
        (LEFT, "start", range.begin),
        (LEFT + WIDTH / 2.0, "middle", range.begin + range.len() / 2),
        (right, "end", range.last()),
    ];
    for (x, anchor, version) in marks {
        writeln!(
            svg,
            r#"<text x="{x}" y="{labels}" text-anchor="{anchor}">{}</text>"#,
            grouped(version)
        )?;
    }
    writeln!(svg, "</svg>")
}

fn bar(
    svg: &mut String,
    merged: &Merged,
    versions: Versions,
    class: &str,
    height: f64,
    note: &str,
) -> fmt::Result {
    let scale = WIDTH / merged.range.len() as f64;
    let x = LEFT + (versions.begin - merged.range.begin) as f64 * scale;
    let y = TOP + HEIGHT - height;
    let width = (versions.len() as f64 * scale - 1.0).max(1.0);
    writeln!(
        svg,
        r#"<rect class="{class}" x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}"><title>{versions}: {note}</title></rect>"#
    )
}
