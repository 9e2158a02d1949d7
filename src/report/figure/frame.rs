//! What surrounds the marks: the legend and the axes.

use super::font::{LINE, widest, width, wrapped};
use super::scene::{GRID, INK, Item, MARGIN, Pen, Point, Scene, Shape, WARNING, rectangle};
use super::style::Style;
use crate::report::axis::Axis;
use crate::report::chart::{Chart, Form, Mark, Series};
use crate::report::text::number;

pub(super) const PLOT_HEIGHT: f64 = 96.0;
pub(super) const TICK: f64 = 2.0;
pub(super) const AXIS: Pen = Pen::solid(INK, 0.5);
/// The line at 1, where values are multiples of a baseline's.
pub(super) const BASELINE: Pen = Pen { dashes: &[2.0, 1.5], ..AXIS };
const SAMPLE_WIDTH: f64 = 13.0;

/// The rectangle that the marks are in.
#[derive(Clone, Copy)]
pub(super) struct Frame {
    pub left: f64,
    pub top: f64,
    pub right: f64,
    pub bottom: f64,
}

pub(super) fn tip(series: &Series, place: &str, value: &str, mark: &Mark) -> String {
    let margin = mark.margin.map(|margin| format!(" ± {}", number(margin))).unwrap_or_default();
    format!("{}, {place}: {value}{margin}", series.name)
}

pub(super) fn legend(scene: &mut Scene, chart: &Chart, styles: &[Style]) {
    let (mut x, mut top) = (MARGIN, scene.height + 1.0);
    for (index, (series, style)) in chart.series.iter().zip(styles).enumerate() {
        let name = wrapped(&series.name, scene.width - 2.0 * MARGIN - SAMPLE_WIDTH - 2.0);
        let entry = SAMPLE_WIDTH + 2.0 + widest(&name);
        if x > MARGIN && x + entry > scene.width - MARGIN {
            (x, top) = (MARGIN, scene.height + 0.5);
        }
        let y = top + LINE / 2.0;
        scene.items.push(Item::Begin("toggle", index));
        if let Form::Lines { .. } = chart.plots()[0].form {
            scene.line([(x, y), (x + SAMPLE_WIDTH, y)], style.pen());
            scene.shape(style.markers([(x + SAMPLE_WIDTH / 2.0, y)]));
        } else {
            scene.shape(style.patch(vec![rectangle((x, y - 3.2), (x + SAMPLE_WIDTH, y + 3.2))]));
        }
        scene.height = scene.block((x + SAMPLE_WIDTH + 2.0, top), 0.0, &name).max(scene.height);
        scene.items.push(Item::End);
        x += entry + 6.0;
    }
}

/// Of a y axis. A label of two lines keeps its baseline on one.
pub(super) fn label_lines(label: &str, room: f64) -> Vec<String> {
    let lines = wrapped(label, room);
    let halves =
        label.find(" relative to ").map(|at| [wrapped(&label[..at], room), wrapped(&label[at..], room)].concat());
    halves.filter(|halves| halves.len() == lines.len()).unwrap_or(lines)
}

impl Frame {
    /// Below what the scene has, with room at its left for `label` and for `ticks` of that width.
    pub fn beside(scene: &Scene, label: &str, ticks: f64) -> Self {
        let (lines, top) = (label_lines(label, scene.plot_height).len() as f64, scene.height + LINE / 2.0 + 1.5);
        let left = MARGIN + lines * LINE + 2.0 + ticks + 2.0 * TICK;
        Self { left, top, right: scene.width - MARGIN, bottom: top + scene.plot_height }
    }

    pub fn beside_axis(scene: &Scene, label: &str, axis: &Axis) -> Self {
        Self::beside(scene, label, widest(axis.labels()))
    }

    /// With room for the first and the last label of a level axis.
    pub fn above_axis(self, axis: &Axis) -> Self {
        let overhang = |label: Option<String>| MARGIN + (widest(label) / 2.0).max(2.0);
        let (first, last) = (overhang(axis.labels().next()), overhang(axis.labels().last()));
        Self { left: self.left.max(first), right: self.right + MARGIN - last, ..self }
    }

    pub fn x(&self, axis: &Axis, value: f64) -> f64 {
        self.left + axis.share(value) * (self.right - self.left)
    }

    pub fn y(&self, axis: &Axis, value: f64) -> f64 {
        self.bottom - axis.share(value) * (self.bottom - self.top)
    }

    pub fn draw_edges(&self, scene: &mut Scene) {
        scene.line([(self.left, self.top), (self.left, self.bottom), (self.right, self.bottom)], AXIS);
    }

    pub fn draw_y_label(&self, scene: &mut Scene, label: &str) {
        for (index, line) in label_lines(label, scene.plot_height).iter().enumerate() {
            scene.turned_text((MARGIN + (index as f64 + 0.5) * LINE, (self.top + self.bottom) / 2.0), line);
        }
    }

    pub fn draw_y_axis(&self, scene: &mut Scene, label: &str, axis: &Axis) {
        self.draw_y_label(scene, label);
        let mut free = f64::MAX;
        for (&tick, text) in axis.ticks.iter().zip(axis.labels()) {
            let y = self.y(axis, tick);
            scene.line([(self.left, y), (self.right, y)], Pen::solid(GRID, 0.4));
            if y <= free {
                scene.line([(self.left - TICK, y), (self.left, y)], AXIS);
                scene.text((self.left - 2.0 * TICK, y), 1.0, INK, &text);
                free = y - LINE;
            }
        }
    }

    /// The last part of a figure.
    pub fn draw_x_axis(&self, scene: &mut Scene, label: &str, axis: &Axis) {
        let (top, mut free) = (self.bottom + TICK + 2.5, f64::MIN);
        for (&tick, text) in axis.ticks.iter().zip(axis.labels()) {
            let (x, half) = (self.x(axis, tick), width(&text) / 2.0);
            scene.line([(x, self.top), (x, self.bottom)], Pen::solid(GRID, 0.4));
            if x - half >= free && x + half <= scene.width {
                scene.line([(x, self.bottom), (x, self.bottom + TICK)], AXIS);
                scene.text((x, top + LINE / 2.0), 0.5, INK, &text);
                free = x + half + 3.0;
            }
        }
        let lines = wrapped(label, self.right - self.left);
        scene.height = scene.block(((self.left + self.right) / 2.0, top + LINE + 1.0), 0.5, &lines) + MARGIN;
    }
}

/// A confidence interval. `place` takes a step sideways and a value.
pub(super) fn whisker(scene: &mut Scene, mark: &Mark, place: impl Fn(f64, f64) -> Point) {
    if let Some(margin) = mark.margin.filter(|&margin| margin > 0.0) {
        let ends = [mark.y - margin, mark.y + margin];
        scene.line(ends.map(|end| place(0.0, end)), AXIS);
        ends.into_iter().for_each(|end| scene.line([place(-1.2, end), place(1.2, end)], AXIS));
    }
}

/// The sign of a saturated run.
pub(super) fn cross(scene: &mut Scene, (x, y): Point) {
    let outlines = [1.3, -1.3].map(|rise| vec![(x - 1.3, y - rise), (x + 1.3, y + rise)]).into();
    scene.shape(Shape { outlines, pen: Some(Pen::solid(WARNING, 0.7)), ..Shape::default() });
}
