//! How a series looks: its colour, and the hatch, marker and dashes that follow from its number.

use std::f64::consts::TAU;

use super::scene::{Colour, Hatch, INK, PAPER, Pen, Point, Shape};

pub(super) const PATTERNS: usize = 11;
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
/// The radii of a star's points, and of the corners between them.
const STAR: [f64; 2] = [3.3, 1.5];

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Style {
    pub colour: Colour,
    pub number: usize,
    /// The user's own scheme has no hatch, a thick line, and a star.
    pub is_own: bool,
}

impl Style {
    pub fn pen(self) -> Pen {
        match self.is_own {
            true => Pen::solid(self.colour, 1.5),
            false => Pen { colour: self.colour, width: 0.9, dashes: DASHES[self.number % DASHES.len()] },
        }
    }

    pub fn patch(self, outlines: Vec<Vec<Point>>) -> Shape {
        let over = if self.colour.lightness() > 0.5 { Colour(0) } else { PAPER };
        let hatch = (self.number % PATTERNS).checked_sub(1).filter(|_| !self.is_own).map(|at| HATCHES[at]);
        let hatch = hatch.map(|(degrees, gap, is_crossed)| Hatch { degrees, gap, is_crossed, colour: over });
        Shape { outlines, fill: Some(self.colour), hatch, pen: Some(Pen::solid(INK, 0.3)), tip: None }
    }

    pub fn markers(self, places: impl IntoIterator<Item = Point>) -> Shape {
        let pattern = self.number % PATTERNS;
        let (corners, turn, radius) = MARKERS[pattern % MARKERS.len()];
        let (corners, turn, radii) = if self.is_own { (10, 0.75, STAR) } else { (corners, turn, [radius; 2]) };
        let outline = |(x, y): Point| {
            let corner = |at: u32| {
                let (angle, radius) = (TAU * (turn + f64::from(at) / f64::from(corners)), radii[at as usize % 2]);
                (x + radius * libm::cos(angle), y + radius * libm::sin(angle))
            };
            (0..corners).map(corner).collect()
        };
        Shape {
            outlines: places.into_iter().map(outline).collect(),
            fill: Some(if pattern >= MARKERS.len() && !self.is_own { PAPER } else { self.colour }),
            pen: Some(Pen::solid(self.colour, 0.6)),
            ..Shape::default()
        }
    }
}
