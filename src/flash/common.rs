//! What all dies have in common.

use super::agenda::Agenda;
use super::bookings::Bookings;
use super::durations::Durations;
use super::rules::Rules;
use super::watch::Watcher;
use crate::base::Nanos;

pub(super) struct Common {
    pub now: Nanos,
    pub agenda: Agenda,
    pub channels: Vec<Bookings>,
    pub durations: Durations,
    pub rules: Rules,
    /// Idle dies that have just been given work.
    pub woken_dies: Vec<u32>,
    pub keeps_backlogs: bool,
    pub watcher: Option<Box<Watcher>>,
}
