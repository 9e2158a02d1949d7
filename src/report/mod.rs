//! Pages and figures from results.

mod answer;
mod axis;
mod chart;
mod choice;
mod details;
mod figure;
mod figure_files;
mod folder;
mod grid_charts;
mod latex;
mod page;
mod paper;
mod search;
mod study;
mod summary;
mod text;
mod waits;

pub(crate) use folder::{COMPARISON_TITLE, check_folder, check_output, write_findings, write_report, write_study};
pub(crate) use page::Page;
pub(crate) use paper::{Reproduction, claims_table};
pub(crate) use search::search_page;
pub(crate) use study::study_page;
