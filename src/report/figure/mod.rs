//! A chart drawn for one column of a paper. It is laid out once, as a scene, which is then written as SVG or PDF.

mod bars;
mod font;
mod frame;
mod lines;
mod pdf;
mod scene;
mod strips;
mod style;
mod svg;

pub(super) use pdf::START as PDF_START;
pub(super) use style::styles;
pub(super) use svg::START as SVG_START;

use super::chart::{Chart, Form};
use scene::Scene;

pub(super) struct Figure {
    /// Of its files, without an ending.
    pub name: String,
    pub chart: Chart,
    scene: Scene,
}

impl Figure {
    pub fn draw(name: String, chart: Chart) -> Self {
        let mut scene = Scene::default();
        frame::heading(&mut scene, &chart);
        match &chart.form {
            Form::Bars(groups) => bars::draw(&mut scene, &chart, groups, false),
            Form::Stacks(groups) => bars::draw(&mut scene, &chart, groups, true),
            Form::Strips { rows, marked, columns, micros } => {
                strips::draw(&mut scene, &chart, rows, *marked, *columns, *micros)
            }
            Form::Lines { x_label, x, y } => lines::draw(&mut scene, &chart, x_label, *x, *y),
        }
        Self { name, chart, scene }
    }

    pub fn svg(&self) -> String {
        svg::write(&self.scene, &self.name, &self.chart.title)
    }

    pub fn pdf(&self) -> Result<Vec<u8>, String> {
        pdf::write(&self.scene, &self.chart.title)
    }
}
