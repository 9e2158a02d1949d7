//! What a run's parts say of themselves: their figures, and notes on their memory and their mistakes.

use std::collections::BTreeMap;

use super::caveats::Caveats;
use crate::base::{Bytes, Fact, Note, Remedy, note, note_kind};
use crate::config::{Kind, Part};
use crate::drive::Counts;

/// Metadata may take one part in so many of the cache's size, and go without a note.
const METADATA_ONE_IN: u64 = 10;

/// Under each part's name. Parts that have figures and share a name are told apart as `NAME-KIND`.
pub(super) fn figures_by_part(parts: &[Part], counts: &Counts) -> BTreeMap<String, BTreeMap<String, f64>> {
    let reporting: Vec<_> =
        parts.iter().filter_map(|part| Some((part, counts.parts.figures.get(&part.spec.kind)?))).collect();
    let name_of = |part: &Part| match reporting.iter().filter(|(other, _)| other.name() == part.name()).count() {
        1 => part.name().into(),
        _ => format!("{}-{}", part.name(), part.spec.kind.name()),
    };
    let mut figures: BTreeMap<_, _> = reporting.iter().map(|&(part, own)| (name_of(part), own.clone())).collect();
    // JSON has no other numbers.
    figures.values_mut().for_each(|own| own.retain(|_, value| value.is_finite()));
    figures
}

impl Caveats<'_> {
    pub(super) fn of_parts(&self, parts: &[Part]) -> Vec<Note> {
        let warnings = self.plan.handle.warnings().into_iter();
        let warnings = warnings
            .map(|(part, warning)| note!(note_kind::PART_WARNING, "the {part} {warning}", part = &*part, warning));
        [self.free_metadata(parts), self.undeclared_metadata(parts), self.unsaved_map(), self.untimed_look()]
            .into_iter()
            .flatten()
            .chain(warnings)
            .collect()
    }

    fn free_metadata(&self, parts: &[Part]) -> Option<Note> {
        let (cache, holdings) = (&self.counts.cache, &self.counts.parts.holdings);
        let sum_of = |kinds: &[Kind]| kinds.iter().filter_map(|&kind| holdings.of(kind)).fold(0, u64::saturating_add);
        let at_end = sum_of(&[Kind::Remapping, Kind::Admission, Kind::Policy, Kind::Prefetcher]);
        let of_ftl = sum_of(&[Kind::Placer, Kind::Collector, Kind::SlcManager]);
        let bytes = at_end.max(cache.metadata_bytes.unwrap_or(0)).saturating_add(of_ftl);
        if self.counts.dram.is_some() || cache.size_bytes == 0 || bytes <= cache.size_bytes / METADATA_ONE_IN {
            return None;
        }
        let holders = parts.iter().filter(|part| part.spec.kind != Kind::MapCache);
        let largest = holders.max_by_key(|part| holdings.of(part.spec.kind))?;
        let note = note!(
            note_kind::FREE_METADATA,
            "the parts hold {metadata_bytes} of metadata beside a cache of {cache_bytes}, and pay nothing for it; {part} \
             holds the most",
            metadata_bytes = Fact::new(bytes, Bytes(bytes).rounded()),
            cache_bytes = Bytes(cache.size_bytes),
            part = largest.name()
        );
        let map_bytes = self.counts.ftl.map_bytes.unwrap_or(0);
        let budget =
            Bytes(bytes.saturating_add(cache.size_bytes + map_bytes).div_ceil(1 << 10).saturating_mul(1 << 10));
        let text =
            format!("to compare at equal memory, give all schemes one budget, such as controller.dram = {budget}");
        Some(note.remedy(Remedy::setting(text, "controller.dram", budget)))
    }

    fn undeclared_metadata(&self, parts: &[Part]) -> Option<Note> {
        let policy = parts.iter().find(|part| part.spec.kind == Kind::Policy && !part.spec.is_built_in)?;
        (self.counts.dram.is_some() && self.counts.parts.holdings.of(Kind::Policy).is_none()).then(|| {
            note!(
                "undeclared-metadata",
                "{policy} does not say what memory it holds, so it takes nothing of controller.dram",
                policy = policy.name()
            )
            .advice("give it the method metadata_bytes")
        })
    }

    /// Each scattered entry takes at least a byte.
    fn unsaved_map(&self) -> Option<Note> {
        let entries = self.counts.parts.unsaved_map_entries;
        let held = self.counts.ftl.map_bytes.max(self.counts.parts.holdings.of(Kind::MapCache))?;
        (entries > held).then(|| {
            note!(
                note_kind::UNSAVED_MAP,
                "changed entries never reach flash: the map cache `{part}` has left {entries} unwritten, and holds at most \
                 {held_bytes}",
                part = self.plan.device.drive.ftl.mapping.name(),
                entries = Fact::count(entries),
                held_bytes = Bytes(held)
            )
            .advice("call map.write or map.write_later for each change that it does not keep")
        })
    }

    fn untimed_look(&self) -> Option<Note> {
        (self.counts.has_seen_load && !self.plan.needs.timing).then(|| {
            note!(
                "untimed-look",
                "a part asked how busy the drive is without asking for timing, and so always saw it idle"
            )
            .advice("add timing to its needs")
        })
    }
}
