//! Follows the host's streams, like persistently isolated handles in NVMe's Flexible Data Placement.

use super::{Origin, Page, Placer};

pub(super) struct Host;

impl Placer for Host {
    fn write(&mut self, _: &Page, origin: &Origin) -> usize {
        origin.stream.into()
    }

    fn indexes_preconditioned(&self) -> bool {
        false
    }

    /// Preconditioned data is in no stream, and goes to the last.
    fn copy(&mut self, page: &Page) -> usize {
        page.stored.and_then(|stored| stored.stream).unwrap_or(usize::MAX)
    }
}
