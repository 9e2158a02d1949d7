//! Bars. They stand if they and their labels have room, and otherwise lie, in a figure that is as tall as they need.

use super::font::{LINE, widest, width, words, wrapped};
use super::frame::{AXIS, Frame, TICK, cross, legend, tip, whisker};
use super::scene::{COLUMN, INK, Item, MARGIN, PAGE, PAPER, Pen, Point, Scene, Shape, rectangle};
use super::style;
use crate::collections::sort_by;
use crate::report::axis::{Axis, Scale};
use crate::report::chart::{Chart, Form, Mark};
use crate::report::text::number;

const THINNEST: f64 = 3.6;
const THICKEST: f64 = 20.0;
/// The share of a group's room that its bars take.
const FILLED: f64 = 0.82;
const MOST_LINES: usize = 3;
const WIDEST_LABEL: f64 = 92.0;
/// Fewer bars do not earn the width of a page.
const LEAST_FOR_A_PAGE: usize = 20;
/// A few bars that are so many times as high as the rest are clipped.
const OUTLYING: f64 = 3.0;
const MOST_CLIPPED: usize = 6;

struct Bars<'a> {
    chart: &'a Chart,
    groups: &'a [String],
    is_stacked: bool,
    /// Where each group is one series' own, its label says all.
    is_named: bool,
    /// How many are side by side in a group.
    abreast: usize,
    axis: Axis,
    has_outliers: bool,
}

/// A bar that goes past the axis.
struct Clipped {
    top: Point,
    name: String,
    value: String,
}

/// A column, unless the bars stand only on a whole page.
pub(super) fn width_for(chart: &Chart, groups: &[String]) -> f64 {
    let stands = |width| Bars::new(chart, groups).standing(&Scene { width, ..Scene::default() }).is_some();
    if chart.marks().count() >= LEAST_FOR_A_PAGE && !stands(COLUMN) && stands(PAGE) { PAGE } else { COLUMN }
}

/// Returns what is still to be said of clipped bars.
pub(super) fn draw(scene: &mut Scene, chart: &Chart, groups: &[String]) -> Vec<String> {
    let bars = Bars::new(chart, groups);
    if !bars.is_named {
        legend(scene, chart);
    }
    let unsaid = if bars.standing(scene).is_some() { bars.stand(scene) } else { bars.lie(scene) };
    unsaid.into_iter().map(|bar| format!("{}, {}", bar.name, bar.value)).collect()
}

impl<'a> Bars<'a> {
    fn new(chart: &'a Chart, groups: &'a [String]) -> Self {
        let is_stacked = matches!(chart.form, Form::Stacks(_));
        let total = |group| chart.marks().filter(|mark| mark.x as usize == group).map(|mark| mark.y).sum();
        let mut tops: Vec<f64> =
            if is_stacked { (0..groups.len()).map(total).collect() } else { chart.tops().collect() };
        sort_by(&mut tops, |one, other| other.total_cmp(one));
        let usual = tops.get((tops.len() / 3).min(MOST_CLIPPED)).copied().filter(|&usual| usual > 0.0);
        let outliers =
            usual.map(|usual| tops.partition_point(|&top| top > OUTLYING * usual)).filter(|&count| count > 0);
        let highest = outliers.map_or(tops.first().copied(), |count| Some(tops[count] * 1.25));
        let axis = Axis::over(Scale::Linear, highest.into_iter().chain(chart.is_relative.then_some(1.0)));
        let is_named = groups.iter().eq(chart.series.iter().map(|series| &series.name));
        let abreast = if is_stacked || is_named { 1 } else { chart.series.len() };
        Self { chart, groups, is_stacked, is_named, abreast, axis, has_outliers: outliers.is_some() }
    }

    /// The frame, the room of a group and the labels, if there is room to stand.
    fn standing(&self, scene: &Scene) -> Option<(Frame, f64, Vec<Vec<String>>)> {
        let frame = Frame::beside_axis(scene, &self.chart.y_label, &self.axis);
        let slot = (frame.right - frame.left) / self.groups.len() as f64;
        let labels: Vec<_> = self.groups.iter().map(|group| wrapped(group, slot - 1.5)).collect();
        let has_room = slot * FILLED / self.abreast as f64 >= THINNEST
            && widest(self.groups.iter().flat_map(|group| words(group))) <= slot - 1.5
            && labels.iter().all(|lines| lines.len() <= MOST_LINES);
        has_room.then_some((frame, slot, labels))
    }

