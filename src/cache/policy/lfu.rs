use super::prelude::*;

pub(super) fn spec() -> Spec {
    Spec::policy("lfu", |_| Lfu::default())
        .summary("Evicts the page with the fewest uses since it entered.")
        .reading("Ties go to the least recent page. Counts never decay, and are lost on eviction.")
}

/// The slots that have one count of uses.
struct Bucket {
    uses: u64,
    slots: List,
}

#[derive(Default)]
struct Lfu {
    buckets: Slab<Bucket>,
    /// From the fewest uses up.
    order: List,
    bucket_links: Links,
    slot_links: Links,
    bucket_of: Vec<u32>,
    pages: usize,
}

impl Lfu {
    /// Files a slot in the bucket for `uses`, which belongs right after `below`.
    fn file(&mut self, slot: Slot, uses: u64, below: Option<u32>) {
        let next = below.map_or(self.order.oldest(), |below| self.bucket_links.newer(below));
        let bucket = next.filter(|&next| self.buckets[next].uses == uses).unwrap_or_else(|| {
            let bucket = self.buckets.insert(Bucket { uses, slots: List::default() });
            self.bucket_links.insert_after(&mut self.order, below, bucket);
            bucket
        });
        self.slot_links.push(&mut self.buckets[bucket].slots, slot.0);
        *grown(&mut self.bucket_of, slot.0, 0) = bucket;
    }

    fn drop_if_empty(&mut self, bucket: u32) {
        if self.buckets[bucket].slots.is_empty() {
            self.bucket_links.remove(&mut self.order, bucket);
            self.buckets.release(bucket);
        }
    }
}

impl Policy for Lfu {
    fn insert(&mut self, slot: Slot, _: Lpn, _: &Context<'_>) {
        self.pages += 1;
        self.file(slot, 1, None);
    }

    fn hit(&mut self, slot: Slot, _: &Context<'_>) {
        let bucket = self.bucket_of[slot.index()];
        self.slot_links.remove(&mut self.buckets[bucket].slots, slot.0);
        self.file(slot, self.buckets[bucket].uses + 1, Some(bucket));
        self.drop_if_empty(bucket);
    }

    fn evict(&mut self, victims: &mut Victims, _: &Context<'_>) {
        if let Some(slot) = self.order.oldest().and_then(|bucket| self.buckets[bucket].slots.oldest()).map(Slot) {
            self.remove(slot);
            victims.push(slot);
        }
    }

    fn remove(&mut self, slot: Slot) {
        let bucket = self.bucket_of[slot.index()];
        self.pages -= 1;
        self.slot_links.remove(&mut self.buckets[bucket].slots, slot.0);
        self.drop_if_empty(bucket);
    }

    fn metadata_bytes(&self) -> Option<u64> {
        Some(metadata(self.pages, LIST_NODE_BITS + WORD_BITS) + metadata(self.buckets.len(), 5 * WORD_BITS))
    }
}
