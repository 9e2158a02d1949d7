//! Lines with markers.

use super::font::{LINE, width};
use super::frame::{BASELINE, Frame, cross, tip, whisker};
use super::plot::Plot;
use super::scene::{INK, Item, Pen, Point, Scene};
use crate::report::axis::{Axis, Scale};

/// A line with more points has a marker on only some.
const MOST_MARKERS: usize = 12;
const FEW_MARKERS: usize = 5;
const LIMIT: Pen = Pen { colour: INK, width: 0.6, dashes: &[3.0, 2.0] };

pub(super) fn draw(scene: &mut Scene, plot: Plot<'_>, x_label: &str, x: Scale, y: Scale) {
    let (chart, styles) = (plot.chart, plot.styles);
    // On a logarithmic axis a whisker may reach past zero.
    let ends = plot.ends().filter(|&end| end > 0.0 || y == Scale::Close);
    let (x, y) = (Axis::over(x, chart.marks().map(|mark| mark.x)), Axis::over(y, ends));
    let frame = Frame::beside_axis(scene, plot.y_label, &y).above_axis(&x);
    frame.draw_y_axis(scene, plot.y_label, &y);
    frame.draw_x_axis(scene, x_label, &x);
    frame.draw_edges(scene);
    if chart.is_relative {
        scene.line([frame.left, frame.right].map(|side| (side, frame.y(&y, 1.0))), BASELINE);
    }
    if let Some(limit) = &chart.limit {
        let level = frame.y(&y, limit.value);
        scene.line([(frame.left, level), (frame.right, level)], LIMIT);
        // The lines mostly cross it in one corner, and leave the other free.
        let marks_near = |side: f64| {
            let places = chart.marks().map(|mark| (frame.x(&x, mark.x), frame.y(&y, mark.y)));
            places
                .filter(|place| {
                    (place.0 - side).abs() < width(&limit.label) + LINE && (place.1 - level).abs() < 2.0 * LINE
                })
                .count()
        };
        let (side, anchor) = match marks_near(frame.left) <= marks_near(frame.right) {
            true => (frame.left + 2.0, 0.0),
            false => (frame.right - 2.0, 1.0),
        };
        let offset = if level - frame.top < LINE { 0.7 * LINE } else { -0.6 * LINE };
        scene.text((side, level + offset), anchor, INK, &limit.label);
    }
    let (own, others): (Vec<_>, Vec<_>) = chart.series.iter().enumerate().partition(|&(at, _)| styles[at].is_own);
    // The user's own line lies on top.
    for (index, series) in others.into_iter().chain(own) {
        let points: Vec<Point> = series.marks.iter().map(|mark| (frame.x(&x, mark.x), frame.y(&y, mark.y))).collect();
        let step = if points.len() > MOST_MARKERS { points.len().div_ceil(FEW_MARKERS) } else { 1 };
        scene.items.push(Item::Begin("series", index));
        scene.line(points.clone(), styles[index].pen());
        // Lines that coincide have their markers at different places.
        let first = index * step / chart.series.len();
        scene.shape(styles[index].markers(points.iter().copied().skip(first).step_by(step)));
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
