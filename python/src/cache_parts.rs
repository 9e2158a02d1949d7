//! Policies, admission stages and prefetchers that are Python objects. They deal in page numbers, and never see a slot.

use nandlab::part::{
    Admission, Command, Context, Decision, Lpn, Placement, Policy, Prefetcher, Slot, Verdict, Victims,
};
use pyo3::intern;
use pyo3::prelude::*;

use crate::answers::{each_item, member};
use crate::object::{adapter, common_methods};
use crate::views::held_slot;

/// An answer that is longer is taken for an endless one.
const MOST_PADDING: usize = 1 << 20;
const MOST_PREFETCHED: usize = 1 << 24;

adapter!(PyPolicy: insert hit evict evict_in remove admit miss cleaned begin clean_early rename foresee lists; pages: Vec<Lpn>);

impl Policy for PyPolicy {
    common_methods!();

    fn begin(&mut self, context: &Context<'_>) {
        if self.begin.exists() {
            self.object.within(context, |object, request| object.tell(&self.begin, (request,)));
        }
    }

    fn miss(&mut self, page: Lpn, context: &Context<'_>) -> Verdict {
        if !self.admit.exists() && !self.miss.exists() {
            return Verdict::Insert;
        }
        self.object.within(context, |object, request| {
            if object.get(&self.admit, (page.0, request), "True or False") == Some(false) {
                return Verdict::Bypass;
            }
            let verdict = object.ask(&self.miss, |miss| match miss.call1((page.0, request))? {
                answer if answer.is_none() => Ok(0),
                answer => member(&self.miss, &answer, &["INSERT", "EVICT_AND_INSERT", "BYPASS"], "a Verdict"),
            });
            [Verdict::Insert, Verdict::EvictAndInsert, Verdict::Bypass][verdict.unwrap_or(0)]
        })
    }

    fn insert(&mut self, slot: Slot, page: Lpn, context: &Context<'_>) {
        self.pages.resize(self.pages.len().max(slot.index() + 1), page);
        self.pages[slot.index()] = page;
        self.object.within(context, |object, request| object.tell(&self.insert, (page.0, request)));
    }

    fn hit(&mut self, slot: Slot, context: &Context<'_>) {
        self.object.within(context, |object, request| object.tell(&self.hit, (self.pages[slot.index()].0, request)));
    }

