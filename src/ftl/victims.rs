//! The cache's victims on their way to the mapping, which takes them in runs.

use super::write::Run;
use crate::base::Lpn;
use crate::flash::{Cause, Claims, Ticket};

/// A [`Run`] without its pages, which are as many as its claims.
#[derive(Clone, Copy)]
struct Header {
    after: Ticket,
    claims: Claims,
}

#[derive(Default)]
pub(super) struct Victims {
    pages: Vec<Lpn>,
    runs: Vec<Header>,
}

impl Victims {
    pub fn is_empty(&self) -> bool {
        self.pages.is_empty()
    }

    /// Adds a whole page whose data is there `after`, and whose program frees the slot of `claim`.
    #[inline(always)]
    pub fn push(&mut self, page: Lpn, after: Ticket, claim: Ticket) {
        self.pages.push(page);
        match self.runs.last_mut() {
            Some(last) if last.after == after && last.claims.end() == claim => last.claims.add_next(),
            _ => self.runs.push(Header { after, claims: Claims::one(claim) }),
        }
    }

    pub fn pages(&self) -> &[Lpn] {
        &self.pages
    }

    pub fn runs(&self) -> impl Iterator<Item = Run<'_>> {
        let mut rest = self.pages.as_slice();
        self.runs.iter().map(move |&Header { after, claims }| {
            let pages = rest.split_off(..claims.len() as usize).unwrap_or_default();
            Run { pages, cause: Cause::Host, after, claims }
        })
    }

    pub fn clear(&mut self) {
        self.pages.clear();
        self.runs.clear();
    }
}
