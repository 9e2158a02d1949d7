//! Archives and folders of traces: finding their members, choosing among them, and joining them.

mod choice;
mod extent;
mod joined;
mod listing;
mod part;
mod pattern;
mod tar;
mod walk;
mod zip;

pub(super) use choice::{Choice, Wanted};
pub(super) use extent::Extent;
pub(super) use pattern::{Pattern, has_archive_name};
pub(super) use walk::{Contents, matching_files};
