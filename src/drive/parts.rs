//! What the controller does for the parts of all layers together: their time, their charges and their figures.

use std::collections::BTreeMap;

use super::ageing::Epoch;
use super::memory::Holdings;
use super::{Clock, Controller, Job};
use crate::base::{Nanos, Op};
use crate::config::{Completed, Kind, PartVisitor};

/// What the parts say of themselves after the last request.
#[derive(Debug, Clone, Default)]
pub(crate) struct PartReports {
    /// Those of all the collectors are added up.
    pub figures: BTreeMap<Kind, BTreeMap<String, f64>>,
    pub holdings: Holdings,
    pub unsaved_map_entries: u64,
    /// For their decisions.
    pub charged: Nanos,
}

impl Controller {
    fn each_part(&mut self, visit: PartVisitor<'_>) {
        self.cache.iter_mut().for_each(|cache| cache.each_part(&self.ftl, visit));
        self.ftl.get_mut().each_part(visit);
    }

    pub(super) fn reset_figures(&mut self) {
        self.each_part(&mut |_, part| part.reset_figures());
        self.run.reset_charged();
    }

    pub(super) fn ask_for_reports(&mut self) -> PartReports {
        let mut reports = PartReports { charged: self.run.charged(), ..PartReports::default() };
        self.each_part(&mut |kind, part| {
            for (name, value) in part.figures() {
                *reports.figures.entry(kind).or_default().entry(name.into()).or_default() += value;
            }
        });
        reports.holdings.count(self.cache.as_deref_mut(), &mut self.ftl);
        reports.unsaved_map_entries = self.ftl.get_mut().unsaved_map_entries();
        reports
    }

    /// Tells the parts that have asked for timing.
    pub fn completed(&mut self, request: &Completed) {
        let Epoch { time, sequence } = self.epoch();
        let request = &Completed { time: time + request.time, sequence: sequence + request.sequence, ..*request };
        self.ftl.get_mut().completed(request);
        if let Some(cache) = &mut self.cache {
            cache.completed(request, &self.ftl);
        }
    }

    /// Lets the parts see the time, and how busy the drive is.
    pub fn observe(&mut self, clock: &Clock, queued_requests: u32) {
        self.set_time(clock.now());
        self.ftl.get_mut().observe(&clock.timeline, queued_requests);
    }

    pub fn set_time(&self, now: Nanos) {
        if self.parts_see_time {
            self.run.set_time(self.epoch().time + now);
        }
    }

    /// The core's work for the decisions that parts have made between requests, if they have charged for any.
    pub fn take_charges(&mut self) -> Option<Job> {
        let ordered = self.pipeline.as_ref()?.charge_alone(self.ftl.get_mut().orders())?;
        Some(Job { op: Op::Flush, ordered, medium_pages: 0 })
    }
}
