//! The contract between the cache and a prefetcher.

use super::policy::Context;
use crate::base::Lpn;
use crate::config::{Completed, Needs};

/// Names pages to read into the cache before they are asked for. They enter through the policy, as clean pages.
pub trait Prefetcher: Send {
    /// A read has been served, with `hits` of its pages from the cache. The request waits for none of `fetch`. Pages
    /// that are cached or past the drive's end are left out, and so is all beyond the cache's size.
    fn read(&mut self, context: &Context<'_>, hits: u64, fetch: &mut Vec<Lpn>);

    /// A page that it fetched has been read for the first time.
    fn used(&mut self, _page: Lpn) {}

    /// One has left the cache unread, or been written over.
    fn wasted(&mut self, _page: Lpn) {}

    /// The memory that firmware would need for it now.
    fn metadata_bytes(&self) -> u64 {
        0
    }

    /// Figures of its own for the result, as they stand at the end.
    fn figures(&self) -> Vec<(&'static str, f64)> {
        Vec::new()
    }

    /// A warm-up has ended, so whatever it counts for its figures starts again.
    fn reset_figures(&mut self) {}

    /// With [`Needs::timing`], a request has completed.
    fn completed(&mut self, _request: &Completed) {}

    /// What it needs of the run. Asked before the first request.
    fn needs(&self) -> Needs {
        Needs::default()
    }
}
