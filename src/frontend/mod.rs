//! The front end: what a request passes between the host and the cache.
//!
//! [`Paging`] turns a host's request into a [`Command`], which is in pages and sectors. The [`Pipeline`] orders the
//! command's steps through the firmware's cores, the host link and the cache's [`Medium`]. A drive whose firmware and
//! link take no time has no pipeline, and its clock adds the medium's time as each request completes.

mod command;
mod medium;
mod pipeline;

pub use command::Command;
pub(crate) use command::Paging;
pub(crate) use medium::Medium;
pub(crate) use pipeline::{ControllerSettings, Pipeline};
