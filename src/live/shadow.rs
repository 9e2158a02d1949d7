//! A further drive that is fed the same requests at the same times, and holds no reply back.

use std::sync::mpsc::{SyncSender, sync_channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;

use crate::base::{Error, Request, Result};
use crate::drive::Totals;
use crate::run::{Online, RunResult};

/// Batches that a shadow may be behind before the live drive waits for it.
const BACKLOG: usize = 256;

pub(super) struct Shadow {
    batches: SyncSender<Arc<[Request]>>,
    totals: Arc<Mutex<Totals>>,
    thread: JoinHandle<Result<RunResult>>,
}

impl Shadow {
    pub fn start(mut drive: Online) -> Result<Self> {
        let (batches, inbox) = sync_channel::<Arc<[Request]>>(BACKLOG);
        let totals = Arc::<Mutex<Totals>>::default();
        let shown = totals.clone();
        let follow = move || {
            for batch in inbox {
                batch.iter().try_for_each(|request| drive.submit(request))?;
                *shown.lock().unwrap_or_else(PoisonError::into_inner) = drive.totals();
            }
            drive.finish()
        };
        let thread = std::thread::Builder::new().name("shadow".into()).spawn(follow).map_err(Error::no_thread)?;
        Ok(Self { batches, totals, thread })
    }

    pub fn feed(&self, batch: Arc<[Request]>) {
        // One that has failed takes no more, and says why at the end.
        let _ = self.batches.send(batch);
    }

    pub fn totals(&self) -> Totals {
        *self.totals.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn finish(self) -> Result<RunResult> {
        drop(self.batches);
        self.thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}
