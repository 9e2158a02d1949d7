//! Names as they appear in markup.

pub(super) use crate::base::number;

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
