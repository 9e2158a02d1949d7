//! Real time against the model's. Real times count from the server's start.

use crate::base::Nanos;

pub(super) struct Pace {
    /// Real time for each unit of the model's; `None` if nothing is delayed.
    pub slowdown: Option<f64>,
    /// The model's clock starts with the first request, as a trace's does.
    first_request: Option<Nanos>,
    /// The model's time at that moment, and all that it has skipped since.
    pub lead: Nanos,
}

impl Pace {
    pub fn new(slowdown: Option<f64>, lead: Nanos) -> Self {
        Self { slowdown, first_request: None, lead }
    }

    pub fn start(&mut self, real: Nanos) {
        self.first_request.get_or_insert(real);
    }

    pub fn model_time(&self, real: Nanos) -> Nanos {
        let elapsed = real - self.first_request.unwrap_or(real);
        self.lead + Nanos((elapsed.0 as f64 / self.slowdown.unwrap_or(1.0)) as u64)
    }

    pub fn real_time(&self, model: Nanos) -> Nanos {
        let elapsed = (model.0.saturating_sub(self.lead.0) as f64 * self.slowdown.unwrap_or(1.0)).ceil();
        Nanos(self.first_request.unwrap_or_default().0.saturating_add(elapsed as u64))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slowed_clock_runs_from_the_first_request() {
        let mut pace = Pace::new(Some(10.0), Nanos(7));
        assert_eq!(pace.model_time(Nanos(500)), Nanos(7));
        pace.start(Nanos(1000));
        pace.start(Nanos(2000));
        assert_eq!((pace.model_time(Nanos(3000)), pace.real_time(Nanos(207))), (Nanos(207), Nanos(3000)));
        assert_eq!(pace.real_time(Nanos::NEVER), Nanos::NEVER);
    }
}
