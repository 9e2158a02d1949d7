//! Numbers and names as they appear in markup.

use crate::base::grouped;

/// Text that stays text in HTML and SVG, between tags or quotes.
pub(super) fn escaped(text: &str) -> String {
    let plain = text.replace(|c: char| c.is_control() && c != '\n' || matches!(c, '\u{fffe}' | '\u{ffff}'), "?");
    plain.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;").replace('\'', "&#39;")
}

/// At most `limit` characters. Names mostly differ at their ends, so the middle goes.
pub(super) fn shortened(text: &str, limit: usize) -> String {
    let characters: Vec<char> = text.chars().collect();
    if characters.len() <= limit {
        return text.into();
    }
    let (head, tail) = (&characters[..limit / 3], &characters[characters.len() - (limit - limit / 3 - 1)..]);
    head.iter().chain(&['…']).chain(tail).collect()
}

/// About four digits.
pub(super) fn number(value: f64) -> String {
    if value.abs() >= 1000.0 || value == 0.0 {
        return format!("{}{}", if value < 0.0 { "-" } else { "" }, grouped(value.abs().round() as u64));
    }
    let decimals = (3.0 - libm::log10(value.abs()).floor()).clamp(1.0, 9.0) as usize;
    format!("{value:.decimals$}").trim_end_matches('0').trim_end_matches('.').into()
}