    fn evict(&mut self, victims: &mut Victims, context: &Context<'_>) {
        let mut take = |answer: Bound<'_, PyAny>| {
            if !answer.is_exact_instance_of::<pyo3::types::PyInt>()
                && let Some(placement) = answer.getattr_opt(intern!(answer.py(), "placement"))?
            {
                let at = member(
                    &self.evict,
                    &placement,
                    &["STRIPED", "ONE_PLANE", "OWN_BLOCK"],
                    "a Batch with a Placement",
                )?;
                victims.place([Placement::Striped, Placement::OnePlane, Placement::OwnBlock][at]);
            }
            each_item(&self.evict, &answer, self.pages.len() + MOST_PADDING, |item| match item {
                Ok(page) => held_slot(context, page, "evict returned").map(|slot| victims.push(slot)).map(|()| true),
                Err(padding) => Ok(padding
                    .getattr("page")
                    .and_then(|page| page.extract())
                    .map(|page| victims.pad(Lpn(page)))
                    .is_ok()),
            })
        };
        if self.evict_in.exists() {
            self.object
                .within(context, |object, request| object.ask(&self.evict_in, |evict| take(evict.call1((request,))?)));
        } else {
            self.object.within(context, |object, _| object.ask(&self.evict, |evict| take(evict.call0()?)));
        }
    }

    fn remove(&mut self, slot: Slot) {
        self.object.tell(&self.remove, (self.pages[slot.index()].0,));
    }

    fn cleaned(&mut self, slot: Slot) {
        self.object.tell(&self.cleaned, (self.pages[slot.index()].0,));
    }

    fn clean_early(&mut self, slots: &mut Vec<Slot>, context: &Context<'_>) {
        if !self.clean_early.exists() {
            return;
        }
        let mut add = |item: Result<u64, &Bound<'_, PyAny>>| {
            item.map_or(Ok(false), |page| {
                held_slot(context, page, "clean_early returned").map(|slot| slots.push(slot)).map(|()| true)
            })
        };
        self.object.within(context, |object, request| {
            object.ask(&self.clean_early, |clean| match clean.call1((request,))? {
                answer if answer.is_none() => Ok(()),
                answer => each_item(&self.clean_early, &answer, self.pages.len(), &mut add),
            })
        });
    }

    /// Without a method for it, the page leaves and enters again.
    fn rename(&mut self, old: Lpn, new: Lpn, slot: Option<Slot>, context: &Context<'_>) {
        if self.rename.exists() {
            slot.inspect(|slot| self.pages[slot.index()] = new);
            self.object
                .within(context, |object, request| object.tell(&self.rename, (old.0, new.0, slot.is_some(), request)));
        } else if let Some(slot) = slot {
            self.remove(slot);
            self.insert(slot, new, context);
        }
    }

    fn foresee(&mut self, command: &Command, renamed: &[(Lpn, Lpn)]) {
        self.object.request(command);
        let renamed: Vec<_> = renamed.iter().map(|(old, new)| (old.0, new.0)).collect();
        self.object.tell(&self.foresee, (self.object.last_request(), renamed));
    }

    fn lists(&self) -> Vec<(&'static str, usize)> {
        self.object.named(&self.lists)
    }

    fn metadata_bytes(&self) -> Option<u64> {
        self.object.metadata_bytes()
    }
}

adapter!(PyAdmission: request page evicted rename);

impl Admission for PyAdmission {
    common_methods!();

    fn request(&mut self, context: &Context<'_>) -> Decision {
        let decision = self.object.within(context, |object, request| {
            object.ask(&self.request, |decide| {
                let answer = decide.call1((request,))?;
                let of_flag = answer.extract().map(|admits: bool| usize::from(!admits));
                of_flag.or_else(|_| member(&self.request, &answer, &["ADMIT", "REJECT", "BY_PAGE"], "a Decision"))
            })
        });
        [Decision::Admit, Decision::Reject, Decision::ByPage][decision.unwrap_or(2)]
    }

    fn page(&mut self, page: Lpn) -> bool {
        self.object.get(&self.page, (page.0,), "True or False").unwrap_or(true)
    }

    fn evicted(&mut self, pages: u64) {
        self.object.tell(&self.evicted, (pages,));
    }

    fn rename(&mut self, old: Lpn, new: Lpn) {
        self.object.tell(&self.rename, (old.0, new.0));
    }

    fn metadata_bytes(&self) -> u64 {
        self.object.metadata_bytes().unwrap_or(0)
    }
}

adapter!(PyPrefetcher: read used wasted);

impl Prefetcher for PyPrefetcher {
    common_methods!();

    fn read(&mut self, context: &Context<'_>, hits: u64, fetch: &mut Vec<Lpn>) {
        // A page before the first is no more there than one past the last.
        let mut add = |item: Result<u64, &Bound<'_, PyAny>>| {
            fetch.extend(item.ok().map(Lpn));
            Ok(item.map_or_else(|other| other.extract::<i64>().is_ok(), |_| true))
        };
        self.object.within(context, |object, request| {
            object.ask(&self.read, |read| match read.call1((request, hits))? {
                answer if answer.is_none() => Ok(()),
                answer => each_item(&self.read, &answer, MOST_PREFETCHED, &mut add),
            })
        });
    }

    fn used(&mut self, page: Lpn) {
        self.object.tell(&self.used, (page.0,));
    }

    fn wasted(&mut self, page: Lpn) {
        self.object.tell(&self.wasted, (page.0,));
    }

    fn metadata_bytes(&self) -> u64 {
        self.object.metadata_bytes().unwrap_or(0)
    }
}
