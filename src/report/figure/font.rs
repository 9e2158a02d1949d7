//! The one font, and the room that text takes in it.

use std::sync::LazyLock;

use ttf_parser::{Face, GlyphId};

use crate::report::text::shortened;

/// In points, as are all lengths here.
pub(super) const SIZE: f64 = 7.0;
pub(super) const LINE: f64 = 8.5;
/// From the middle of a line down to its baseline.
pub(super) const DROP: f64 = 2.4;
const MOST_CHARACTERS: usize = 200;

pub(super) use dejavu::sans_condensed::regular as file;

pub(super) static FACE: LazyLock<Face<'static>> =
    LazyLock::new(|| Face::parse(file(), 0).expect("the built-in font is sound"));

/// A box stands for a character that the font lacks.
pub(super) fn glyph(character: char) -> GlyphId {
    FACE.glyph_index(character).unwrap_or_default()
}

/// As a share of the font's size.
pub(super) fn advance(glyph: GlyphId) -> f64 {
    f64::from(FACE.glyph_hor_advance(glyph).unwrap_or(0)) / f64::from(FACE.units_per_em())
}

pub(super) fn width(text: &str) -> f64 {
    text.chars().map(|character| advance(glyph(character))).sum::<f64>() * SIZE
}

pub(super) fn widest(texts: impl IntoIterator<Item: AsRef<str>>) -> f64 {
    texts.into_iter().map(|text| width(text.as_ref().trim_end())).fold(0.0, f64::max)
}

/// The pieces after which a line may end.
pub(super) fn words(text: &str) -> impl Iterator<Item = &str> {
    let mut last = ' ';
    // A sign stays with its number.
    text.split_inclusive(move |next| {
        let is_sign = std::mem::replace(&mut last, next) == ' ' && next == '+';
        [' ', '/', ':', '+', '='].contains(&next) && !is_sign
    })
}

/// Lines no wider than `room`. A word is broken only if it is wider by itself.
pub(super) fn wrapped(text: &str, room: f64) -> Vec<String> {
    let text = shortened(text, MOST_CHARACTERS).replace(char::is_control, "?").replace("(us)", "(µs)");
    let (mut lines, mut line) = (Vec::new(), String::new());
    for word in words(&text) {
        let is_whole = width(word.trim_end()) <= room;
        for piece in word.split_inclusive(|_| !is_whole) {
            if !line.is_empty() && width(&line) + width(piece.trim_end()) > room + 1e-6 {
                lines.push(std::mem::take(&mut line));
            }
            line += piece;
        }
    }
    lines.iter().chain([&line]).map(|line| line.trim().to_owned()).filter(|line| !line.is_empty()).collect()
}
