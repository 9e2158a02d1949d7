//! Shapes and text at their places, in points from the top left.

use super::font::{DROP, LINE, width};

pub(super) const MARGIN: f64 = 1.5;

pub(super) type Point = (f64, f64);

/// As `0xRRGGBB`. `page.css` knows those that dark mode changes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Colour(pub u32);

impl Colour {
    /// Red, green and blue, each up to 255.
    pub fn parts(self) -> [f64; 3] {
        [16, 8, 0].map(|shift| f64::from((self.0 >> shift) as u8))
    }

    /// From 0 for black to 1 for white, as in print in grey.
    pub fn lightness(self) -> f64 {
        let [red, green, blue] = self.parts();
        (0.299 * red + 0.587 * green + 0.114 * blue) / 255.0
    }

    /// The eye weighs green most.
    pub fn distance(self, other: Self) -> f64 {
        let steps = self.parts().into_iter().zip(other.parts()).map(|(own, other)| own - other);
        steps.zip([2.0, 4.0, 3.0]).map(|(step, weight)| weight * step * step).sum::<f64>().sqrt()
    }
}

pub(super) const INK: Colour = Colour(0x111111);
pub(super) const PAPER: Colour = Colour(0xffffff);
pub(super) const GRID: Colour = Colour(0xdddddd);
pub(super) const WARNING: Colour = Colour(0xaa3333);

#[derive(Clone, Copy)]
pub(super) struct Pen {
    pub colour: Colour,
    pub width: f64,
    pub dashes: &'static [f32],
}

impl Pen {
    pub const fn solid(colour: Colour, width: f64) -> Self {
        Self { colour, width, dashes: &[] }
    }
}

/// Parallel lines over a fill.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Hatch {
    /// Clockwise from level.
    pub degrees: f64,
    pub gap: f64,
    pub is_crossed: bool,
    pub colour: Colour,
}

pub(super) const HATCH_WIDTH: f64 = 0.4;

#[derive(Default)]
pub(super) struct Shape {
    /// They are closed if there is a fill.
    pub outlines: Vec<Vec<Point>>,
    pub fill: Option<Colour>,
    pub hatch: Option<Hatch>,
    pub pen: Option<Pen>,
    /// What a browser shows under the pointer.
    pub tip: Option<String>,
}

pub(super) struct Label {
    /// The start of its baseline.
    pub at: Point,
    /// Whether it reads upwards.
    pub is_turned: bool,
    pub colour: Colour,
    pub text: String,
}

pub(super) enum Item {
    Shape(Shape),
    Label(Label),
    /// An unseen place with a tip.
    Spot(Point, String),
    /// Until `End`, the marks of a series or its entry in the legend, for `page.js`.
    Begin(&'static str, usize),
    End,
}

pub(super) struct Scene {
    pub items: Vec<Item>,
    pub width: f64,
    /// So far. Each part of a figure goes below the one before.
    pub height: f64,
    /// Of the rectangle that the marks are in.
    pub plot_height: f64,
}

pub(super) fn rectangle((left, top): Point, (right, bottom): Point) -> Vec<Point> {
    vec![(left, top), (right, top), (right, bottom), (left, bottom)]
}

impl Scene {
    pub fn new(width: f64, plot_height: f64) -> Self {
        Self { items: Vec::new(), width, height: 0.0, plot_height }
    }

    /// Takes in another, whose top left corner goes to a point.
    pub fn place(&mut self, mut other: Self, (left, top): Point) {
        for item in &mut other.items {
            let points: Vec<&mut Point> = match item {
                Item::Shape(shape) => shape.outlines.iter_mut().flatten().collect(),
                Item::Label(Label { at, .. }) | Item::Spot(at, _) => vec![at],
                Item::Begin(..) | Item::End => Vec::new(),
            };
            points.into_iter().for_each(|point| *point = (point.0 + left, point.1 + top));
        }
        self.items.append(&mut other.items);
        self.height = self.height.max(top + other.height);
    }

    pub fn shape(&mut self, shape: Shape) {
        self.items.push(Item::Shape(shape));
    }

    pub fn line(&mut self, points: impl Into<Vec<Point>>, pen: Pen) {
        self.shape(Shape { outlines: vec![points.into()], pen: Some(pen), ..Shape::default() });
    }

    /// `y` is the middle of the line, and `anchor` the share of the text that lies left of `x`.
    pub fn text(&mut self, (x, y): Point, anchor: f64, colour: Colour, text: &str) {
        let at = (x - anchor * width(text), y + DROP);
        self.items.push(Item::Label(Label { at, is_turned: false, colour, text: text.into() }));
    }

    /// Returns the bottom of the last line.
    pub fn block(&mut self, (x, top): Point, anchor: f64, lines: &[String]) -> f64 {
        for (row, line) in lines.iter().enumerate() {
            self.text((x, top + (row as f64 + 0.5) * LINE), anchor, INK, line);
        }
        top + lines.len() as f64 * LINE
    }

    /// Centred on a point.
    pub fn turned_text(&mut self, (x, y): Point, text: &str) {
        let at = (x + DROP, y + width(text) / 2.0);
        self.items.push(Item::Label(Label { at, is_turned: true, colour: INK, text: text.into() }));
    }
}
