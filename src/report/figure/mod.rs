//! A chart drawn for one column of a paper, or for both. It is laid out once, as a scene, which is then written as SVG or PDF.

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
use scene::{COLUMN, Item, Scene};

pub(super) struct Figure {
    /// Of its files, without an ending.
    pub name: String,
    pub chart: Chart,
    scene: Scene,
}

impl Figure {
    pub fn draw(name: String, chart: Chart) -> Self {
        let width = if let Form::Bars(groups) = &chart.form { bars::width_for(&chart, groups) } else { COLUMN };
        let (mut scene, mut clipped) = (Scene { width, ..Scene::default() }, Vec::new());
        frame::heading(&mut scene, &chart);
        match &chart.form {
            Form::Bars(groups) | Form::Stacks(groups) => clipped = bars::draw(&mut scene, &chart, groups),
            Form::Strips { rows, marked, columns, micros } => {
                strips::draw(&mut scene, &chart, rows, *marked, *columns, *micros)
            }
            Form::Lines { x_label, x, y } => lines::draw(&mut scene, &chart, x_label, *x, *y),
        }
        frame::footnotes(&mut scene, &chart, &clipped);
        Self { name, chart, scene }
    }

    pub fn is_wide(&self) -> bool {
        self.scene.width > COLUMN
    }

    pub fn lacking_characters(&self) -> Vec<char> {
        let texts = self
            .scene
            .items
            .iter()
            .filter_map(|item| if let Item::Label(label) = item { Some(&label.text) } else { None });
        texts.flat_map(|text| text.chars()).filter(|&character| font::FACE.glyph_index(character).is_none()).collect()
    }

    pub fn svg(&self) -> String {
        svg::write(&self.scene, &self.name, &self.chart.title)
    }

    pub fn pdf(&self) -> Result<Vec<u8>, String> {
        pdf::write(&self.scene, &self.chart.title)
    }
}
