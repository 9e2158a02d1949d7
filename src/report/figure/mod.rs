//! A chart drawn for one column of a paper, or for both. It is laid out once, as a scene, which is then written as SVG or PDF.

mod bars;
mod font;
mod frame;
mod lines;
mod look;
mod panels;
mod pdf;
mod plot;
mod scene;
mod strips;
mod style;
mod svg;
mod words;

pub(super) use look::Look;
pub(super) use pdf::START as PDF_START;
pub(super) use svg::START as SVG_START;

use super::chart::{Chart, Form};
use super::text::ended;
use crate::study::presentation::{COLUMN, Size};
use plot::Plot;
use scene::{Item, Scene};

/// A figure grows past the height that it was given, before its plots get lower than this.
const LOWEST_PLOT: f64 = 24.0;
/// A figure that is so much wider than a column is still set in one.
const WIDEST_IN_A_COLUMN: f64 = 1.25 * COLUMN;

pub(super) struct Figure {
    /// Of its files, without an ending.
    pub name: String,
    pub chart: Chart,
    scene: Scene,
    size: Size,
    /// The sentences that the drawing lacks.
    unsaid: Vec<String>,
    has_heading: bool,
}

/// Returns what is still to be said of clipped bars.
fn draw_plot(scene: &mut Scene, plot: Plot<'_>) -> Vec<String> {
    match &plot.chart.form {
        Form::Bars(groups) | Form::Stacks(groups) => return bars::draw(scene, plot, groups),
        Form::Panels(panels) => return panels::draw(scene, plot, panels, draw_plot),
        Form::Strips { rows, marked, columns, micros } => strips::draw(scene, plot, rows, *marked, *columns, *micros),
        Form::Lines { x_label, x, y } => lines::draw(scene, plot, x_label, *x, *y),
    }
    Vec::new()
}

/// The scene, and the notes that are not in it.
fn lay_out(plot: Plot<'_>, width: f64, plot_height: f64) -> (Scene, Vec<String>) {
    let (mut scene, chart) = (Scene::new(width, plot_height), plot.chart);
    if plot.has_heading {
        words::heading(&mut scene, chart);
    }
    if plot.has_legend {
        frame::legend(&mut scene, chart, plot.styles);
    }
    let clipped = draw_plot(&mut scene, plot);
    if !plot.has_heading {
        return (scene, words::notes(chart, &clipped));
    }
    words::footnotes(&mut scene, chart, &clipped);
    (scene, Vec::new())
}

impl Figure {
    pub fn draw(name: String, chart: Chart, look: &Look) -> Self {
        let (size, styles) = (chart.size.or(look.size), look.styles(&chart.series));
        let plot = Plot {
            chart: &chart,
            styles: &styles,
            y_label: &chart.y_label,
            peers: std::slice::from_ref(&chart),
            has_legend: !chart.has_named_bars(),
            has_heading: look.has_notes,
        };
        let (usual_width, plot_height) = match &chart.form {
            Form::Bars(groups) => (bars::width_for(plot, groups), frame::PLOT_HEIGHT),
            Form::Panels(panels) => (panels::width_for(panels), panels::PLOT_HEIGHT),
            _ => (COLUMN, frame::PLOT_HEIGHT),
        };
        let width = size.width.unwrap_or(usual_width);
        let (mut scene, mut notes) = lay_out(plot, width, plot_height);
        if let Some(height) = size.height {
            let rows = panels::rows(chart.plots(), width) as f64;
            let plot_height = (plot_height + (height - scene.height - 0.01) / rows).max(LOWEST_PLOT);
            (scene, notes) = lay_out(plot, width, plot_height);
            scene.height = scene.height.max(height);
        }
        let unsaid = [words::method(&chart), notes].concat();
        Self { name, chart, scene, size, unsaid, has_heading: look.has_notes }
    }

    pub fn is_wide(&self) -> bool {
        self.scene.width > WIDEST_IN_A_COLUMN
    }

    /// Its case is named once: in the drawing, or else here.
    fn opening(&self, words: &str) -> String {
        match self.chart.heading() {
            case if self.has_heading || case.is_empty() => ended(words),
            case => format!("{} ({case}).", words.trim_end_matches('.')),
        }
    }

    /// For a paper.
    pub fn caption(&self) -> String {
        let opening = self.opening(self.chart.caption.as_ref().unwrap_or(&self.chart.title));
        [&[opening], &self.unsaid[..]].concat().join(" ")
    }

    /// For a page that has its title already.
    pub fn words_beside(&self) -> String {
        if self.has_heading && self.chart.caption.is_none() { self.unsaid.join(" ") } else { self.caption() }
    }

    /// What its maker should hear.
    pub fn faults(&self) -> Vec<String> {
        let texts = self
            .scene
            .items
            .iter()
            .filter_map(|item| if let Item::Label(label) = item { Some(&label.text) } else { None });
        let lacking =
            texts.flat_map(|text| text.chars()).filter(|&character| font::FACE.glyph_index(character).is_none());
        let of_font = lacking.map(|character| {
            format!("the font of the PDFs lacks `{character}`, so they have a box in its place; use the SVG, or another name")
        });
        let too_low = self.size.height.filter(|&height| self.scene.height > height + 1.0).map(|height| {
            let (name, needed) = (&self.name, self.scene.height.ceil());
            format!(
                "{name} needs a height of {needed} points, and not {height:.0}; make it wider, or give it less to show"
            )
        });
        of_font.chain(too_low).collect()
    }

    pub fn svg(&self) -> String {
        svg::write(&self.scene, &self.name, &self.chart.title)
    }

    pub fn pdf(&self) -> Result<Vec<u8>, String> {
        pdf::write(&self.scene, &self.chart.title)
    }
}
