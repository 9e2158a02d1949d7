//! How a series looks. Colour, hatch, marker and dashes all follow from one number.

use std::f64::consts::TAU;

use sha2::{Digest, Sha256};

use super::scene::{Colour, Hatch, INK, PAPER, Pen, Point, Shape};

/// After Okabe and Ito, whose colours the colour-blind can tell apart; light and dark by turns, for print in grey.
const COLOURS: [u32; 8] = [0xa6a6a6, 0x0072b2, 0xe69f00, 0x008060, 0x56b4e9, 0xc85000, 0xcc79a7, 0x333333];
/// An odd number, so that a pattern returns in the other lightness.
const PATTERNS: usize = 11;
/// The angle, the gap and the crossing of each pattern's hatch. The first has none.
const HATCHES: [(f64, f64, bool); PATTERNS - 1] = [
    (-45.0, 2.6, false),
    (45.0, 2.6, false),
    (45.0, 3.0, true),
    (0.0, 2.6, false),
    (-70.0, 1.5, false),
    (0.0, 2.2, true),
    (20.0, 1.5, false),
    (90.0, 1.6, false),
    (-20.0, 1.5, false),
    (45.0, 1.6, true),
];
/// A marker's corners, its turn and its radius. They return hollow.
const MARKERS: [(u32, f64, f64); 6] =
    [(12, 0.0, 1.8), (4, 0.125, 2.3), (3, 0.75, 2.5), (4, 0.0, 2.4), (3, 0.25, 2.5), (3, 0.0, 2.5)];
const DASHES: [&[f32]; 5] = [&[], &[], &[4.0, 1.5], &[1.2, 1.2], &[4.0, 1.2, 1.0, 1.2]];
const STYLES: usize = COLOURS.len() * PATTERNS;

/// By their styles. Those that are often compared differ in colour. Add at the end only, or papers' figures change.
const POLICIES: &str = "lru req-block fifo adaptive vs-batch arc lirs optimal none procache bplru vbbms replace-block \
                        cflru co-active fab clock gcar ecr cac s3-fifo pud-lru sieve lfu lru-wsr w-tinylfu refcount \
                        multi-hash multi-bloom size";

/// The parts of each other kind have the styles from the second on, if those are free.
const PARTS: [&str; 4] = [
    "dac sepbit lifetime host oracle",
    "dftl s-ftl leaftl",
    "sequential stream mithril",
    "greedy cost-benefit d-choices",
];

/// A different style for each name. A built-in policy always has its own. Another name has that of the policy that it
/// begins with, or else one that follows from its letters, unless that would look like one of the others.
pub(in crate::report) fn styles(names: &[&str]) -> Vec<usize> {
    let own = |name: &str| POLICIES.split(' ').position(|policy| policy.eq_ignore_ascii_case(name));
    let mut taken: Vec<usize> = names.iter().filter_map(|name| own(name)).collect();
    let mut choose = |name: &str| {
        let place = |parts: &&str| parts.split(' ').position(|part| part.eq_ignore_ascii_case(name));
        let start = PARTS.iter().find_map(place).map_or(usize::from(Sha256::digest(name)[0]), |place| place + 1);
        let others = (start..start + STYLES).map(|style| style % STYLES);
        let candidates = name.split([':', ' ', ',', '@']).next().and_then(own).into_iter().chain(others);
        let likeness = |&style: &usize| {
            let shares = |kinds: usize| taken.iter().any(|other| other % kinds == style % kinds);
            (shares(STYLES), shares(PATTERNS), shares(COLOURS.len()))
        };
        let style = candidates.min_by_key(likeness).unwrap_or(0);
        taken.push(style);
        style
    };
    names.iter().map(|name| own(name).unwrap_or_else(|| choose(name))).collect()
}

fn colour(style: usize) -> Colour {
    Colour(COLOURS[style % COLOURS.len()])
}

pub(super) fn pen(style: usize) -> Pen {
    Pen { colour: colour(style), width: 0.9, dashes: DASHES[style % DASHES.len()] }
}

pub(super) fn patch(style: usize, outlines: Vec<Vec<Point>>) -> Shape {
    let over = if style.is_multiple_of(2) { Colour(0) } else { PAPER };
    let hatch = (style % PATTERNS).checked_sub(1).map(|at| HATCHES[at]);
    let hatch = hatch.map(|(degrees, gap, is_crossed)| Hatch { degrees, gap, is_crossed, colour: over });
    Shape { outlines, fill: Some(colour(style)), hatch, pen: Some(Pen::solid(INK, 0.3)), tip: None }
}

pub(super) fn markers(style: usize, places: impl IntoIterator<Item = Point>) -> Shape {
    let ((corners, turn, radius), is_hollow) =
        (MARKERS[style % PATTERNS % MARKERS.len()], style % PATTERNS >= MARKERS.len());
    let outline = |(x, y): Point| {
        let angles = (0..corners).map(|corner| TAU * (turn + f64::from(corner) / f64::from(corners)));
        angles.map(|angle| (x + radius * libm::cos(angle), y + radius * libm::sin(angle))).collect()
    };
    Shape {
        outlines: places.into_iter().map(outline).collect(),
        fill: Some(if is_hollow { PAPER } else { colour(style) }),
        pen: Some(Pen::solid(colour(style), 0.6)),
        ..Shape::default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_policy_keeps_its_style_in_any_company_and_no_two_share_one() {
        assert_eq!(styles(&["arc", "lru"]), [5, 0]);
        assert_eq!(styles(&["req-block:delta=4", "mine", "arc"])[..], [1, styles(&["mine", "req-block", "arc"])[0], 5]);
        let names: Vec<String> = (0..40).map(|at| format!("lru:x={at}")).chain(["lru".into()]).collect();
        let found = styles(&names.iter().map(String::as_str).collect::<Vec<_>>());
        assert_eq!((found[40], crate::collections::distinct(found.iter()).len()), (0, 41));
    }
}
