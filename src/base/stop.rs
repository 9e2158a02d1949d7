//! Ending long work from another thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::base::{Error, ErrorKind, Result};

/// A switch that ends all work on the traces that have it, within a batch of requests. Clones share the switch.
///
/// ```
/// use nandlab::{ErrorKind, Run, Stop, Trace};
///
/// let stop = Stop::default();
/// let run = Run::new(Trace::new("synth:zipf:requests=1000000000").stop_on(&stop));
/// let work = std::thread::spawn(move || run.execute());
/// stop.request();
/// assert_eq!(work.join().unwrap().unwrap_err().kind(), ErrorKind::Stopped);
/// ```
#[derive(Debug, Clone, Default)]
pub struct Stop(Arc<AtomicBool>);

impl Stop {
    /// Makes the work fail with [`ErrorKind::Stopped`]. It cannot be taken back.
    pub fn request(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether that has been asked for.
    pub fn is_requested(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.is_requested() { Err(Error::new(ErrorKind::Stopped, "stopped on request")) } else { Ok(()) }
    }
}
