use super::prelude::*;

pub(super) fn spec() -> Spec {
    let build = |setup: &Setup<'_>| Fab {
        groups: Groups::new(setup.shape.pages_per_block.into()),
        links: Links::default(),
        by_size: vec![List::default(); setup.shape.pages_per_block as usize + 1],
        largest: 0,
    };
    Spec::policy("fab", build)
        .summary("Evicts the logical block that has the most pages cached.")
        .source("Jo et al., IEEE TCE 2006")
        .frees_ahead(FreesAhead::Batches)
        .fidelity(Fidelity::SecondHand)
        .reading("Ties go to the block least recently read, written or trimmed. The block being written is not spared, and nothing is padded.")
}

struct Fab {
    groups: Groups,
    links: Links,
    /// The groups of each size, in order of use.
    by_size: Vec<List>,
    /// No group is larger.
    largest: usize,
}

impl Fab {
    fn refile(&mut self, group: u32, from: usize, to: usize) {
        if from > 0 {
            self.links.remove(&mut self.by_size[from], group);
        }
        if to > 0 {
            self.links.push(&mut self.by_size[to], group);
        }
        self.largest = self.largest.max(to);
    }
}

impl Policy for Fab {
    fn insert(&mut self, slot: Slot, page: Lpn, _: &Context<'_>) {
        let (group, size) = self.groups.add(slot, page);
        self.refile(group, size - 1, size);
    }

    fn hit(&mut self, slot: Slot, _: &Context<'_>) {
        let group = self.groups.group_of(slot);
        self.links.renew(&mut self.by_size[self.groups.size(group)], group);
    }

    fn evict(&mut self, victims: &mut Victims, context: &Context<'_>) {
        self.largest = self.by_size[..=self.largest].iter().rposition(|groups| !groups.is_empty()).unwrap_or(0);
        if let Some(group) = self.links.pop(&mut self.by_size[self.largest]) {
            self.groups.evict(group, false, victims, context);
        }
    }

    fn remove(&mut self, slot: Slot) {
        let (group, size) = self.groups.remove(slot);
        self.refile(group, size + 1, size);
    }

    fn rename(&mut self, _: Lpn, new: Lpn, slot: Option<Slot>, context: &Context<'_>) {
        regroup(self, slot, new, context);
    }

    fn metadata_bytes(&self) -> Option<u64> {
        Some(metadata(self.groups.count(), GROUP_NODE_BITS))
    }
}
