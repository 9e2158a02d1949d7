//! Small and hot writes enter the region, and pages that are rewritten there get a second chance.

use foldhash::HashSet;

use super::{FoldOccasion, Region, SlcManager};
use crate::base::Lpn;
use crate::collections::grown;
use crate::config::Spec;
use crate::config::parameter::Parameter;
use crate::ftl::placement::Origin;
use crate::ftl::shape::FlashSetup;

pub(super) fn spec() -> Spec {
    let build = |setup: &FlashSetup<'_>| SmallOrHot {
        small_pages: setup.size("cutoff").div_ceil(setup.shape.page_bytes),
        rewritten: HashSet::default(),
        region_pages: Vec::new(),
    };
    Spec::slc_manager("small-or-hot", build)
        .summary("Small and hot writes enter, and stay while they are rewritten. Large ones pass.")
        .parameter(Parameter::size("cutoff", 64 << 10, 0..=1 << 30, "The largest request that counts as small."))
}

struct SmallOrHot {
    small_pages: u64,
    /// The pages that have been rewritten in the region since they entered it or were last kept.
    rewritten: HashSet<Lpn>,
    /// By share of the region, the most pages that it has had.
    region_pages: Vec<u64>,
}

impl SlcManager for SmallOrHot {
    fn size(&mut self, region: &Region<'_>) -> u32 {
        let most = grown(&mut self.region_pages, region.index, 0);
        *most = (u64::from(region.blocks) * u64::from(region.pages_per_block)).max(*most);
        region.usual_blocks
    }

    fn admit(&mut self, page: Lpn, was_in_region: bool, origin: &Origin) -> bool {
        if was_in_region {
            self.rewritten.insert(page);
        } else {
            self.rewritten.remove(&page);
        }
        was_in_region || origin.hits > 0 || u64::from(origin.request_pages) <= self.small_pages
    }

    /// Idle time frees only half of the region, so that the newer half has time to die.
    fn fold(&mut self, region: &Region<'_>, occasion: FoldOccasion) -> Option<u32> {
        let oldest = region.full_blocks().next()?;
        let is_due = match occasion {
            FoldOccasion::Needed => true,
            FoldOccasion::Early => false,
            FoldOccasion::Idle => 2 * region.unused_blocks < region.blocks,
        };
        (is_due || oldest.valid == 0).then_some(oldest.block)
    }

    fn keep(&mut self, page: Lpn) -> bool {
        self.rewritten.remove(&page)
    }

    /// One bit for each page of the region.
    fn metadata_bytes(&self) -> u64 {
        self.region_pages.iter().sum::<u64>().div_ceil(8)
    }
}
