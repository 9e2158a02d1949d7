//! Placements, one to a file: they sort pages into streams, so that those in one block die at about the same time.

mod dac;
mod interface;
mod lifetime;
mod oracle;
mod sepbit;
mod state;

pub use interface::{Origin, Page, Placer, Stored, Victim};
pub(crate) use oracle::Rehearsal;
pub(super) use state::Placing;

use super::part::NamedPart;

pub(crate) type PlacerPart = NamedPart<Option<Box<dyn Placer>>>;

/// The first is the default.
pub(crate) fn placers() -> Vec<PlacerPart> {
    vec![
        PlacerPart::new("none", "One stream, and with `ftl.gc_stream` one for copies.", |_| None),
        PlacerPart::new(
            "dac",
            "Each write moves a page one stream up, and each copy one down (Chiang, Lee and Chang, 1999).",
            |setup| Some(Box::new(dac::Dac::new(setup))),
        ),
        PlacerPart::new(
            "sepbit",
            "Sorts writes by how long the last version lived, and copies by their age (Wang et al., FAST 2022).",
            |setup| Some(Box::new(sepbit::SepBit::new(setup))),
        ),
        PlacerPart::new(
            "lifetime",
            "Learns how long each class of page lives, and sorts by the life that is left.",
            |setup| Some(Box::new(lifetime::Lifetime::new(setup))),
        ),
        // A run replaces it with one that has seen the future.
        PlacerPart::new("oracle", "Knows when each page dies, from a rehearsal of the run. It is a yardstick.", |_| {
            None
        }),
    ]
}
