//! Hands the timeline's activities and the completed requests to whatever explains or draws them.

use super::completion::Completion;
use super::explain::{Explanation, PartsByLatency};
use super::slowest::SlowestRecorder;
use super::trace_events::TraceEvents;
use crate::flash::Timeline;

pub(crate) struct Observer {
    explainer: Option<(PartsByLatency, SlowestRecorder)>,
    pub(super) events: Option<TraceEvents>,
}

impl Observer {
    /// `None` if there is nothing to observe. The slowest request gets a picture of `pictured_dies`, unless that is 0.
    pub fn attach(
        timeline: &mut Timeline,
        explains: bool,
        pictured_dies: u32,
        events: Option<TraceEvents>,
    ) -> Option<Self> {
        (explains || events.is_some()).then(|| {
            timeline.watch(events.is_some() || pictured_dies > 0, explains);
            let explainer = explains.then(|| (PartsByLatency::default(), SlowestRecorder::new(pictured_dies as usize)));
            Self { explainer, events }
        })
    }

    #[inline(never)]
    pub(super) fn completed(&mut self, request: &Completion) {
        if let (Some((by_latency, slowest)), Some(waits)) = (&mut self.explainer, &request.waits) {
            by_latency.record(request, &waits.parts);
            slowest.completed(request);
        }
        self.events.iter_mut().for_each(|events| events.completed(request));
    }

    #[inline(never)]
    pub(super) fn follow(&mut self, timeline: &mut Timeline) {
        for activity in timeline.take_activities() {
            self.explainer.iter_mut().for_each(|(_, slowest)| slowest.note(&activity));
            self.events.iter_mut().for_each(|events| events.note(activity));
        }
        self.explainer.iter_mut().for_each(|(_, slowest)| slowest.tidy(timeline));
        self.events.iter_mut().for_each(|events| events.catch_up(timeline.now));
    }

    /// Call at the last completion.
    pub(super) fn finish(mut self, timeline: &mut Timeline) -> (Option<Explanation>, Option<TraceEvents>) {
        self.follow(timeline);
        if let Some(events) = &mut self.events {
            timeline.unfinished_activities().for_each(|activity| events.note(activity));
        }
        let explanation = self.explainer.map(|(by_latency, slowest)| by_latency.explanation(slowest.finish(timeline)));
        timeline.stop_watching();
        (explanation, self.events)
    }
}
