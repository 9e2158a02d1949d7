//! Lines with markers.

use super::frame::{Frame, cross, legend, tip, whisker};
use super::scene::{Item, Point, Scene};
use super::style;
use crate::report::axis::{Axis, Scale};
use crate::report::chart::Chart;

/// A line with more points has a marker on only some.
const MOST_MARKERS: usize = 10;

pub(super) fn draw(scene: &mut Scene, chart: &Chart, x_label: &str, x: Scale, y: Scale) {
    let (x, y) = (Axis::over(x, chart.marks().map(|mark| mark.x)), Axis::over(y, chart.tops()));
    legend(scene, chart);
    let frame = Frame::beside_axis(scene, &chart.y_label, &y).above_axis(&x);
    frame.draw_y_axis(scene, &chart.y_label, &y);
    frame.draw_x_axis(scene, x_label, &x);
    frame.draw_edges(scene);
    for (index, series) in chart.series.iter().enumerate() {
        let points: Vec<Point> = series.marks.iter().map(|mark| (frame.x(&x, mark.x), frame.y(&y, mark.y))).collect();
        let step = if points.len() > MOST_MARKERS { points.len().div_ceil(MOST_MARKERS / 2) } else { 1 };
        scene.items.push(Item::Begin("series", index));
        scene.line(points.clone(), style::pen(series.style));
        // Lines that coincide have their markers at different places.
        let first = index * step / chart.series.len();
        scene.shape(style::markers(series.style, points.iter().copied().skip(first).step_by(step)));
        for (mark, point) in series.marks.iter().zip(points) {
            whisker(scene, mark, |aside, value| (point.0 + aside, frame.y(&y, value)));
            if mark.is_saturated {
                cross(scene, (point.0, point.1 - 4.2));
            }
            scene.items.push(Item::Spot(point, tip(series, &x.scale.show(mark.x), &y.scale.show(mark.y), mark)));
        }
        scene.items.push(Item::End);
    }
}
