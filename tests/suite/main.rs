//! Tests through the public API and the binary. They are one program, so that they link once.

mod addresses;
mod cac;
mod cache;
#[cfg(feature = "cli")]
mod command_line;
mod convert;
mod data_check;
mod devices;
#[cfg(feature = "cli")]
mod docs;
mod expected;
mod formats;
mod ftl;
mod host;
mod lfs;
mod measurements;
mod messy_files;
mod optimal;
mod paper_policies;
mod rivals;
mod slow_models;
mod statistics;
mod support;
mod synthetic;
mod timing;
mod trace_order;
