//! The values that a search may try: round numbers that the run accepts, spaced by their ratios.

use libm::{asinh, log, log10, pow, sinh};

use crate::config::{Quantity, Span};

/// The factors between the start and each further step away from it. The last step goes to the end.
const STRIDES: [f64; 4] = [4.0, 64.0, 4096.0, f64::INFINITY];
/// A step that is less than this further than the last is not worth a run.
const LEAST_STEP: f64 = 1.35;
/// So many halvings find the last value that is accepted.
const HALVINGS: usize = 20;
/// Sizes are rounded to so many bits, which is finer than a hundredth.
const SIZE_BITS: u32 = 8;

#[derive(Clone, Copy)]
pub(super) enum Ends {
    Given([f64; 2]),
    /// At most this factor from the start.
    Within(f64),
}

pub(super) struct Ruler<'a> {
    span: Span,
    start: f64,
    /// Values nearer to zero than this are spaced evenly, so that zero can be reached.
    near_zero: f64,
    accepts: &'a dyn Fn(f64) -> bool,
}

/// The two multiples of `step` around a value, the nearer first.
fn around(value: f64, step: f64) -> [f64; 2] {
    let (below, above) = ((value / step).floor() * step, (value / step).ceil() * step);
    if value - below <= above - value { [below, above] } else { [above, below] }
}

/// The same for the numbers with three digits.
fn with_three_digits(value: f64) -> [f64; 2] {
    let step = if value == 0.0 { 1.0 } else { pow(10.0, log10(value.abs()).floor() - 2.0) };
    // Going through text drops the binary fraction's last digits.
    around(value, step).map(|near| format!("{near:.2e}").parse().unwrap_or(near))
}

impl<'a> Ruler<'a> {
    pub fn new(span: Span, ends: Ends, start: f64, accepts: &'a dyn Fn(f64) -> bool) -> Self {
        let [least, most] = if let Ends::Given(ends) = ends { ends } else { [span.least, span.most] };
        let near_zero = match span.quantity {
            Quantity::Number if least > 0.0 => least / 16.0,
            Quantity::Number if start != 0.0 => start.abs().min(most - least) / 16.0,
            Quantity::Number => (most - least).min(1.0) / 64.0,
            _ => 0.25,
        };
        let mut ruler = Self { span: Span { least, most, ..span }, start, near_zero, accepts };
        if !(least..=most).contains(&start) {
            ruler.start = ruler.middle(least, most);
        }
        if let Ends::Within(reach) = ends {
            let [below, above] = [1.0 / reach, reach].map(|factor| ruler.times(ruler.start, factor));
            let [below, above] = [below, above].map(|end| ruler.round_numbers(end)[0]);
            // A parameter may have no range. Below zero it mostly means nothing.
            let floor = if start >= 0.0 { 0.0 } else { below };
            ruler.span = Span { least: least.max(below).max(floor.min(most)), most: most.min(above), ..span };
        }
        ruler
    }

    fn position(&self, value: f64) -> f64 {
        asinh(value / self.near_zero)
    }

    fn times(&self, value: f64, factor: f64) -> f64 {
        sinh(self.position(value) + log(factor)) * self.near_zero
    }

    fn middle(&self, one: f64, other: f64) -> f64 {
        sinh((self.position(one) + self.position(other)) / 2.0) * self.near_zero
    }

    /// The logarithm of their ratio.
    pub fn distance(&self, one: f64, other: f64) -> f64 {
        (self.position(one) - self.position(other)).abs()
    }

    /// Those near a value, from the finest. Coarser ones serve a setting that must be whole pages, or a power of two.
    fn round_numbers(&self, value: f64) -> Vec<f64> {
        let bits = (value.abs() as u64).max(1).ilog2();
        let binary = (bits.saturating_sub(SIZE_BITS - 1)..=bits).flat_map(|bit| around(value, (1u64 << bit) as f64));
        let decimal = if value.abs() < 100.0 { around(value, 1.0) } else { with_three_digits(value) };
        match self.span.quantity {
            Quantity::Number => with_three_digits(value).into(),
            Quantity::Time | Quantity::Rate => decimal.into(),
            Quantity::Whole => decimal.into_iter().chain(binary).collect(),
            Quantity::Size => binary.collect(),
        }
    }

    fn near_within(&self, value: f64, is_within: impl Fn(f64) -> bool) -> Option<f64> {
        let is_end = [self.span.least, self.span.most].contains(&value);
        let mut candidates = Vec::from_iter(is_end.then_some(value).into_iter().chain(self.round_numbers(value)));
        candidates.retain(|&near| (self.span.least..=self.span.most).contains(&near) && is_within(near));
        candidates.dedup();
        candidates.into_iter().find(|&near| (self.accepts)(near))
    }

    pub fn near(&self, value: f64) -> Option<f64> {
        self.near_within(value, |_| true)
    }

    /// The start, or else the nearest step from it that is accepted.
    pub fn first(&self) -> Option<f64> {
        let steps = STRIDES.iter().flat_map(|&stride| [stride, 1.0 / stride]).map(|factor| self.step(factor));
        std::iter::once(self.start).chain(steps).find_map(|value| self.near(value))
    }

    fn step(&self, factor: f64) -> f64 {
        self.times(self.start, factor).clamp(self.span.least, self.span.most)
    }

    /// One near their middle, and different from both.
    pub fn between(&self, one: f64, other: f64) -> Option<f64> {
        self.near_within(self.middle(one, other), |near| one.min(other) < near && near < one.max(other))
    }

    /// The next step away from the start, past the outermost value so far. `None` at the end.
    pub fn past(&self, outermost: f64, is_upwards: bool) -> Option<f64> {
        let is_past = |value: f64| if is_upwards { value > outermost } else { value < outermost };
        let is_worth_a_run = |&step: &f64| {
            let is_end = [self.span.least, self.span.most].contains(&step);
            is_past(step) && (is_end || self.distance(step, outermost) >= log(LEAST_STEP))
        };
        let steps = STRIDES.iter().map(|&stride| self.step(if is_upwards { stride } else { 1.0 / stride }));
        steps
            .filter(is_worth_a_run)
            .find_map(|step| self.near_within(step, is_past).or_else(|| self.edge(outermost, step)))
    }

    /// The last value that is accepted on the way to a `refused` one, unless that is where it begins.
    fn edge(&self, from: f64, mut refused: f64) -> Option<f64> {
        let mut last = from;
        for _ in 0..HALVINGS {
            match self.between(last, refused) {
                Some(accepted) => last = accepted,
                None => refused = self.middle(last, refused),
            }
        }
        (last != from).then_some(last)
    }
}
