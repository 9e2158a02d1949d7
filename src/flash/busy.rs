//! How long the dies, the channels and the link have been at work.

use serde::{Deserialize, Serialize};

use super::Timeline;
use super::tasks::NO_TASK;
use super::work::Station;
use crate::base::Nanos;

/// Shares of the elapsed time.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Utilisation {
    /// The mean over the dies. An operation holds its die while it waits for the channel too.
    pub dies: Option<f64>,
    /// The mean over the channels.
    pub channels: Option<f64>,
    /// The link's busier direction.
    pub link: Option<f64>,
}

/// Nanoseconds of work until `time`, as sums with the number of dies and of channels.
#[derive(Debug, Clone, Copy)]
pub(crate) struct BusyTimes {
    pub time: Nanos,
    dies: (u128, usize),
    channels: (u128, usize),
    link: [u64; 2],
}

impl BusyTimes {
    pub fn since(&self, start: &Self) -> Utilisation {
        let elapsed = (self.time - start.time).0 as f64;
        let share = |(end, count): (u128, usize), (start, _): (u128, usize)| {
            (elapsed > 0.0).then(|| (end - start) as f64 / count as f64 / elapsed)
        };
        let link = (self.link[0] - start.link[0]).max(self.link[1] - start.link[1]);
        Utilisation {
            dies: share(self.dies, start.dies),
            channels: share(self.channels, start.channels),
            link: share((link.into(), 1), (0, 1)),
        }
    }
}

impl Timeline {
    /// Nothing must be left to happen before now.
    pub fn busy_times(&self) -> BusyTimes {
        let dies =
            self.dies.iter().map(|die| (if die.current == NO_TASK { die.busy_until } else { self.now }) - die.idle);
        let channels = self.channels.bookings.iter().map(|bookings| u128::from(bookings.until(self.now)));
        BusyTimes {
            time: self.now,
            dies: (dies.map(|busy| u128::from(busy.0)).sum(), self.dies.len()),
            channels: (channels.sum(), self.channels.bookings.len()),
            link: [Station::Receive, Station::Send].map(|way| self.stations[way as usize].bookings.until(self.now)),
        }
    }
}
