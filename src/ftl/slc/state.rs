//! A drive's SLC manager, with what the FTL keeps in order to ask it.

use std::cell::RefCell;

use foldhash::HashSet;

use super::SlcManager;
use crate::base::Lpn;
use crate::config::Handle;
use crate::flash::Ticket;
use crate::ftl::settings::{FtlSettings, WhenFull};
use crate::ftl::shape::FlashShape;
use crate::ftl::table::EntryId;

pub(in crate::ftl) struct Managing {
    /// In a cell, so that it can decide while it sees the drive.
    pub manager: RefCell<Box<dyn SlcManager>>,
    /// For telling that it has broken a rule.
    pub run: Handle,
    pub sees_time: bool,
    pub when_full: WhenFull,
    /// The pages whose copies in the region became invalid before their new versions came.
    pub superseded: HashSet<EntryId>,
    /// The pages that move in at the end of this request, each with its read.
    pub promotions: Vec<(Lpn, Ticket)>,
}

/// `None` without a region.
pub(in crate::ftl) fn build(settings: &FtlSettings, shape: FlashShape, run: &Handle) -> Option<Box<dyn SlcManager>> {
    settings.has_slc().then(|| settings.slc_manager.build(shape, run))?
}

impl Managing {
    /// `None` without a region.
    pub fn of(settings: &FtlSettings, shape: FlashShape, run: &Handle) -> Option<Box<Self>> {
        let manager = build(settings, shape, run)?;
        Some(Box::new(Self {
            sees_time: manager.needs().timing,
            manager: RefCell::new(manager),
            run: settings.slc_manager.handle(run),
            when_full: settings.slc_full,
            superseded: HashSet::default(),
            promotions: Vec::new(),
        }))
    }
}
