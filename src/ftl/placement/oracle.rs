//! Sorts pages by the life that they really have left. A rehearsal of the run finds when the FTL sees each die.

use std::sync::{Arc, Mutex, PoisonError};

use super::{Origin, Page, Placer};
use crate::base::Lpn;
use crate::config::{Part, Spec};
use crate::ftl::shape::FlashShape;

/// Each write and trim, with its time.
type Deaths = Vec<(Lpn, u64)>;

#[derive(Clone, Default)]
pub(crate) struct Rehearsal(Arc<Mutex<Deaths>>);

impl Rehearsal {
    fn deaths(&self) -> impl std::ops::DerefMut<Target = Deaths> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The placement for the rehearsal.
    pub fn recorder(&self) -> Part {
        let recorder = self.clone();
        Part::unlisted(Spec::placer("rehearsal", move |_| recorder.clone()))
    }

    /// The placement for the run itself, once that is over.
    pub fn oracle(self) -> Part {
        let mut deaths = std::mem::take(&mut *self.deaths());
        deaths.sort_unstable();
        let deaths = Arc::new(deaths);
        Part::unlisted(Spec::placer("oracle", move |setup| Oracle { deaths: deaths.clone(), setup: setup.shape }))
    }
}

impl Placer for Rehearsal {
    fn write(&mut self, page: &Page, _: &Origin) -> usize {
        self.trim(page);
        0
    }

    fn indexes_preconditioned(&self) -> bool {
        false
    }

    fn copy(&mut self, _: &Page) -> usize {
        0
    }

    fn trim(&mut self, page: &Page) {
        self.deaths().push((page.lpn, page.now));
    }
}

struct Oracle {
    deaths: Arc<Deaths>,
    setup: FlashShape,
}

impl Oracle {
    /// The last stream is for pages that never die. The others share the ten octaves of life from a 128th of the
    /// drive to eight times it.
    fn stream(&self, page: Lpn, from: u64) -> usize {
        let next = self.deaths.get(self.deaths.partition_point(|&death| death < (page, from)));
        let mortal = self.setup.streams - 1;
        next.filter(|&&(dying, _)| dying == page).map_or(mortal, |&(_, time)| {
            let octave = (u128::from(time - from) * 128 / u128::from(self.setup.flash_pages)).checked_ilog2();
            (octave.unwrap_or(0) as usize * mortal / 10).min(mortal - 1)
        })
    }
}

impl Placer for Oracle {
    fn write(&mut self, page: &Page, _: &Origin) -> usize {
        self.stream(page.lpn, page.now + 1)
    }

    fn indexes_preconditioned(&self) -> bool {
        false
    }

    fn copy(&mut self, page: &Page) -> usize {
        self.stream(page.lpn, page.now)
    }
}
