use super::prelude::*;

pub(super) fn spec() -> Spec {
    let build = |setup: &Setup<'_>| {
        let (hot, clean, places) = Default::default();
        let (capacity, hot_pages, clean_pages) = (setup.shape.slots, share_of(setup, "hot"), share_of(setup, "clean"));
        CoActive { capacity, hot_pages, clean_pages, hot, cold: ByDie::new(setup.shape.dies), clean, places, cleaned_early: 0, wasted: 0 }
    };
    Spec::policy("co-active", build)
        .summary("Writes cold dirty pages back while their die is idle, and evicts clean pages first.")
        .source("Sun et al., IEEE TPDS 2021")
        .frees_ahead(FreesAhead::Cleaning)
        .fidelity(Fidelity::Reconstruction)
        .parameter(Parameter::number("hot", 0.5, 0.0..=1.0, "The most of the cache that hot pages take."))
        .parameter(Parameter::number("clean", 0.25, 0.0..=1.0, "The share of the cache that is kept clean or free."))
        .reading(
            "Built from the abstract. A page is cold until it is hit, and again when it drops out of the hot list. After \
             each request, and whenever the drive is idle, each idle die gets its oldest cold page, up to a fixed cap \
             where the paper's follows the workload. Victims are clean pages, then cold ones, then hot ones. In a long \
             burst the oldest cold pages are those of the dies that were never idle, and writes then wait for those few. It \
             reports how many early write-backs were wasted on pages written again. It needs timing, and static allocation.",
        )
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Hot,
    Cold,
    Clean,
    CleanedEarly,
    CleanedInWarmUp,
}

struct CoActive {
    capacity: usize,
    hot_pages: usize,
    clean_pages: usize,
    hot: SlotQueue,
    cold: ByDie,
    clean: SlotQueue,
    places: Vec<Place>,
    cleaned_early: u64,
    wasted: u64,
}

impl CoActive {
    fn put(&mut self, slot: Slot, is_hit: bool, context: &Context<'_>) {
        let place = if !context.is_dirty(slot) { Place::Clean } else if is_hit { Place::Hot } else { Place::Cold };
        *grown(&mut self.places, slot.0, place) = place;
        match place {
            Place::Hot => self.hot.push(slot),
            Place::Cold => self.cold.push(slot, context.drive.die_for(context.page_of(slot))),
            _ => self.clean.push(slot),
        }
    }

    fn make_clean(&mut self, slot: Slot, place: Place) {
        self.remove(slot);
        self.places[slot.index()] = place;
        self.clean.push(slot);
    }
}

impl Policy for CoActive {
    fn insert(&mut self, slot: Slot, _: Lpn, context: &Context<'_>) {
        self.put(slot, false, context);
    }

    fn hit(&mut self, slot: Slot, context: &Context<'_>) {
        if let place @ (Place::CleanedEarly | Place::CleanedInWarmUp) = self.places[slot.index()] {
            if !context.is_dirty(slot) {
                return self.clean.renew(slot);
            }
            self.wasted += u64::from(place == Place::CleanedEarly);
        }
        self.remove(slot);
        self.put(slot, true, context);
        if self.hot.len() > self.hot_pages
            && let Some(cooled) = self.hot.pop()
        {
            self.put(cooled, false, context);
        }
    }

    fn evict(&mut self, victims: &mut Victims, _: &Context<'_>) {
        victims.extend(self.clean.pop().or_else(|| self.cold.take_cheapest(|_| 0)).or_else(|| self.hot.pop()));
    }

    fn remove(&mut self, slot: Slot) {
        match self.places[slot.index()] {
            Place::Hot => self.hot.remove(slot),
            Place::Cold => self.cold.remove(slot),
            _ => self.clean.remove(slot),
        }
    }

    fn clean_early(&mut self, slots: &mut Vec<Slot>, context: &Context<'_>) {
        let wanted = (self.hot.len() + self.cold.all.len() + self.clean_pages).saturating_sub(self.capacity);
        let on_idle_dies = self.cold.oldest_of_each().filter(|&(die, _)| context.drive.backlog(die) == Nanos::ZERO);
        slots.extend(on_idle_dies.map(|(_, slot)| slot).take(wanted));
        slots.iter().for_each(|&slot| self.make_clean(slot, Place::CleanedEarly));
        self.cleaned_early += slots.len() as u64;
    }

    fn cleaned(&mut self, slot: Slot) {
        if self.places[slot.index()] != Place::CleanedEarly {
            self.make_clean(slot, Place::Clean);
        }
    }

    fn needs(&self) -> Needs {
        Needs::default().require("ftl.allocation", "static").timing()
    }

    fn lists(&self) -> Vec<(&'static str, usize)> {
        vec![("hot", self.hot.len()), ("cold", self.cold.all.len()), ("clean", self.clean.len())]
    }

    fn figures(&self) -> Vec<(&'static str, f64)> {
        vec![("wasted_share", crate::base::ratio(self.wasted, self.cleaned_early).unwrap_or_default())]
    }

    fn reset_figures(&mut self) {
        (self.cleaned_early, self.wasted) = (0, 0);
        // What was cleaned in the warm-up is no part of the share.
        for place in self.places.iter_mut().filter(|place| **place == Place::CleanedEarly) {
            *place = Place::CleanedInWarmUp;
        }
    }

    fn metadata_bytes(&self) -> Option<u64> {
        let cold = self.cold.all.len();
        Some(metadata(self.hot.len() + cold + self.clean.len(), LIST_NODE_BITS + 2) + metadata(cold, 2 * WORD_BITS))
    }
}
