//! The contract between the cache and an admission stage.

use super::policy::Context;
use crate::base::Lpn;
use crate::config::{Completed, Needs};

/// Stands before any policy, and sees only writes.
///
/// ```
/// use nandlab::policy::{Admission, Context, Decision, Parameter, Registry, Spec};
/// use nandlab::{Run, Trace};
///
/// struct AtMost(u64);
///
/// impl Admission for AtMost {
///     fn request(&mut self, context: &Context<'_>) -> Decision {
///         if context.command.pages <= self.0 { Decision::Admit } else { Decision::Reject }
///     }
/// }
///
/// let spec = Spec::admission("at-most", |setup| AtMost(setup.integer("pages")));
/// let mut registry = Registry::default();
/// registry.register(spec.parameter(Parameter::integer("pages", 4, 0..=256, "The largest write that may enter.")))?;
/// let run = Run::new(Trace::new("synth:uniform:requests=100")).registry(registry);
/// assert_eq!(run.policy("at-most:pages=0+arc").execute()?.cache.bypassed, 100);
/// # Ok::<(), nandlab::Error>(())
/// ```
pub trait Admission: Send {
    /// Decides for a whole write, before any of its pages.
    fn request(&mut self, _context: &Context<'_>) -> Decision {
        Decision::ByPage
    }

    /// Whether a page may enter. After [`Decision::ByPage`] this is called for each page of the
    /// write; one that is cached already is updated in place whatever the answer.
    fn page(&mut self, _page: Lpn) -> bool {
        true
    }

    /// This many pages have left the cache to make room.
    fn evicted(&mut self, _pages: u64) {}

    /// The data at `old` is about to be written to `new`; see [`Policy::rename`](crate::policy::Policy::rename).
    fn rename(&mut self, _old: Lpn, _new: Lpn) {}

    /// A warm-up has ended, so whatever it counts for its figures starts again.
    fn reset_figures(&mut self) {}

    /// The memory that firmware would need for it now.
    fn metadata_bytes(&self) -> u64 {
        0
    }

    /// Figures of its own for the result, as they stand.
    fn figures(&self) -> Vec<(&'static str, f64)> {
        Vec::new()
    }

    /// With [`Needs::timing`], a request has completed.
    fn completed(&mut self, _request: &Completed) {}

    /// What it needs of the run. Asked before the first request.
    fn needs(&self) -> Needs {
        Needs::default()
    }
}

/// An admission stage's answer for a write.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Decision {
    /// All its pages go to the cache.
    Admit,
    /// All its pages go to flash. Any that are cached go with them, other sectors and all, and leave the cache.
    Reject,
    /// Ask for each page.
    ByPage,
}
