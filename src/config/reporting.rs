//! What parts of all kinds report of themselves.

/// Each kind's own trait has these methods. This lets one loop go over all the parts of a run.
pub(crate) trait Reporting {
    fn figures(&self) -> Vec<(&'static str, f64)>;
    fn reset_figures(&mut self);
    /// `None` if it does not say.
    fn metadata_bytes(&self) -> Option<u64>;
}

pub(crate) type PartVisitor<'a> = &'a mut dyn FnMut(super::Kind, &mut dyn Reporting);

/// Implements [`Reporting`] for the boxes of some kinds' traits.
macro_rules! reporting {
    ($($kind:path),+) => {$(
        impl $crate::config::Reporting for Box<dyn $kind> {
            fn figures(&self) -> Vec<(&'static str, f64)> {
                (**self).figures()
            }

            fn reset_figures(&mut self) {
                (**self).reset_figures();
            }

            fn metadata_bytes(&self) -> Option<u64> {
                (**self).metadata_bytes().into()
            }
        }
    )+};
}
pub(crate) use reporting;
