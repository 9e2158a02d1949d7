//! Bars. They stand if they and their labels have room, and otherwise lie, in a figure that is as tall as they need.

use super::font::{LINE, widest, width, words, wrapped};
use super::frame::{AXIS, BASELINE, Frame, PLOT_HEIGHT, TICK, cross, tip, whisker};
use super::plot::Plot;
use super::scene::{INK, Item, MARGIN, PAPER, Pen, Point, Scene, Shape, rectangle};
use crate::collections::sort_by;
use crate::report::axis::{Axis, Scale};
use crate::report::chart::{Chart, Form, Mark};
use crate::report::text::number;
use crate::study::presentation::{COLUMN, PAGE};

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
/// Ratios grow up or down from 1 unless one is below this range. A few that are above it are clipped.
const NEAR_ONE: std::ops::RangeInclusive<f64> = 0.5..=2.0;
/// Even a bar of no length shows its colour.
const SHORTEST: f64 = 1.2;
/// The share of an axis that is kept free for the values at the bars' ends.
const ROOM_FOR_VALUES: f64 = 0.14;

struct Bars<'a> {
    plot: Plot<'a>,
    chart: &'a Chart,
    groups: &'a [String],
    is_stacked: bool,
    /// Where each group is one series' own, its label says all.
    is_named: bool,
    /// How many are side by side in a group.
    abreast: usize,
    axis: Axis,
    /// The value that they grow from.
    origin: f64,
    has_outliers: bool,
    /// Whether each has its value at its end.
    has_values: bool,
}

/// A bar that goes past the axis.
struct Clipped {
    top: Point,
    name: String,
    value: String,
}

/// A column, unless the bars stand only on a whole page.
pub(super) fn width_for(plot: Plot<'_>, groups: &[String]) -> f64 {
    let stands = |width| Bars::new(plot, groups).standing(&Scene::new(width, PLOT_HEIGHT)).is_some();
    if plot.chart.marks().count() >= LEAST_FOR_A_PAGE && !stands(COLUMN) && stands(PAGE) { PAGE } else { COLUMN }
}

/// Returns what is still to be said of clipped bars.
pub(super) fn draw(scene: &mut Scene, plot: Plot<'_>, groups: &[String]) -> Vec<String> {
    let bars = Bars::new(plot, groups);
    let unsaid = if bars.standing(scene).is_some() { bars.with_values_in(scene).stand(scene) } else { bars.lie(scene) };
    unsaid.into_iter().map(|bar| format!("{}, {}", bar.name, bar.value)).collect()
}

/// The top of each bar or stack.
fn tops(chart: &Chart) -> Vec<f64> {
    let total = |group| chart.marks().filter(|mark| mark.x as usize == group).map(|mark| mark.y).sum();
    if let Form::Stacks(groups) = &chart.form { (0..groups.len()).map(total).collect() } else { chart.tops().collect() }
}

/// The axis, and whether a few bars go past it.
fn axis_for(plot: Plot<'_>) -> (Axis, bool) {
    let mut tops: Vec<f64> = plot.peers.iter().flat_map(tops).collect();
    sort_by(&mut tops, |one, other| other.total_cmp(one));
    let (usual, least) = (tops.get((tops.len() / 3).min(MOST_CLIPPED)).copied(), plot.ends().fold(1.0, f64::min));
    let Some(usual) = usual.filter(|&usual| usual > 0.0) else {
        return (Axis::over(Scale::Linear, tops.into_iter().chain(plot.ends())), false);
    };
    if plot.chart.is_ratio && NEAR_ONE.contains(&least) && usual <= *NEAR_ONE.end() {
        // A bar that is not far above the usual ones stays whole.
        let outliers = tops.partition_point(|&top| top > NEAR_ONE.end().max(2.0 * usual - least));
        let most = tops[outliers].max(1.0);
        let room = if outliers > 0 { (most - least).max(0.1) / 4.0 } else { 0.0 };
        let axis = Axis::over(Scale::Close, [least, most + room]);
        let is_clipped = tops[0] > axis.ends[1] * (1.0 + 1e-9);
        return (axis, is_clipped);
    }
    let outliers = tops.partition_point(|&top| top > OUTLYING * usual);
    let highest = tops[outliers] * if outliers > 0 { 1.25 } else { 1.0 };
    (Axis::over(Scale::Linear, [highest].into_iter().chain(plot.chart.is_relative.then_some(1.0))), outliers > 0)
}

