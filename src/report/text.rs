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

/// As at the start of a sentence.
pub(super) fn capital(text: &str) -> String {
    let mut text = text.to_owned();
    text.get_mut(..1).into_iter().for_each(str::make_ascii_uppercase);
    text
}

/// With a capital and a full stop.
pub(super) fn sentence(text: &str) -> String {
    ended(&capital(text))
}

/// With a full stop, unless it has one.
pub(super) fn ended(text: &str) -> String {
    if text.ends_with(['.', '?', '!']) { text.into() } else { format!("{text}.") }
}

/// As in `a, b and c`. Of many it names the first few.
pub(super) fn some_of(names: &[impl AsRef<str>]) -> String {
    const MOST: usize = 6;
    let names: Vec<&str> = names.iter().map(AsRef::as_ref).collect();
    match &names[..] {
        _ if names.len() > MOST + 1 => format!("{} and {} more", names[..MOST].join(", "), names.len() - MOST),
        [first @ .., last] if !first.is_empty() => format!("{} and {last}", first.join(", ")),
        _ => names.concat(),
    }
}
