//! The `[style]` of a study file.

use std::ops::RangeInclusive;

use crate::base::{Error, Result, excerpt, unknown};
use crate::config::toml_file::Entry;

/// One column of an ACM, USENIX or IEEE page has 241 points or more, so nothing is scaled down.
pub(crate) const COLUMN: f64 = 240.0;
/// Both columns, with the gap between them.
pub(crate) const PAGE: f64 = 504.0;
const WIDTHS: RangeInclusive<f64> = 100.0..=2000.0;
const HEIGHTS: RangeInclusive<f64> = 50.0..=2000.0;
const POINTS_IN: [(&str, f64); 5] = [("pt", 1.0), ("in", 72.0), ("cm", 72.0 / 2.54), ("mm", 7.2 / 2.54), ("", 1.0)];

/// Of a whole figure, in points. What is not given follows from its content.
#[derive(Clone, Copy, Default)]
pub(crate) struct Size {
    pub width: Option<f64>,
    pub height: Option<f64>,
}

fn length(text: &str) -> Option<f64> {
    let in_unit = |(unit, points): (&str, f64)| Some(text.strip_suffix(unit)?.trim().parse::<f64>().ok()? * points);
    POINTS_IN.into_iter().find_map(in_unit)
}

impl Size {
    /// `key` is `width` or `height`.
    pub(super) fn take(&mut self, key: &str, entry: &Entry) -> Result<()> {
        let text = entry.single()?.trim().to_lowercase();
        let (own, range, points, words) = match (key, text.as_str()) {
            ("width", "column") => (&mut self.width, WIDTHS, Some(COLUMN), ""),
            ("width", "page") => (&mut self.width, WIDTHS, Some(PAGE), ""),
            ("width", _) => (&mut self.width, WIDTHS, length(&text), "; or \"column\" or \"page\""),
            _ => (&mut self.height, HEIGHTS, length(&text), ""),
        };
        let (least, most, shown) = (range.start(), range.end(), excerpt(text.as_bytes()));
        let cause =
            || format!("{key} = {shown}: expected {least} to {most} points, as in 200, \"3in\" or \"8cm\"{words}");
        *own = Some(points.filter(|points| range.contains(points)).ok_or_else(|| Error::settings(cause()))?);
        Ok(())
    }

    pub fn or(self, other: Self) -> Self {
        Self { width: self.width.or(other.width), height: self.height.or(other.height) }
    }
}

/// A series as the user calls it, in lower case.
#[derive(Clone)]
pub(crate) struct Mention {
    pub key: String,
    pub(super) line: usize,
}

#[derive(Clone)]
pub(crate) struct Style {
    /// Whether the words are in the figures, and not in their captions.
    pub has_notes: bool,
    /// Each as `0xRRGGBB`.
    pub colours: Vec<(Mention, u32)>,
    /// The user's own scheme.
    pub own: Option<Mention>,
    pub size: Size,
}

impl Default for Style {
    fn default() -> Self {
        Self { has_notes: true, colours: Vec::new(), own: None, size: Size::default() }
    }
}

fn colour(text: &str) -> Option<u32> {
    let digits = text.trim().strip_prefix('#').filter(|digits| digits.chars().all(|c| c.is_ascii_hexdigit()))?;
    let digits: String = if digits.len() == 3 { digits.chars().flat_map(|c| [c, c]).collect() } else { digits.into() };
    u32::from_str_radix(&digits, 16).ok().filter(|_| digits.len() == 6)
}

impl Style {
    pub(super) fn take(&mut self, entry: &Entry) -> Result<()> {
        let mention = |key: &str| Mention { key: key.trim().to_lowercase(), line: entry.line };
        match (entry.key_after(1).as_str(), entry.key.strip_prefix("style.colors.")) {
            ("notes", _) => self.has_notes = entry.parsed()?,
            ("own", _) => self.own = Some(mention(entry.single()?)),
            (key @ ("width" | "height"), _) => self.size.take(key, entry)?,
            (_, Some(name)) => {
                let text = entry.single()?;
                let cause = || format!("the colour of {name} is {}; write it as \"#808080\"", excerpt(text.as_bytes()));
                self.colours.push((mention(name), colour(text).ok_or_else(|| Error::settings(cause()))?));
            }
            ("colors", _) => return Err(Error::settings("give colours by name, as in colors = { lru = \"#808080\" }")),
            (key, _) => {
                let (key, known) =
                    (key.split('.').next().unwrap_or(key), ["notes", "colors", "own", "width", "height"]);
                return Err(Error::settings(unknown("key of [style]", key, known)));
            }
        }
        Ok(())
    }
}
