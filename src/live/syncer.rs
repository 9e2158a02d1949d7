//! Puts an image on stable storage, on a thread of its own, so that other replies do not wait for the disk.

use std::fs::File;
use std::io::{self, Read, Write};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};

use rustix::event::{EventfdFlags, eventfd};

use super::protocol::Fault;

pub(super) struct Syncer {
    wanted: Sender<u32>,
    done: Receiver<(u32, Option<Fault>)>,
    /// Readable when something is done.
    pub bell: Arc<File>,
}

impl Syncer {
    pub fn start(image: File) -> io::Result<Self> {
        let bell = Arc::new(File::from(eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?));
        let ((wanted, inbox), (outbox, done), ringer) = (channel(), channel(), bell.clone());
        std::thread::Builder::new().name("sync".into()).spawn(move || {
            // Linux reports a lost write once, and every later flush would pass over it.
            let mut fault = None;
            while let Ok(first) = inbox.recv() {
                let tickets: Vec<u32> = std::iter::once(first).chain(inbox.try_iter()).collect();
                fault = fault.or_else(|| image.sync_data().err().as_ref().map(Fault::from));
                if tickets.into_iter().any(|ticket| outbox.send((ticket, fault)).is_err()) {
                    return;
                }
                // Unrung, the server still looks at its next tick.
                let _ = ringer.as_ref().write(&1u64.to_ne_bytes());
            }
        })?;
        Ok(Self { wanted, done, bell })
    }

    /// Asks for all that has been written so far to be synced.
    pub fn request(&self, ticket: u32) {
        self.wanted.send(ticket).expect("the thread lives as long as its syncer");
    }

    pub fn silence(&self) {
        // It fails only if the bell is silent already.
        let _ = self.bell.as_ref().read(&mut [0; 8]);
    }

    pub fn finished(&self) -> impl Iterator<Item = (u32, Option<Fault>)> {
        self.done.try_iter()
    }
}
