//! The cache's victims on their way to the mapping, which takes them in runs.

use super::write::Run;
use crate::base::Lpn;
use crate::flash::{Cause, Claims, Ticket};

/// What the pages of a [`Run`] have in common.
#[derive(Clone, Copy)]
struct RunStart {
    /// The place of its first page among all.
    place: usize,
    after: Ticket,
    first_claim: Ticket,
}

#[derive(Default)]
pub(super) struct Victims {
    pages: Vec<Lpn>,
    runs: Vec<RunStart>,
    /// What a page needs to continue the last run. No claim is `DONE`.
    after: Ticket,
    next_claim: Ticket,
}

impl Victims {
    pub fn is_empty(&self) -> bool {
        self.pages.is_empty()
    }

    /// Adds a whole page whose data is there `after`, and whose program frees the slot of `claim`.
    #[inline(always)]
    pub fn push(&mut self, page: Lpn, after: Ticket, claim: Ticket) {
        if after != self.after || claim != self.next_claim {
            self.runs.push(RunStart { place: self.pages.len(), after, first_claim: claim });
            self.after = after;
        }
        self.next_claim = claim.later_by(1);
        self.pages.push(page);
    }

    pub fn pages(&self) -> &[Lpn] {
        &self.pages
    }

    pub fn runs(&self) -> impl Iterator<Item = Run<'_>> {
        self.runs.iter().enumerate().map(|(index, start)| {
            let end = self.runs.get(index + 1).map_or(self.pages.len(), |next| next.place);
            let pages = &self.pages[start.place..end];
            let claims = Claims::new(start.first_claim, pages.len() as u32);
            Run { pages, cause: Cause::Host, after: start.after, claims }
        })
    }

    pub fn clear(&mut self) {
        self.pages.clear();
        self.runs.clear();
        self.next_claim = Ticket::DONE;
    }
}
