use super::compressed::{Compressed, Encoded, Group};
use crate::config::parameter::Parameter;
use crate::config::{Fidelity, Spec};

const SEGMENT_BYTES: u64 = 8;

pub(super) fn spec() -> Spec {
    let spec = Spec::map_cache("leaftl", |setup| {
        let gamma = setup.integer("gamma") as f64;
        Compressed::new(&setup.shape, move |group| encode(group, gamma))
    });
    spec.summary("Keeps straight lines through the map, each of which may be off by a few pages.")
        .source("Sun, Li, Sun, Sun, Vucinic and Huang, ASPLOS 2023")
        .fidelity(Fidelity::Reconstruction)
        .parameter(Parameter::integer("gamma", 0, 0..=255, "How many pages a segment may be off."))
        .reading(
            "Each 256 entries are taken in the order in which they were written, and cut greedily into rising segments with a \
             slope of at most 1. A segment takes 8 bytes, and an inexact one a byte more for each of its pages. A wrong guess \
             costs a read one more read. Segments are always as after a compaction, so levels and their cost are left out. So \
             is the sorting of writes before a flush, which is the cache policy's business here. Translation pages come and \
             go whole, in LRU order. Each page that ageing has shuffled is a segment of its own.",
        )
}

/// The length of the segment with which `points` begin, and its slope. A point is a place and an entry.
fn segment(points: &[(u64, u8)], gamma: f64) -> (usize, f64) {
    let ((place, entry), mut slopes, mut length) = (points[0], (0.0f64, 1.0f64), 1);
    for pair in points.windows(2).take_while(|pair| pair[1].1 > pair[0].1) {
        let (rise, run) = ((pair[1].0 - place) as f64, f64::from(pair[1].1 - entry));
        let narrowed = (slopes.0.max((rise - gamma) / run), slopes.1.min((rise + gamma) / run));
        if narrowed.0 > narrowed.1 {
            break;
        }
        slopes = narrowed;
        length += 1;
    }
    // The line through the last point is exact if any is.
    let last = points[length - 1];
    (length, ((last.0 - place) as f64 / f64::from((last.1 - entry).max(1))).clamp(slopes.0, slopes.1))
}

fn encode(group: &Group, gamma: f64) -> Encoded {
    let mut points: Vec<(u64, u8)> = group.located.iter().filter_map(|of| Some((of.place?, of.entry))).collect();
    points.sort_unstable();
    let shuffled = group.entries - group.located.len() as u64;
    // A group with nothing in it still has to say so.
    let is_empty = points.is_empty() && shuffled == 0;
    let mut encoded = Encoded { bytes: shuffled * SEGMENT_BYTES + u64::from(is_empty), wrong: Vec::new() };
    let mut rest = &points[..];
    while let Some(&(place, entry)) = rest.first() {
        let (length, slope) = segment(rest, gamma);
        let is_wrong = |point: &&(u64, u8)| place + (slope * f64::from(point.1 - entry)).round() as u64 != point.0;
        let wrong_before = encoded.wrong.len();
        encoded.wrong.extend(rest[..length].iter().filter(is_wrong).map(|point| point.1));
        encoded.bytes += SEGMENT_BYTES + if encoded.wrong.len() > wrong_before { length as u64 } else { 0 };
        rest = &rest[length..];
    }
    encoded
}
