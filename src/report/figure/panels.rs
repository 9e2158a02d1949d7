//! Panels in rows, under one legend.

use super::bars::room_above;
use super::font::{LINE, wrapped};
use super::frame::label_lines;
use super::plot::Plot;
use super::scene::{MARGIN, Scene};
use crate::report::axis::Scale;
use crate::report::chart::{Chart, Form};
use crate::study::presentation::{COLUMN, PAGE};

pub(super) const PLOT_HEIGHT: f64 = 72.0;
const NARROWEST: f64 = 110.0;
/// With less for each, a panel's bars would have to lie.
const ROOM_OF_A_BAR: f64 = 4.6;
const ROOM_OF_AN_AXIS: f64 = 40.0;
const GAP: f64 = 3.0;
/// Panels share their y axis unless that would make one of them this many times as flat.
const MOST_FLATTENING: f64 = 2.0;

fn narrowest(panels: &[Chart]) -> f64 {
    let bars = |panel: &Chart| if let Form::Bars(_) = panel.form { panel.marks().count() } else { 0 };
    NARROWEST.max(ROOM_OF_AN_AXIS + ROOM_OF_A_BAR * panels.iter().map(bars).max().unwrap_or(0) as f64)
}

pub(super) fn width_for(panels: &[Chart]) -> f64 {
    if panels.len() == 1 || panels.len() as f64 * narrowest(panels) <= COLUMN { COLUMN } else { PAGE }
}

/// The fewest rows that a width allows.
pub(super) fn rows(panels: &[Chart], width: f64) -> usize {
    panels.len().div_ceil(((width / narrowest(panels)) as usize).max(1))
}

fn can_share_their_axis(panels: &[Chart]) -> bool {
    let scale = |panel: &Chart| if let Form::Lines { y, .. } = panel.form { Some(y) } else { None };
    let span = |charts: &[Chart]| {
        let values = charts.iter().flat_map(Chart::marks).map(|mark| mark.y);
        let start = if panels[0].is_relative { 1.0 } else { 0.0 };
        values.clone().fold(start, f64::max) - values.fold(start, f64::min)
    };
    let is_close = |panel: &Chart| scale(panel) == Some(Scale::Close) && !panel.is_relative;
    let is_legible =
        |panel: &Chart| span(std::slice::from_ref(panel)) * MOST_FLATTENING >= span(panels) && !is_close(panel);
    let is_logarithmic = matches!(scale(&panels[0]), Some(Scale::Log | Scale::Times | Scale::Nines));
    panels.iter().all(|panel| {
        panel.y_label == panels[0].y_label && scale(panel) == scale(&panels[0]) && (is_logarithmic || is_legible(panel))
    })
}

/// `whole` is the figure as one plot. `draw` returns what is still to be said of clipped bars, and so does this.
pub(super) fn draw<'a>(
    scene: &mut Scene,
    whole: Plot<'a>,
    panels: &'a [Chart],
    draw: fn(&mut Scene, Plot<'_>) -> Vec<String>,
) -> Vec<String> {
    let columns = panels.len().div_ceil(rows(panels, scene.width));
    let (is_shared, has_one_label) =
        (can_share_their_axis(panels), panels.iter().all(|of| of.y_label == panels[0].y_label));
    // The label of the first column has room of its own, so that all plots are as wide.
    let label_room =
        if has_one_label { label_lines(&panels[0].y_label, scene.plot_height).len() as f64 * LINE } else { 0.0 };
    let (width, mut unsaid) = ((scene.width - label_room + GAP) / columns as f64 - GAP, Vec::new());
    for row in panels.chunks(columns) {
        let headings: Vec<_> = row.iter().map(|panel| wrapped(&panel.subtitle, width - 2.0 * MARGIN)).collect();
        let (top, lines) = (scene.height + 2.0, headings.iter().map(Vec::len).max().unwrap_or(0));
        let plot_of = |(column, chart): (usize, &'a Chart)| Plot {
            chart,
            y_label: if column == 0 || !has_one_label { &chart.y_label } else { "" },
            peers: if is_shared { panels } else { std::slice::from_ref(chart) },
            ..whole
        };
        let plots: Vec<Plot<'_>> = row.iter().enumerate().map(plot_of).collect();
        let most_above = plots.iter().copied().map(room_above).fold(0.0, f64::max);
        for (column, (&plot, heading)) in plots.iter().zip(&headings).enumerate() {
            let (left, own_room) =
                (label_room + column as f64 * (width + GAP), if column == 0 { label_room } else { 0.0 });
            let mut panel = Scene::new(width + own_room, scene.plot_height);
            panel.block((own_room + width / 2.0, 0.0), 0.5, heading);
            // The plots of a row are level.
            panel.height = (lines as f64 * LINE - 2.0).max(0.0) + most_above - room_above(plot);
            let clipped = draw(&mut panel, plot);
            unsaid.extend(clipped.iter().map(|words| crate::study::joined([&plot.chart.subtitle, words])));
            scene.place(panel, (left - own_room, top));
        }
    }
    unsaid
}
