//! A run's orders in a temporary file, for other clocks to play.
//!
//! The controller never learns how long anything took, so its orders hold at any load and for flash of any speed.

use std::fs::File;
use std::io::{self, Read, Seek, Write};

use super::feed::{Fed, Feed, Progress};
use super::parcel::Parcel;
use super::queue::{Arrival, Queue};
use crate::base::{Error, Result};
use crate::drive::Job;
use crate::flash::Order;

pub(crate) struct Tape {
    /// It has no name, so it goes even if the process is killed.
    file: File,
    /// The bytes of each parcel. The last is the drain's.
    parcels: Vec<usize>,
    /// [`Controller::room_in_cache`](crate::drive::Controller::room_in_cache) before the first request.
    pub room_in_cache: (u64, u64),
}

fn unreadable(cause: impl std::fmt::Display) -> Error {
    Error::simulation(format!("cannot read a temporary copy of the drive's orders: {cause}"))
}

impl Tape {
    /// A tape only saves time, so a run does without one that cannot be written.
    pub fn new(room_in_cache: (u64, u64)) -> Option<Self> {
        Some(Self { file: tempfile::tempfile().ok()?, parcels: Vec::new(), room_in_cache })
    }

    /// `None` if they cannot be written.
    #[cold]
    pub(super) fn followed_by(mut self, jobs: &[Job], orders: &[Order]) -> Option<Self> {
        let bytes = postcard::to_allocvec(&(jobs, orders)).ok()?;
        self.file.write_all(&bytes).ok()?;
        self.parcels.push(bytes.len());
        Some(self)
    }

    fn read_parcel(&self, length: usize) -> io::Result<Parcel> {
        let mut bytes = vec![0; length];
        (&self.file).read_exact(&mut bytes)?;
        let (jobs, orders) = postcard::from_bytes(&bytes).map_err(|cause| io::Error::other(cause.to_string()))?;
        Ok(Parcel { arrivals: Vec::new(), jobs, orders })
    }

    /// The `feed` has the requests that it was made from. They may have other times.
    pub fn play(&self, mut feed: Feed, queue: &mut Queue, progress: Progress<'_>) -> Result<Fed> {
        (&self.file).rewind().map_err(unreadable)?;
        let (&drain, parcels) = self.parcels.split_last().expect("a tape ends with the drain");
        let mut arrivals = std::iter::from_fn(|| feed.next()).flat_map(|batch| {
            progress(batch.requests.len() as u64, batch.progress);
            batch.requests.into_iter().map(move |request| Arrival::new(&request, 0, batch.is_measured))
        });
        for &length in parcels {
            let mut parcel = self.read_parcel(length).map_err(unreadable)?;
            parcel.arrivals.extend(arrivals.by_ref().take(parcel.jobs.len()));
            if parcel.arrivals.len() < parcel.jobs.len() {
                return feed.finish().and(Err(unreadable("the trace has fewer requests")));
            }
            parcel.play(queue)?;
        }
        if arrivals.next().is_some() {
            return Err(unreadable("the trace has more requests"));
        }
        queue.await_all()?;
        let drain = self.read_parcel(drain).map_err(unreadable)?;
        queue.drain(&drain.jobs[0], &drain.orders)?;
        feed.finish()
    }
}
