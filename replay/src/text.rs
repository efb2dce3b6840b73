//! Numbers and untrusted text, as people read them.

use std::fmt::Display;

/// The text with escapes for whatever could move the cursor, break the line or reorder it.
pub fn printable(text: impl Display) -> String {
    let text = text.to_string();
    let is_unsafe = |c: char| {
        c.is_control()
            || matches!(c, '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    if !text.contains(is_unsafe) {
        return text;
    }
    text.chars()
        .map(|c| {
            if is_unsafe(c) {
                c.escape_default().to_string()
            } else {
                c.to_string()
            }
        })
        .collect()
}

/// The text as it can stand in HTML or SVG, between tags or in a quoted attribute.
pub fn escape(text: impl Display) -> String {
    let text = printable(text).replace('&', "&amp;");
    text.replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

/// A number with commas between its thousands.
pub fn grouped(number: u64) -> String {
    let digits = number.to_string();
    let mut text = String::with_capacity(digits.len() * 4 / 3);
    for (at, digit) in digits.chars().enumerate() {
        if at > 0 && (digits.len() - at).is_multiple_of(3) {
            text.push(',');
        }
        text.push(digit);
    }
    text
}

/// A count and its noun, such as `1 block` or `2,000 blocks`.
pub fn counted(count: u64, noun: &str) -> String {
    let plural = if count == 1 { "" } else { "s" };
    format!("{} {noun}{plural}", grouped(count))
}

/// A number of bytes, such as `512.00 MiB`.
pub fn byte_size(bytes: u64) -> String {
    const UNITS: [&str; 7] = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
    match bytes.checked_ilog(1024).unwrap_or(0) {
        0 => format!("{bytes} B"),
        power => {
            let amount = bytes as f64 / 1024_u64.pow(power) as f64;
            format!("{amount:.2} {}", UNITS[power as usize])
        }
    }
}

/// The text with each 32-byte address or hash cut to its ends, as in `0x1a2b…9f0e`.
pub fn abbreviate(text: &str) -> String {
    let mut short = String::with_capacity(text.len());
    let mut rest = text;
    while let Some((before, after)) = rest.split_once("0x") {
        let length = after.bytes().take_while(u8::is_ascii_hexdigit).count();
        let (digits, tail) = after.split_at(length);
        short.extend([before, "0x"]);
        match digits.trim_start_matches('0') {
            _ if length != 64 => short.push_str(digits),
            "" => short.push('0'),
            small if small.len() <= 8 => short.push_str(small),
            _ => short.extend([&digits[..4], "…", &digits[60..]]),
        }
        rest = tail;
    }
    short + rest
}

/// A name without the addresses in it, such as `coin::value<gold::Gold>`.
pub fn without_addresses(label: &str) -> String {
    let mut parts = label.split("0x");
    let first = parts.next().unwrap_or_default();
    let rest = parts.map(|part| {
        let after = part.trim_start_matches(|letter: char| letter.is_ascii_hexdigit());
        after
            .strip_prefix("::")
            .or(after.strip_prefix(' '))
            .map_or_else(|| format!("0x{part}"), String::from)
    });
    rest.fold(first.to_owned(), |short, part| short + &part)
}

/// The text, cut to `width` characters with an ellipsis.
pub fn cut(text: &str, width: usize) -> String {
    if text.chars().nth(width).is_none() {
        return text.into();
    }
    text.chars()
        .take(width.saturating_sub(1))
        .chain(['…'])
        .collect()
}

/// An amount with its decimal point put in, such as `1,234.5`.
pub fn decimal(amount: u128, decimals: u32) -> String {
    let unit = 10_u128.checked_pow(decimals).unwrap_or(u128::MAX);
    let whole = u64::try_from(amount / unit).map_or_else(|_| (amount / unit).to_string(), grouped);
    let fraction = format!("{:0width$}", amount % unit, width = decimals as usize);
    match fraction.trim_end_matches('0') {
        "" => whole,
        fraction => format!("{whole}.{fraction}"),
    }
}

/// The name that `text` is most likely a misspelling of, if any is near.
pub(crate) fn closest<'a>(text: &str, names: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let text = text.to_lowercase();
    let scored = names.map(|name| (strsim::jaro(&text, &name.to_lowercase()), name));
    let best = scored.max_by(|one, other| one.0.total_cmp(&other.0))?;
    (best.0 > 0.8).then_some(best.1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escapes_and_line_breaks_become_text() {
        assert_eq!(
            printable("é\x1b[2J\n\u{9b}\u{202e}"),
            r"é\u{1b}[2J\n\u{9b}\u{202e}"
        );
    }

    #[test]
    fn only_whole_addresses_are_abbreviated() {
        let text = format!(
            "0x{:064x}::m::S<0x{}> 0xcafe01 0x",
            0xcafe,
            "1a2b".repeat(16)
        );
        assert_eq!(abbreviate(&text), "0xcafe::m::S<0x1a2b…1a2b> 0xcafe01 0x");
        assert_eq!([cut("héllo", 5), cut("héllo", 4)], ["héllo", "hél…"]);
    }

    #[test]
    fn amounts_keep_every_digit() {
        assert_eq!(decimal(123_450_000_000, 8), "1,234.5");
        assert_eq!(decimal(700, 8), "0.000007");
        assert_eq!(decimal(5, 0), "5");
        assert_eq!(decimal(5, 40), format!("0.{}5", "0".repeat(39)));
    }

    #[test]
    fn numbers_are_grouped_and_sizes_scaled() {
        assert_eq!(
            [0, 999, 1000, 12_345_678].map(grouped),
            ["0", "999", "1,000", "12,345,678"]
        );
        assert_eq!(
            [0, 1023, 1536, u64::MAX].map(byte_size),
            ["0 B", "1023 B", "1.50 KiB", "16.00 EiB"]
        );
    }
}
