use std::process::ExitCode;

use nandlab::part::*;

/// Lets only short writes into the SLC region, and folds its emptiest block.
struct Mine {
    short_pages: u64,
}

// Each method has a default, which is what `admit-all` does. There are also `size`, `keep` and `read`.
impl SlcManager for Mine {
    fn admit(&mut self, _: Lpn, was_in_region: bool, origin: &Origin) -> bool {
        was_in_region || u64::from(origin.request_pages) <= self.short_pages
    }

    fn fold(&mut self, region: &Region<'_>, occasion: FoldOccasion) -> Option<u32> {
        if occasion == FoldOccasion::Early {
            return None;
        }
        region.full_blocks().min_by_key(|block| block.valid).map(|block| block.block)
    }
}

fn main() -> ExitCode {
    let spec = Spec::slc_manager("mine", |setup| Mine { short_pages: setup.integer("short") })
        .parameter(Parameter::integer("short", 4, 0..=1 << 20, "The pages of the longest write that enters."));
    let mut registry = Registry::default();
    registry.register(spec).expect("the name and the defaults are valid");
    nandlab::main(registry)
}