/// What the values of clipped bars take above the plot.
pub(super) fn room_above(plot: Plot<'_>) -> f64 {
    if matches!(plot.chart.form, Form::Bars(_) | Form::Stacks(_)) && axis_for(plot).1 { LINE } else { 0.0 }
}

impl<'a> Bars<'a> {
    fn new(plot: Plot<'a>, groups: &'a [String]) -> Self {
        let (chart, is_stacked) = (plot.chart, matches!(plot.chart.form, Form::Stacks(_)));
        let (axis, has_outliers) = axis_for(plot);
        let is_named = chart.has_named_bars();
        Self {
            plot,
            chart,
            groups,
            is_stacked,
            is_named,
            abreast: if is_stacked || is_named { 1 } else { chart.series.len() },
            origin: if axis.scale == Scale::Close { 1.0 } else { 0.0 },
            axis,
            has_outliers,
            has_values: false,
        }
    }

    /// Ratios get their values, if those have room beside each other.
    fn with_values_in(self, scene: &Scene) -> Self {
        let has_room = |(_, slot, _): (Frame, f64, _)| {
            let room = if self.abreast == 1 { slot } else { self.thickness(slot) };
            widest(self.plot.peers.iter().flat_map(Chart::marks).map(|mark| self.value_of(mark))) + 2.0 <= room
        };
        if !self.chart.is_ratio || self.has_outliers || !self.standing(scene).is_some_and(has_room) {
            return self;
        }
        let (least, most) =
            self.plot.ends().fold((self.origin, self.origin), |(low, high), at| (low.min(at), high.max(at)));
        let room = (most - least).max(0.02) * ROOM_FOR_VALUES * PLOT_HEIGHT / scene.plot_height;
        let ends = [if least < self.origin { least - room } else { least }, most + room];
        let roomier = Self { axis: Axis::over(self.axis.scale, ends), has_values: true, ..self };
        if roomier.standing(scene).is_some() { roomier } else { Self::new(roomier.plot, roomier.groups) }
    }

    fn value_of(&self, mark: &Mark) -> String {
        format!("{:.*}", self.chart.decimals_of_ratios(), mark.y)
    }

    fn thickness(&self, slot: f64) -> f64 {
        (slot * FILLED / self.abreast as f64).min(THICKEST)
    }

    fn labels(&self) -> impl Iterator<Item = &str> {
        self.groups.iter().map(|group| if self.is_named && self.plot.has_legend { "" } else { group.as_str() })
    }

    /// The frame, the room of a group and the labels, if there is room to stand.
    fn standing(&self, scene: &Scene) -> Option<(Frame, f64, Vec<Vec<String>>)> {
        let frame = Frame::beside_axis(scene, self.plot.y_label, &self.axis);
        let slot = (frame.right - frame.left) / self.groups.len() as f64;
        let labels: Vec<_> = self.labels().map(|group| wrapped(group, slot - 1.5)).collect();
        let has_room = slot * FILLED / self.abreast as f64 >= THINNEST
            && widest(self.labels().flat_map(words)) <= slot - 1.5
            && labels.iter().all(|lines| lines.len() <= MOST_LINES);
        has_room.then_some((frame, slot, labels))
    }

    /// What the groups are, unless the heading says that.
    fn groups_label(&self) -> Option<&str> {
        self.chart.groups_label.as_deref().filter(|_| !self.plot.has_heading)
    }

