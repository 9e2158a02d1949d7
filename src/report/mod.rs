//! Pages and figures from results.

mod answer;
mod axis;
mod bar_charts;
mod chart;
mod choice;
mod details;
mod figure;
mod figure_files;
mod folder;
mod latex;
mod leading;
mod line_charts;
mod page;
mod paper;
mod remarks;
mod requests;
mod search;
mod small_table;
mod standing;
mod study;
mod summary;
mod text;
mod values;
mod waits;

pub(crate) use folder::{COMPARISON_TITLE, check_folder, check_output, write_findings, write_report, write_study};
pub(crate) use page::Page;
pub(crate) use paper::{Reproduction, claims_table};
pub(crate) use search::search_page;
pub(crate) use study::study_page;
