//! Placements, one to a file: they sort pages into streams, so that those in one block die at about the same time.

mod dac;
mod host;
mod interface;
mod lifetime;
mod oracle;
mod sepbit;
mod state;

pub use interface::{CopyReason, Origin, Page, Placer, Stored, Victim};
pub(crate) use oracle::Rehearsal;
pub(super) use state::{BlockTimes, Placing};

use crate::config::{Kind, Spec};

pub(super) fn specs() -> Vec<Spec> {
    vec![
        Spec::new("none", Kind::Placer, None).summary("One stream, and with `ftl.gc_stream` one for copies."),
        Spec::placer("dac", |setup| dac::Dac::new(&setup.shape))
            .summary("Each write moves a page one stream up, and each copy one down (Chiang, Lee and Chang, 1999)."),
        Spec::placer("sepbit", |setup| sepbit::SepBit::new(&setup.shape)).summary(
            "Sorts writes by how long the last version lived, and copies by their age (Wang et al., FAST 2022).",
        ),
        Spec::placer("lifetime", |setup| lifetime::Lifetime::new(&setup.shape))
            .summary("Learns how long each class of page lives, and sorts by the life that is left."),
        // A run replaces it with one that has seen the future.
        Spec::new("oracle", Kind::Placer, None)
            .summary("Knows when each page dies, from a rehearsal of the run. It is a yardstick."),
        Spec::placer("host", |_| host::Host)
            .summary("Each write goes to the stream that the host gave it, and each copy stays in its own."),
    ]
}