    fn stand(&self, scene: &mut Scene) -> Vec<Clipped> {
        scene.height += if self.has_outliers { LINE } else { 0.0 };
        let Some((frame, slot, labels)) = self.standing(scene) else { return Vec::new() };
        frame.draw_y_axis(scene, self.plot.y_label, &self.axis);
        let mut clipped =
            self.draw_marks(scene, slot, (0.0, -2.6), |along, value| (frame.left + along, frame.y(&self.axis, value)));
        frame.draw_edges(scene);
        for (index, lines) in labels.iter().enumerate() {
            let below = (frame.left + slot * (index as f64 + 0.5), frame.bottom + TICK);
            scene.height = scene.height.max(scene.block(below, 0.5, lines) + MARGIN);
        }
        if let Some(label) = self.groups_label() {
            let lines = wrapped(label, frame.right - frame.left);
            scene.height = scene.block(((frame.left + frame.right) / 2.0, scene.height), 0.5, &lines) + MARGIN;
        }
        // The lowest label of the axis reaches under the frame.
        scene.height = scene.height.max(frame.bottom + LINE / 2.0 + MARGIN);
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
        let (name, room) = (self.groups_label().map(|label| format!("{label}=")), WIDEST_LABEL.min(scene.width / 2.5));
        let labels: Vec<_> =
            self.labels().map(|group| wrapped(&(name.clone().unwrap_or_default() + group), room)).collect();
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
        let (thickness, limit) = (self.thickness(slot), self.axis.ends[1]);
        let (mut floors, mut clipped) = (vec![0.0; self.groups.len()], Vec::new());
        for (index, series) in self.chart.series.iter().enumerate() {
            scene.items.push(Item::Begin("series", index));
            for mark in &series.marks {
                let (group, rank) = (mark.x as usize, (index % self.abreast) as f64);
                let start = slot * (mark.x + 0.5) + thickness * (rank - self.abreast as f64 / 2.0);
                let (middle, top) = (start + thickness / 2.0, floors[group] + mark.y);
                let corners = [place(start, floors[group].max(self.origin)), place(start + thickness, top)];
                let [from, to] = if self.origin > 0.0 { visible(corners) } else { corners };
                let tip = Some(tip(series, &self.groups[group], &number(mark.y), mark));
                scene.shape(Shape { tip, ..self.plot.styles[index].patch(vec![rectangle(from, to)]) });
                whisker(scene, mark, |aside, value| place(middle + aside, value));
                floors[group] += if self.is_stacked { mark.y } else { 0.0 };
                let is_covered = |later: &Mark| self.is_stacked && later.x == mark.x;
                if self.chart.series[index + 1..].iter().flat_map(|series| &series.marks).any(is_covered) {
                    continue;
                }
                let end = place(middle, (top + mark.margin.unwrap_or(0.0)).max(self.origin));
                if mark.is_saturated {
                    cross(scene, (end.0 + beyond.0, end.1 + beyond.1));
                }
                if self.has_values {
                    let (under, over) = (place(middle, top - mark.margin.unwrap_or(0.0)).1, end.1);
                    let past = LINE / 2.0 + 0.8;
                    let y = if top < self.origin {
                        under + past
                    } else {
                        over - past - if mark.is_saturated { 4.0 } else { 0.0 }
                    };
                    scene.text((end.0, y), 0.5, INK, &self.value_of(mark));
                }
                if top > limit * (1.0 + 1e-9) {
                    let at = |share: f64| limit - (limit - self.axis.ends[0]) * share;
                    scene.line([place(start, at(0.1)), place(start + thickness, at(0.06))], Pen::solid(PAPER, 1.6));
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
        let length = slot * self.groups.len() as f64;
        if self.chart.is_relative || self.origin > 0.0 {
            let pen = if self.origin > 0.0 { AXIS } else { BASELINE };
            scene.line([0.0, length].map(|along| place(along, 1.0)), pen);
        }
        if self.chart.ends_with_mean {
            let ends = self.axis.ends.map(|value| place(length - slot, value));
            scene.line(ends, Pen { dashes: &[0.6, 1.4], ..AXIS });
        }
        clipped
    }
}

/// The corners of a rectangle that is at least [`SHORTEST`] each way.
fn visible([from, to]: [Point; 2]) -> [Point; 2] {
    let widened = |one: f64, other: f64| match (one - other).abs() < SHORTEST {
        true => ((one + other - SHORTEST) / 2.0, (one + other + SHORTEST) / 2.0),
        false => (one, other),
    };
    let ((left, right), (top, bottom)) = (widened(from.0, to.0), widened(from.1, to.1));
    [(left, top), (right, bottom)]
}
