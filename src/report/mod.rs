//! HTML and SVG from results.

mod answer;
mod axis;
mod chart;
mod details;
mod folder;
mod grid_charts;
mod page;
mod paper;
mod study;
mod svg;
mod text;
mod waits;

pub(crate) use folder::{check_folder, write_study};
pub(crate) use page::Page;
pub(crate) use paper::{Reproduction, claims_table};
pub(crate) use study::study_page;
