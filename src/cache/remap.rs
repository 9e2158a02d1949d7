//! Correlation-aware caching: a write takes over the cache entry of the data that it replaces.

use std::collections::BTreeMap;

use super::counters::Remapping;
use super::store::{State, Store};
use super::{Cache, Service, context};
use crate::base::{BLOCK_SECTORS, Lpn, Op, Sectors};
use crate::flash::Ticket;
use crate::frontend::Command;

/// The paper's size of an entry in the remapping table.
const ENTRY_BYTES: u64 = 4;

/// The `sectors` of page `old` are replaced by data that is going to page `new`.
#[derive(Debug, Clone, Copy)]
struct Takeover {
    old: Lpn,
    sectors: Sectors,
    new: Lpn,
}

/// For the atomic mode: which block is the previous version of which, by their first sectors.
#[derive(Debug, Clone, Default)]
struct Versions {
    previous: BTreeMap<u64, u64>,
    next: BTreeMap<u64, u64>,
}

impl Versions {
    /// Forgets what came before `block`, and returns it.
    fn take_previous(&mut self, block: u64) -> Option<u64> {
        let previous = self.previous.remove(&block)?;
        self.next.remove(&previous);
        Some(previous)
    }

    /// Blocks that are written over are no longer versions of anything.
    fn overwrite(&mut self, sectors: std::ops::Range<u64>) {
        let overlapping = sectors.start.saturating_sub(BLOCK_SECTORS - 1)..sectors.end;
        let later = self.previous.range(overlapping.clone()).map(|(&later, _)| later);
        for later in later.chain(self.next.range(overlapping).map(|(_, &later)| later)).collect::<Vec<_>>() {
            self.take_previous(later);
        }
    }

    fn link(&mut self, old: u64, new: u64) {
        self.next.insert(old, new).and_then(|rival| self.previous.remove(&rival));
        self.previous.insert(new, old);
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Remapper {
    /// As the cache serves requests, and as a policy foresees them.
    versions: Option<[Versions; 2]>,
    prune_at: usize,
    takeovers: Vec<Takeover>,
}

impl Remapper {
    pub fn new(is_atomic: bool) -> Self {
        Self { versions: is_atomic.then(Default::default), prune_at: 0, takeovers: Vec::new() }
    }

    pub fn is_atomic(&self) -> bool {
        self.versions.is_some()
    }

    fn table_entries(&self, store: &Store) -> u64 {
        store.renamed + self.versions.as_ref().map_or(0, |[versions, _]| versions.next.len() as u64)
    }

    fn plan(&mut self, command: &Command, is_foreseen: bool) {
        self.takeovers.clear();
        let mut versions = self.versions.as_mut().map(|versions| &mut versions[usize::from(is_foreseen)]);
        for (old, new) in command.moved_blocks() {
            let Some(replaced) = versions.as_mut().map_or(Some(old), |versions| versions.take_previous(old)) else {
                continue;
            };
            for offset in 0..BLOCK_SECTORS {
                let ((old, sector), (new, _)) = (command.locate(replaced + offset), command.locate(new + offset));
                match self.takeovers.last_mut() {
                    Some(last) if (last.old, last.new) == (old, new) => last.sectors |= 1 << sector,
                    _ if old == new => {}
                    _ => self.takeovers.push(Takeover { old, sectors: 1 << sector, new }),
                }
            }
        }
        if let Some(versions) = versions {
            versions.overwrite(command.sectors());
            command.moved_blocks().for_each(|(old, new)| versions.link(old, new));
        }
    }

    /// The renamings that a write would make if all its old pages were cached.
    pub fn foresee(&mut self, command: &Command) -> Vec<(Lpn, Lpn)> {
        if command.op != Op::Write {
            return Vec::new();
        }
        self.plan(command, true);
        self.takeovers.dedup_by_key(|takeover| takeover.new);
        self.takeovers.iter().map(|takeover| (takeover.old, takeover.new)).collect()
    }
}

impl Cache {
    /// The size of the remapping table now, if there is one.
    pub fn remapping_bytes(&self) -> Option<u64> {
        self.remapper.as_ref().map(|remapper| remapper.table_entries(&self.store) * ENTRY_BYTES)
    }

    /// Runs before a write is served, so that it finds the entries under its own addresses.
    #[inline(never)]
    pub(super) fn remap(&mut self, service: &mut Service<'_>) {
        let Some(mut remapper) = self.remapper.take() else { return };
        let mut counts = service.counts.remapping.take().unwrap_or_default();
        counts.paired_blocks += service.command.moved_blocks().count() as u64;
        remapper.plan(service.command, false);
        let mut last_new = None;
        for &takeover in &remapper.takeovers {
            self.take_over(takeover, last_new.replace(takeover.new) != Some(takeover.new), &mut counts, service);
        }
        if let Some([versions, _]) = &mut remapper.versions {
            // A version that has left the cache cannot be taken over.
            if versions.next.len() > remapper.prune_at {
                let has_left = |(&old, &new): (&u64, &u64)| {
                    self.store.find(service.command.locate(old).0).is_none().then_some(new)
                };
                for new in versions.next.iter().filter_map(has_left).collect::<Vec<_>>() {
                    versions.take_previous(new);
                }
                remapper.prune_at = 2 * versions.next.len() + self.store.capacity;
            }
        }
        counts.table_entries = counts.table_entries.max(remapper.table_entries(&self.store));
        counts.table_bytes = counts.table_entries * ENTRY_BYTES;
        service.counts.remapping = Some(counts);
        self.remapper = Some(remapper);
    }

    fn take_over(
        &mut self,
        Takeover { old, sectors, new }: Takeover,
        is_first: bool,
        counts: &mut Remapping,
        service: &mut Service<'_>,
    ) {
        let (slot, is_taken) = (self.store.find(old), self.store.find(new).is_some());
        if let Some(slot) = slot {
            self.store[slot].sectors &= !sectors;
            if self.store[slot].sectors != 0 {
                return;
            }
            if is_taken {
                counts.dropped += 1;
                return self.discard(slot, service);
            }
            counts.renamed += 1;
            self.store.rename(slot, new);
            service.mirror(old, None);
            service.mirror(new, Some(false));
            // It holds nothing until the write comes, so evicting it before that must cost nothing.
            if self.store[slot].state == State::Dirty {
                self.mark_clean(slot, Ticket::DONE, service);
            }
        } else if is_taken || !is_first {
            return;
        }
        self.policy.rename(old, new, slot.filter(|&slot| self.store.is_held(slot)), &context(&self.store, service));
        if let Some(admission) = &mut self.admission {
            admission.rename(old, new);
        }
    }
}
