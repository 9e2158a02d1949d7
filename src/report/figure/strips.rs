//! Rows of cells over time.

use super::font::{LINE, widest};
use super::frame::{Frame, TICK};
use super::plot::Plot;
use super::scene::{INK, Item, Scene, Shape, WARNING, rectangle};
use crate::report::axis::{Axis, Scale};
use crate::report::chart::Mark;

pub(super) fn draw(
    scene: &mut Scene,
    Plot { chart, styles, .. }: Plot<'_>,
    rows: &[String],
    marked: Option<usize>,
    columns: usize,
    micros: f64,
) {
    let (scale, unit) = if micros >= 1e4 { (1e3, "ms") } else { (1.0, "us") };
    let axis = Axis::over(Scale::Linear, [micros / scale]);
    let frame = Frame::beside(scene, &chart.y_label, widest(rows)).above_axis(&axis);
    frame.draw_y_label(scene, &chart.y_label);
    frame.draw_x_axis(scene, &format!("time since it entered the drive ({unit})"), &axis);
    let (height, x) =
        (scene.plot_height / rows.len() as f64, |column| frame.x(&axis, column / columns as f64 * micros / scale));
    for (index, series) in chart.series.iter().enumerate() {
        let runs = series.marks.chunk_by(|one, next| (one.x + 1.0, one.y) == (next.x, next.y));
        let outline = |run: &[Mark]| {
            let top = frame.top + run[0].y * height;
            rectangle((x(run[0].x), top), (x(run[0].x + run.len() as f64), top + height * 0.85))
        };
        scene.items.push(Item::Begin("series", index));
        scene.shape(Shape { pen: None, ..styles[index].patch(runs.map(outline).collect()) });
        scene.items.push(Item::End);
    }
    frame.draw_edges(scene);
    let step = (LINE / height).ceil() as usize;
    for (row, name) in rows.iter().enumerate().filter(|(row, _)| row % step == marked.unwrap_or(0) % step) {
        let colour = if marked == Some(row) { WARNING } else { INK };
        scene.text((frame.left - 2.0 * TICK, frame.top + (row as f64 + 0.43) * height), 1.0, colour, name);
    }
}
