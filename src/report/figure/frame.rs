//! What surrounds the marks: the heading, the legend and the axes.

use super::font::{LINE, widest, width, wrapped};
use super::scene::{GRID, INK, Item, MARGIN, Pen, Point, Scene, Shape, WARNING, rectangle};
use super::style;
use crate::report::axis::Axis;
use crate::report::chart::{Chart, Form, Mark, SATURATED, Series};
use crate::report::text::number;

pub(super) const PLOT_HEIGHT: f64 = 96.0;
pub(super) const TICK: f64 = 2.0;
pub(super) const AXIS: Pen = Pen::solid(INK, 0.5);
const SYNTHETIC: &str = "synthetic workload";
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

/// The case. The title is left to the caption.
pub(super) fn heading(scene: &mut Scene, chart: &Chart) {
    let room = scene.width - 2.0 * MARGIN - if chart.is_synthetic { width(SYNTHETIC) + 6.0 } else { 0.0 };
    scene.height = scene.block((MARGIN, MARGIN), 0.0, &wrapped(&chart.subtitle, room));
    if chart.is_synthetic {
        scene.text((scene.width - MARGIN, MARGIN + LINE / 2.0), 1.0, WARNING, SYNTHETIC);
        scene.height = scene.height.max(MARGIN + LINE);
    }
}

pub(super) fn legend(scene: &mut Scene, chart: &Chart) {
    let (mut x, mut top) = (MARGIN, scene.height + 1.0);
    for (index, series) in chart.series.iter().enumerate() {
        let name = wrapped(&series.name, scene.width - 2.0 * MARGIN - SAMPLE_WIDTH - 2.0);
        let entry = SAMPLE_WIDTH + 2.0 + widest(&name);
        if x > MARGIN && x + entry > scene.width - MARGIN {
            (x, top) = (MARGIN, scene.height + 0.5);
        }
        let y = top + LINE / 2.0;
        scene.items.push(Item::Begin("toggle", index));
        if let Form::Lines { .. } = chart.form {
            scene.line([(x, y), (x + SAMPLE_WIDTH, y)], style::pen(series.style));
            scene.shape(style::markers(series.style, [(x + SAMPLE_WIDTH / 2.0, y)]));
        } else {
            scene.shape(style::patch(series.style, vec![rectangle((x, y - 3.2), (x + SAMPLE_WIDTH, y + 3.2))]));
        }
        scene.height = scene.block((x + SAMPLE_WIDTH + 2.0, top), 0.0, &name).max(scene.height);
        scene.items.push(Item::End);
        x += entry + 6.0;
    }
}

fn tick_labels(axis: &Axis) -> impl Iterator<Item = String> {
    axis.ticks.iter().map(|&tick| axis.scale.show(tick))
}

impl Frame {
    /// Below what the scene has, with room at its left for `label` and for `ticks` of that width.
    pub fn beside(scene: &Scene, label: &str, ticks: f64) -> Self {
        let (lines, top) = (wrapped(label, PLOT_HEIGHT).len() as f64, scene.height + LINE / 2.0 + 1.5);
        let left = MARGIN + lines * LINE + 2.0 + ticks + 2.0 * TICK;
        Self { left, top, right: scene.width - MARGIN, bottom: top + PLOT_HEIGHT }
    }

    pub fn beside_axis(scene: &Scene, label: &str, axis: &Axis) -> Self {
        Self::beside(scene, label, widest(tick_labels(axis)))
    }

    /// With room for the first and the last label of a level axis.
    pub fn above_axis(self, axis: &Axis) -> Self {
        let overhang = |label: Option<String>| MARGIN + (widest(label) / 2.0).max(2.0);
        let (first, last) = (overhang(tick_labels(axis).next()), overhang(tick_labels(axis).last()));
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
        for (index, line) in wrapped(label, PLOT_HEIGHT).iter().enumerate() {
            scene.turned_text((MARGIN + (index as f64 + 0.5) * LINE, (self.top + self.bottom) / 2.0), line);
        }
    }

    pub fn draw_y_axis(&self, scene: &mut Scene, label: &str, axis: &Axis) {
        self.draw_y_label(scene, label);
        let mut free = f64::MAX;
        for (&tick, text) in axis.ticks.iter().zip(tick_labels(axis)) {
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
        for (&tick, text) in axis.ticks.iter().zip(tick_labels(axis)) {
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

/// What a reader must know, under all else. `clipped` has the values that could not be printed by their marks.
pub(super) fn footnotes(scene: &mut Scene, chart: &Chart, clipped: &[String]) {
    if chart.marks().any(|mark| mark.is_saturated) {
        cross(scene, (MARGIN + 2.0, scene.height + LINE / 2.0));
        scene.height = scene.block((MARGIN + 6.0, scene.height), 0.0, &[SATURATED.into()]) + MARGIN;
    }
    let remarks = crate::collections::distinct(chart.remarks.iter().map(|(_, remark)| remark.clone()));
    for remark in clipped.iter().map(|mark| format!("clipped: {mark}")).chain(remarks) {
        scene.height = scene.block((MARGIN, scene.height), 0.0, &wrapped(&remark, scene.width - 2.0 * MARGIN)) + MARGIN;
    }
}
