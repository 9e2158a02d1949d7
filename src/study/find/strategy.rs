//! Which value a search tries next.
//!
//! It strides out from the start until one value meets the conditions and a bolder one does not, and then halves the gap
//! between them. Bolder is more in a search for the most, and less in one for the least.

use super::Point;
use super::ruler::Ruler;

pub(crate) const MOST_RUNS: usize = 12;
/// A gap this narrow, as a share of its ends, is not halved again.
const FINE_GAP: f64 = 0.008;
/// With one this narrow, the last run is better spent on looking beyond it.
const FAIR_GAP: f64 = 0.02;
/// A run this far beyond the answer shows that chance has not made the gap.
pub(super) const MARGIN: f64 = 0.05;
/// A point is clearly nearer to the limits than another that misses them by this factor more.
const CLEARLY: f64 = 1.1;
const NOTICEABLY: f64 = 1.02;

pub(super) struct Strategy<'a> {
    pub ruler: &'a Ruler<'a>,
    pub seeks_most: bool,
}

pub(super) fn relative_gap(one: f64, other: f64) -> f64 {
    (one - other).abs() / one.abs().min(other.abs())
}

impl Strategy<'_> {
    /// The points that have been `tried` go from the most modest to the boldest. There is at least one.
    pub fn next(&self, tried: &[Point]) -> Option<f64> {
        if tried.len() >= MOST_RUNS {
            return None;
        }
        match tried.iter().rposition(Point::meets) {
            Some(best) if best + 1 == tried.len() => self.bolder_than(&tried[best]),
            Some(best) => self.narrowing(tried[best].value, tried[best + 1].value, tried).or_else(|| {
                // One failing point may be only a bump, as FIFO's hits have.
                (best + 2 == tried.len()).then(|| self.bolder_than(&tried[best + 1]))?
            }),
            None if tried.iter().all(|point| point.miss().is_infinite()) => self.on_either_side(tried),
            None => self.exploring(tried),
        }
    }

    fn bolder_than(&self, point: &Point) -> Option<f64> {
        self.ruler.past(point.value, self.seeks_most)
    }

    fn more_modest_than(&self, point: &Point) -> Option<f64> {
        self.ruler.past(point.value, !self.seeks_most)
    }

    fn narrowing(&self, best: f64, failing: f64, tried: &[Point]) -> Option<f64> {
        let enough = if tried.len() + 1 == MOST_RUNS { FAIR_GAP } else { FINE_GAP };
        let halved = (relative_gap(best, failing) > enough).then(|| self.ruler.between(best, failing)).flatten();
        halved.or_else(|| {
            let beyond = self.ruler.near(best + (MARGIN * best).copysign(failing - best))?;
            let is_past_the_gap = (beyond - failing) * (failing - best) > 0.0;
            (is_past_the_gap && tried.iter().all(|point| point.value != beyond)).then_some(beyond)
        })
    }

    /// While no point has figures, nothing says which way to go.
    fn on_either_side(&self, tried: &[Point]) -> Option<f64> {
        let (modest, bold) = (self.more_modest_than(tried.first()?), self.bolder_than(tried.last()?));
        if tried.len() % 2 == 1 { bold.or(modest) } else { modest.or(bold) }
    }

    /// While no point meets all conditions.
    fn exploring(&self, tried: &[Point]) -> Option<f64> {
        let (modest, bold) = (tried.first()?, tried.last()?);
        let is_nearer = |one: &Point, other: &Point, factor: f64| one.miss() * factor < other.miss();
        let between = |pair: &[Point]| self.ruler.between(pair[0].value, pair[1].value);
        // Two neighbours that fail on different conditions may have a range between them that meets all.
        let between_limits = || tried.windows(2).filter(|pair| pair[0].complements(&pair[1])).find_map(between);
        let in_a_dip = || {
            let dips =
                tried.windows(3).filter(|of| [&of[0], &of[2]].iter().all(|side| is_nearer(&of[1], side, NOTICEABLY)));
            let dip = dips.min_by(|one, other| one[1].miss().total_cmp(&other[1].miss()))?;
            let width = |pair: &[Point]| self.ruler.distance(pair[0].value, pair[1].value);
            let (left, right) = (&dip[..2], &dip[1..]);
            if width(left) >= width(right) { [left, right] } else { [right, left] }.into_iter().find_map(between)
        };
        let may_be_bolder = !tried.iter().any(|point| is_nearer(point, bold, CLEARLY));
        between_limits()
            .or_else(|| (may_be_bolder && is_nearer(bold, modest, CLEARLY)).then(|| self.bolder_than(bold))?)
            .or_else(|| self.more_modest_than(modest))
            .or_else(|| may_be_bolder.then(|| self.bolder_than(bold))?)
            .or_else(in_a_dip)
    }
}
