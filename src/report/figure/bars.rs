//! Bars. They stand if they and their labels have room, and otherwise lie, in a figure that is as tall as they need.

use super::font::{LINE, widest, words, wrapped};
use super::frame::{AXIS, Frame, TICK, legend, tip, whisker};
use super::scene::{Item, MARGIN, Pen, Point, Scene, Shape, WIDTH, rectangle};
use super::style;
use crate::report::axis::{Axis, Scale};
use crate::report::chart::Chart;
use crate::report::text::number;

const THINNEST: f64 = 3.6;
const THICKEST: f64 = 20.0;
/// The share of a group's room that its bars take.
const FILLED: f64 = 0.82;
const MOST_LINES: usize = 3;
const WIDEST_LABEL: f64 = 92.0;

struct Bars<'a> {
    chart: &'a Chart,
    groups: &'a [String],
    is_stacked: bool,
    /// How many are side by side in a group.
    abreast: usize,
    axis: Axis,
}

pub(super) fn draw(scene: &mut Scene, chart: &Chart, groups: &[String], is_stacked: bool) {
    let total = |group| chart.marks().filter(|mark| mark.x as usize == group).map(|mark| mark.y).sum();
    let axis = match is_stacked {
        true => Axis::over(Scale::Linear, (0..groups.len()).map(total)),
        false => Axis::over(Scale::Linear, chart.tops()),
    };
    // Where each group is one series' own, its label says all.
    let is_named = groups.iter().eq(chart.series.iter().map(|series| &series.name));
    if !is_named {
        legend(scene, chart);
    }
    let abreast = if is_stacked || is_named { 1 } else { chart.series.len() };
    let bars = Bars { chart, groups, is_stacked, abreast, axis };
    let frame = Frame::beside_axis(scene, &chart.y_label, &bars.axis);
    let slot = (frame.right - frame.left) / groups.len() as f64;
    let labels: Vec<_> = groups.iter().map(|group| wrapped(group, slot - 1.5)).collect();
    let has_room = slot * FILLED / abreast as f64 >= THINNEST
        && widest(groups.iter().flat_map(|group| words(group))) <= slot - 1.5
        && labels.iter().all(|lines| lines.len() <= MOST_LINES);
    if has_room { bars.stand(scene, frame, slot, &labels) } else { bars.lie(scene) }
}

impl Bars<'_> {
    fn stand(&self, scene: &mut Scene, frame: Frame, slot: f64, labels: &[Vec<String>]) {
        frame.draw_y_axis(scene, &self.chart.y_label, &self.axis);
        self.draw_marks(scene, slot, |along, value| (frame.left + along, frame.y(&self.axis, value)));
        frame.draw_edges(scene);
        for (index, lines) in labels.iter().enumerate() {
            let below = (frame.left + slot * (index as f64 + 0.5), frame.bottom + TICK);
            scene.height = scene.height.max(scene.block(below, 0.5, lines) + MARGIN);
        }
    }

    fn lie(&self, scene: &mut Scene) {
        let labels: Vec<_> = self.groups.iter().map(|group| wrapped(group, WIDEST_LABEL)).collect();
        let lines = labels.iter().map(Vec::len).max().unwrap_or(1) as f64;
        let slot = (self.abreast as f64 * THINNEST / FILLED).max(lines * LINE + 2.0);
        let (left, top) = (MARGIN + widest(labels.iter().flatten()) + 2.0 * TICK, scene.height + 3.0);
        let frame = Frame { left, top, right: WIDTH, bottom: top + slot * labels.len() as f64 }.above_axis(&self.axis);
        frame.draw_x_axis(scene, &self.chart.y_label, &self.axis);
        self.draw_marks(scene, slot, |along, value| (frame.x(&self.axis, value), top + along));
        frame.draw_edges(scene);
        for (index, lines) in labels.iter().enumerate() {
            let first = top + slot * (index as f64 + 0.5) - lines.len() as f64 * LINE / 2.0;
            scene.block((frame.left - 2.0 * TICK, first), 1.0, lines);
        }
    }

    /// `place` takes a distance along the groups, each of which has a `slot`, and a value.
    fn draw_marks(&self, scene: &mut Scene, slot: f64, place: impl Fn(f64, f64) -> Point) {
        let thickness = (slot * FILLED / self.abreast as f64).min(THICKEST);
        let mut floors = vec![0.0; self.groups.len()];
        for (index, series) in self.chart.series.iter().enumerate() {
            scene.items.push(Item::Begin("series", index));
            for mark in &series.marks {
                let (group, rank) = (mark.x as usize, (index % self.abreast) as f64);
                let start = slot * (mark.x + 0.5) + thickness * (rank - self.abreast as f64 / 2.0);
                let outline = rectangle(place(start, floors[group]), place(start + thickness, floors[group] + mark.y));
                let tip = Some(tip(series, &self.groups[group], &number(mark.y), mark));
                scene.shape(Shape { tip, ..style::patch(series.style, vec![outline]) });
                whisker(scene, mark, |aside, value| place(start + thickness / 2.0 + aside, value));
                floors[group] += if self.is_stacked { mark.y } else { 0.0 };
            }
            scene.items.push(Item::End);
        }
        if self.chart.is_relative {
            let ends = [0.0, slot * self.groups.len() as f64].map(|along| place(along, 1.0));
            scene.line(ends, Pen { dashes: &[2.0, 1.5], ..AXIS });
        }
    }
}
