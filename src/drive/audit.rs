//! The sums that must hold at the end of every run.

use super::{Controller, Counts};
use crate::base::{Error, Result};

impl Controller {
    /// Checks a drained drive against the host's count of the requests that `completed`.
    pub fn audit(&self, completed: u64) -> Result<Counts> {
        let counts = self.counts();
        balance(&counts, completed, self.ftl.borrow().media.census())?;
        Ok(counts)
    }
}

fn balance(counts: &Counts, completed: u64, (valid, mapped): (u64, u64)) -> Result<()> {
    let Counts { requests, pages, cache, flash, dram, .. } = counts;
    if let Some(dram) = dram.as_ref().filter(|dram| dram.most_bytes > dram.budget_bytes) {
        return Err(Error::simulation(format!(
            "audit failed: the cache and the parts held {} bytes, over controller.dram = {}; this is a bug in nandlab",
            dram.most_bytes, dram.budget_bytes
        )));
    }
    let by_cause = &flash.programs_by_cause;
    let sums = [
        ("requests completed", completed, "requests submitted", requests.total),
        ("programs", flash.programs, "their sum by cause", by_cause.named().iter().map(|(_, count)| count).sum()),
        (
            "the host's units programmed",
            flash.units_by_cause.host,
            "pages written back or bypassed",
            cache.written_back + cache.bypassed,
        ),
        (
            "pages written",
            pages.written,
            "hits, inserts and bypasses",
            cache.write_hits + cache.write_inserts + cache.bypassed,
        ),
        ("valid pages", valid, "mapped pages", mapped),
    ];
    match sums.into_iter().find(|(_, left, _, right)| left != right) {
        Some((name, left, other, right)) => Err(Error::simulation(format!(
            "audit failed: {name} = {left}, but {other} = {right}; this is a bug in nandlab"
        ))),
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_imbalance_fails_the_audit() {
        let sound = Counts::default();
        assert_eq!(balance(&sound, 0, (3, 3)), Ok(()));
        assert!(balance(&sound, 1, (3, 3)).is_err());
        assert!(balance(&sound, 0, (3, 4)).is_err());
        let faults: [fn(&mut Counts); 4] = [
            |c| c.dram.get_or_insert_default().most_bytes = 1,
            |c| c.flash.programs = 1,
            |c| c.cache.written_back = 1,
            |c| c.pages.written = 1,
        ];
        for fault in faults {
            let mut counts = sound.clone();
            fault(&mut counts);
            assert!(balance(&counts, 0, (3, 3)).is_err());
        }
    }
}
