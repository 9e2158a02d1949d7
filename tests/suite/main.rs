//! Tests through the public API and the binary. They are one program, so that they link once.

mod adaptive;
mod addresses;
#[cfg(feature = "cli")]
mod advice;
mod ageing;
mod archives;
mod cac;
mod cache;
#[cfg(feature = "cli")]
mod calibrate;
mod capacitors;
mod cases;
mod client_drives;
mod collection;
#[cfg(feature = "cli")]
mod combined;
#[cfg(feature = "cli")]
mod command_line;
mod commands;
mod convert;
mod data_check;
mod dependent;
mod devices;
mod dies;
#[cfg(feature = "cli")]
mod docs;
mod every_setting;
mod expected;
mod explain;
#[cfg(feature = "cli")]
mod find;
mod fitted_drive;
mod foreign_devices;
mod formats;
mod ftl;
mod headers;
mod host;
mod jobs;
mod layers;
mod lfs;
#[cfg(all(feature = "cli", target_os = "linux"))]
mod live;
mod load;
mod map_caches;
mod mappings;
mod measurements;
mod messy_files;
#[cfg(feature = "cli")]
mod notes;
mod optimal;
#[cfg(feature = "cli")]
mod options;
#[cfg(feature = "cli")]
mod overwriting;
mod paper_policies;
#[cfg(feature = "cli")]
mod paper_ready;
#[cfg(feature = "cli")]
mod parameters;
mod parts;
mod paying;
mod pipeline;
mod placement;
mod prefetchers;
mod real_drive;
mod recorded;
#[cfg(feature = "cli")]
mod reproduce;
mod rivals;
mod seeing;
mod shares;
mod sharing;
mod slc;
mod slow_flash;
mod slow_models;
mod statistics;
mod stepped;
#[cfg(feature = "cli")]
mod stored;
mod streams;
#[cfg(feature = "cli")]
mod studies;
#[cfg(feature = "cli")]
mod summaries;
mod superblocks;
mod support;
#[cfg(feature = "cli")]
mod sweep;
mod synthetic;
mod timing;
mod trace_order;
mod tracers;
mod write_back;
