//! What a reader should know of how a run's drive was fitted and aged.

use super::caveats::{Caveats, age_by_workload, fit_and_age};
use super::life::basis_of;
use crate::base::{Bytes, Fact, Note, Remedy, clause, grouped, note, note_kind, ratio};
use crate::ftl::{LifetimeBasis, open_blocks};
use crate::host::{Ending, MOST_PASSES, MOST_ROUNDS, MOST_WORK};

/// Open blocks are half empty on average, so this share of the spare in them costs about a tenth more copies.
const MANY_OPEN: f64 = 0.2;
/// A cache up to this share of the data gains little from a trace's loop, or from a drive's small scale.
pub(crate) const SMALL_CACHE_SHARE: f64 = 0.1;
/// The measured requests may amplify by this share more or less than the ageing's did.
const TOLERANCE: f64 = 0.1;

fn factor(value: f64) -> Fact {
    Fact::new(value, format!("{value:.2}"))
}

impl Caveats<'_> {
    pub(super) fn of_ageing(&self) -> [Option<Note>; 6] {
        [
            self.fitted(),
            self.open_blocks(),
            self.not_own_ageing(),
            self.unsettled(),
            self.too_short(),
            self.large_cache(),
        ]
    }

    fn bytes_of(&self, pages: u64) -> Bytes {
        Bytes(pages * self.plan.layout.geometry.unit_bytes)
    }

    fn block_name(&self) -> &'static str {
        if self.plan.device.drive.ftl.has_superblocks() { "superblocks" } else { "blocks" }
    }

    fn fitted(&self) -> Option<Note> {
        let (device, space) = (&self.plan.device, &self.plan.layout.space);
        let (footprint, model) = (device.drive.fitted_to?, &space.geometry);
        let note = note!(
            "fitted-drive",
            "the drive was fitted to the {written_bytes} that the workload writes: it is a scale model of {device} with \
             the same dies and times, and {blocks} {unit} of {block_bytes}",
            written_bytes = self.bytes_of(footprint.pages),
            device = &device.name,
            blocks = Fact::count(model.blocks()),
            unit = self.block_name(),
            block_bytes = self.bytes_of(model.units_per_block.into())
        );
        let stored = space.logical_per_pool * u64::from(model.planes) + space.map_pages;
        let spare = 1.0 - stored as f64 / model.units() as f64;
        if space.keeps_blocks || spare <= 1.1 * device.drive.ftl.spare {
            return Some(note);
        }
        Some(note.followed_by(clause!(
            "; so few need {spare} of spare in place of {real_spare}",
            spare = Fact::percent(spare),
            real_spare = Fact::percent(device.drive.ftl.spare)
        )))
    }

    fn open_blocks(&self) -> Option<Note> {
        let space = &self.plan.layout.space;
        let (open, spare) = (open_blocks(&self.plan.device.drive.ftl, space), space.spare_blocks());
        let matters = space.is_scaled && !space.keeps_blocks && self.counts.flash.has_collected();
        (matters && open as f64 > MANY_OPEN * spare).then(|| {
            note!(
                "open-blocks",
                "open {unit} take {open} of the fitted drive's {spare} spare ones, so collection copies more than it \
                 would on the whole drive, and most with many streams",
                unit = self.block_name(),
                open,
                spare = spare.round() as u64
            )
            .advice("use a workload with more data")
        })
    }

    fn not_own_ageing(&self) -> Option<Note> {
        let is_fitted = self.run.options.fit_drive;
        let own = || age_by_workload("age the drive by the workload with --set ftl.precondition=workload");
        match basis_of(self.counts, self.plan) {
            _ if !self.counts.flash.has_collected() => None,
            LifetimeBasis::RandomAgeing => Some(
                note!(
                    note_kind::AGEING_SHOWS,
                    "the write amplification and the life are still those of the ageing by uniform random writes, and \
                     not the workload's own"
                )
                .remedy(own())
                .remedies(
                    (!is_fitted).then(|| fit_and_age("add --fit-drive to that for a drive that the workload fills")),
                ),
            ),
            LifetimeBasis::NoAgeing if is_fitted => Some(
                note!("not-aged", "the fitted drive was not aged, so its write amplification has not settled")
                    .remedy(own()),
            ),
            _ => None,
        }
    }

    /// `None` unless the drive was fitted, or aged by the workload.
    fn data_pages(&self) -> Option<u64> {
        let fitted = self.plan.device.drive.fitted_to.map(|footprint| footprint.pages);
        fitted.or(self.plan.aged.as_ref().map(|aged| aged.data_pages))
    }

    /// A cache of about a hundredth of the workload's data.
    fn smaller_cache(&self) -> Option<Remedy> {
        let pages = self.data_pages()? / 100;
        let size = self.bytes_of(1 << pages.checked_ilog2()?);
        (size.0 < self.counts.cache.size_bytes)
            .then(|| Remedy::option(format!("use a smaller cache, such as --cache {size}"), "cache", size))
    }

    fn unsettled(&self) -> Option<Note> {
        let is_whole = !self.run.options.fit_drive;
        let fit = is_whole.then(|| Remedy::option("add --fit-drive", "fit_drive", true));
        let note = |why: &str, words: &str| {
            note!(note_kind::UNSETTLED, "the ageing did not settle: {why}", why = Fact::new(why, words))
        };
        match self.plan.aged.as_ref()?.ending {
            Ending::Settled { .. } => None,
            Ending::NothingWritten if self.counts.pages.written == 0 => {
                Some(note("no-writes", "the workload writes nothing"))
            }
            Ending::NothingWritten => Some(
                note("all-cached", "the cache holds all that the workload writes, so nothing reaches the flash")
                    .remedies(self.smaller_cache()),
            ),
            Ending::TooSlow => Some(
                note("too-slow", "so little reaches the flash that it would take too long")
                    .remedies(fit.or(self.smaller_cache())),
            ),
            Ending::Drifting => {
                let words = format!(
                    "it ended before the write amplification was seen to be steady (its bound is {MOST_ROUNDS} rounds, {} \
                     passes or {} pages)",
                    grouped(MOST_PASSES),
                    grouped(MOST_WORK)
                );
                Some(note("drifting", &words).remedies(fit))
            }
        }
    }

    fn too_short(&self) -> Option<Note> {
        let Ending::Settled { amplification: settled, round_pages } = self.plan.aged.as_ref()?.ending else {
            return None;
        };
        let flash = &self.counts.flash;
        let measured = ratio(flash.units_programmed(), flash.units_by_cause.host)?;
        ((measured / settled - 1.0).abs() > TOLERANCE).then(|| {
            note!(
                note_kind::TOO_SHORT,
                "the measured requests are too few for a steady figure: the flash programmed {measured} pages for each \
                 of theirs, and {settled} in the ageing's last rounds",
                measured = factor(measured),
                settled = factor(settled)
            )
            .remedy(self.write_more((4 * round_pages).max(4 * flash.units_by_cause.host)))
        })
    }

    fn large_cache(&self) -> Option<Note> {
        let share =
            ratio(self.plan.layout.slots.into(), self.data_pages()?).filter(|&share| share > SMALL_CACHE_SHARE)?;
        let consequence = match &self.plan.aged {
            Some(aged) if aged.ending == Ending::NothingWritten => return None,
            Some(aged) if aged.repeats => {
                Fact::new("looped", "it can hit on pages that are written again only because the trace is looped")
            }
            _ if self.run.options.fit_drive => {
                Fact::new("unscaled", "it hits more than it would on a whole drive full of such data")
            }
            _ => return None,
        };
        let note = note!(
            note_kind::LARGE_CACHE,
            "the cache is {share} of the workload's data, so {consequence}",
            share = Fact::percent(share),
            consequence
        );
        Some(note.remedies(self.smaller_cache()))
    }
}
