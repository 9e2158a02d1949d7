use super::compressed::{Compressed, Encoded, Group, Located};
use crate::config::{Fidelity, Spec};

const ADDRESS_BYTES: u64 = 4;

pub(super) fn spec() -> Spec {
    Spec::map_cache("s-ftl", |setup| Compressed::new(&setup.shape, encode))
        .summary("Keeps whole translation pages, as a bitmap and the first address of each run.")
        .source("Jiang, Zhang, Yuan, Hu and Chen, MSST 2011")
        .fidelity(Fidelity::Reconstruction)
        .reading(
            "Each 256 entries take a bit each and 4 bytes for each run, or 4 bytes each if that is less. Pages leave in LRU \
             order. It leaves out the buffer for the entries of sparsely dirty pages, the choice of victims by cost, and the \
             hysteresis between the two forms.",
        )
}

fn encode(Group { entries, located }: &Group) -> Encoded {
    let continues =
        |pair: &&[Located]| pair[0].entry + 1 == pair[1].entry && pair[0].place.map(|place| place + 1) == pair[1].place;
    let runs = entries - located.windows(2).filter(continues).count() as u64;
    Encoded { bytes: (entries / 8 + runs * ADDRESS_BYTES).min(entries * ADDRESS_BYTES), wrong: Vec::new() }
}