    fn stand(&self, scene: &mut Scene) -> Vec<Clipped> {
        scene.height += if self.has_outliers { LINE } else { 0.0 };
        let Some((frame, slot, labels)) = self.standing(scene) else { return Vec::new() };
        frame.draw_y_axis(scene, &self.chart.y_label, &self.axis);
        let mut clipped =
            self.draw_marks(scene, slot, (0.0, -2.6), |along, value| (frame.left + along, frame.y(&self.axis, value)));
        frame.draw_edges(scene);
        for (index, lines) in labels.iter().enumerate() {
            let below = (frame.left + slot * (index as f64 + 0.5), frame.bottom + TICK);
            scene.height = scene.height.max(scene.block(below, 0.5, lines) + MARGIN);
        }
        sort_by(&mut clipped, |one, other| one.top.0.total_cmp(&other.top.0));
        let mut free = frame.left - TICK;
        clipped.retain(|Clipped { top, value, .. }| {
            let left = (top.0 - width(value) / 2.0).min(frame.right - width(value));
            let has_room = left >= free;
            if has_room {
                scene.text((left, top.1 - LINE), 0.0, INK, value);
                free = left + width(value) + 2.0;
            }
            !has_room
        });
        clipped
    }

    fn lie(&self, scene: &mut Scene) -> Vec<Clipped> {
        let labels: Vec<_> = self.groups.iter().map(|group| wrapped(group, WIDEST_LABEL)).collect();
        let lines = labels.iter().map(Vec::len).max().unwrap_or(1) as f64;
        let slot = (self.abreast as f64 * THINNEST / FILLED).max(lines * LINE + 2.0);
        let (left, top) = (MARGIN + widest(labels.iter().flatten()) + 2.0 * TICK, scene.height + 3.0);
        let frame = Frame { left, top, right: scene.width - MARGIN, bottom: top + slot * labels.len() as f64 };
        let frame = frame.above_axis(&self.axis);
        frame.draw_x_axis(scene, &self.chart.y_label, &self.axis);
        let clipped =
            self.draw_marks(scene, slot, (2.2, 0.0), |along, value| (frame.x(&self.axis, value), top + along));
        frame.draw_edges(scene);
        for (index, lines) in labels.iter().enumerate() {
            let first = top + slot * (index as f64 + 0.5) - lines.len() as f64 * LINE / 2.0;
            scene.block((frame.left - 2.0 * TICK, first), 1.0, lines);
        }
        clipped
    }

    /// `place` takes a distance along the groups, each of which has a `slot`, and a value. `beyond` leads past a bar's end.
    fn draw_marks(
        &self,
        scene: &mut Scene,
        slot: f64,
        beyond: Point,
        place: impl Fn(f64, f64) -> Point,
    ) -> Vec<Clipped> {
        let (thickness, limit) =
            ((slot * FILLED / self.abreast as f64).min(THICKEST), self.axis.ticks[self.axis.ticks.len() - 1]);
        let (mut floors, mut clipped) = (vec![0.0; self.groups.len()], Vec::new());
        for (index, series) in self.chart.series.iter().enumerate() {
            scene.items.push(Item::Begin("series", index));
            for mark in &series.marks {
                let (group, rank) = (mark.x as usize, (index % self.abreast) as f64);
                let start = slot * (mark.x + 0.5) + thickness * (rank - self.abreast as f64 / 2.0);
                let (middle, top) = (start + thickness / 2.0, floors[group] + mark.y);
                let outline = rectangle(place(start, floors[group]), place(start + thickness, top));
                let tip = Some(tip(series, &self.groups[group], &number(mark.y), mark));
                scene.shape(Shape { tip, ..style::patch(series.style, vec![outline]) });
                whisker(scene, mark, |aside, value| place(middle + aside, value));
                floors[group] += if self.is_stacked { mark.y } else { 0.0 };
                let is_covered = |later: &Mark| self.is_stacked && later.x == mark.x;
                if self.chart.series[index + 1..].iter().flat_map(|series| &series.marks).any(is_covered) {
                    continue;
                }
                let end = place(middle, top + mark.margin.unwrap_or(0.0));
                if mark.is_saturated {
                    cross(scene, (end.0 + beyond.0, end.1 + beyond.1));
                }
                if top > limit * (1.0 + 1e-9) {
                    scene.line(
                        [place(start, limit * 0.9), place(start + thickness, limit * 0.94)],
                        Pen::solid(PAPER, 1.6),
                    );
                    let own = if self.is_stacked || self.is_named { "" } else { &series.name };
                    clipped.push(Clipped {
                        top: end,
                        name: crate::study::joined([own, &self.groups[group]]),
                        value: number(top),
                    });
                }
            }
            scene.items.push(Item::End);
        }
        if self.chart.is_relative {
            let ends = [0.0, slot * self.groups.len() as f64].map(|along| place(along, 1.0));
            scene.line(ends, Pen { dashes: &[2.0, 1.5], ..AXIS });
        }
        clipped
    }
}
