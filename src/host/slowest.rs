//! The slowest request, and a picture of what the dies did meanwhile.

use serde::{Deserialize, Serialize};

use super::observer::Completion;
use crate::base::Nanos;
use crate::flash::{Action, Activity, Timeline, Track};

const MOST_DIES: usize = 32;
const MOMENTS: u64 = 120;
/// The picture is drawn, and the past forgotten, after at least so many more activities.
const BATCH: usize = 1 << 12;

/// The request with the longest latency; of equals the first.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Slowest {
    /// Its number in the latency log.
    pub request: u64,
    /// Its kind.
    pub op: String,
    /// When it entered the drive.
    pub issue_us: f64,
    /// When it completed.
    pub completion_us: f64,
    /// Its latency, with the wait in the host.
    pub latency_us: f64,
    /// The last die in its chain of waits.
    pub die: Option<u32>,
    /// The first die of the picture.
    pub first_die: u32,
    /// With the measure `series`, up to 32 dies at 120 even moments from its issue to its completion: `r` reading,
    /// `p` programming, `c` copying, `e` erasing or `.` idle.
    pub dies: Vec<String>,
}

pub(super) struct SlowestRecorder {
    request: Option<Completion>,
    /// 0 if no picture is wanted.
    dies: usize,
    picture: Option<Vec<Vec<u8>>>,
    /// What the dies have done since any request that can still be the slowest was issued.
    past: Vec<Activity>,
    next_look: usize,
}

fn symbol(activity: &Activity) -> u8 {
    match activity.action {
        Action::Erase => b'e',
        _ if activity.purpose.is_collection() => b'c',
        Action::Read => b'r',
        Action::Program => b'p',
    }
}

fn first_die(request: &Completion) -> usize {
    request.waits.and_then(|waits| waits.die).map_or(0, |die| usize::from(die) / MOST_DIES * MOST_DIES)
}

impl SlowestRecorder {
    pub fn new(dies: usize) -> Self {
        Self { request: None, dies, picture: None, past: Vec::new(), next_look: BATCH }
    }

    pub fn completed(&mut self, request: &Completion) {
        if self.request.is_none_or(|slowest| request.latency() > slowest.latency()) {
            self.request = Some(*request);
            self.picture = None;
        }
    }

    pub fn note(&mut self, activity: &Activity) {
        if self.dies > 0 && matches!(activity.track, Track::Die(_)) {
            self.past.push(*activity);
        }
    }

    /// Call when every activity so far has been noted.
    pub fn tidy(&mut self, timeline: &Timeline) {
        if self.past.len() >= self.next_look {
            let is_over = self.request.is_none_or(|request| request.time <= timeline.now());
            if is_over {
                self.draw(timeline);
            }
            let undrawn = self.request.filter(|_| !is_over).map(|request| request.issued);
            let horizon = undrawn.into_iter().chain(timeline.oldest_issue()).fold(timeline.now(), Nanos::min);
            self.past.retain(|activity| activity.to > horizon);
            self.next_look = 2 * self.past.len() + BATCH;
        }
    }

    fn draw(&mut self, timeline: &Timeline) {
        let Some(request) = self.request.filter(|_| self.picture.is_none()) else { return };
        let (first, length) = (first_die(&request), u128::from((request.time - request.issued).0.max(1)));
        let mut rows = vec![vec![b'.'; MOMENTS as usize]; self.dies.saturating_sub(first).min(MOST_DIES)];
        // How many moments, each in the middle of its column, come before `time`.
        let moments = |time: Nanos| {
            let since = u128::from((time.clamp(request.issued, request.time) - request.issued).0);
            ((2 * since * u128::from(MOMENTS) + length - 1) / (2 * length)) as usize
        };
        for activity in self.past.iter().copied().chain(timeline.unfinished_activities()) {
            if let Track::Die(die) = activity.track
                && let Some(row) = usize::from(die).checked_sub(first).and_then(|row| rows.get_mut(row))
            {
                row[moments(activity.from)..moments(activity.to)].fill(symbol(&activity));
            }
        }
        self.picture = Some(rows);
    }

    pub fn finish(&mut self, timeline: &Timeline) -> Option<Slowest> {
        self.draw(timeline);
        let request = self.request?;
        Some(Slowest {
            request: request.index,
            op: request.op.name().into(),
            issue_us: request.issued.as_micros(),
            completion_us: request.time.as_micros(),
            latency_us: request.latency().as_micros(),
            die: request.waits.and_then(|waits| waits.die).map(u32::from),
            first_die: first_die(&request) as u32,
            dies: self.picture.take()?.iter().map(|row| String::from_utf8_lossy(row).into()).collect(),
        })
    }
}
