//! Keeps a note from offering what its run would refuse or ignore.

use super::plan::Plan;
use super::{Run, options};
use crate::base::{Remedy, Result};

impl Run {
    /// Whether this run, which had `plan`, would take the remedy's options and be changed by them.
    pub(super) fn can_take(&self, remedy: &Remedy, plan: &Plan) -> bool {
        if remedy.options.is_empty() {
            return true;
        }
        let is_readable = remedy.options().all(|(name, value)| self.can_read_with(name, value, plan));
        let is_in_vain = |(key, value)| plan.device.has(key, value) || plan.device.why_idle(key, &plan.facts).is_some();
        is_readable && !remedy.changed_setting().is_some_and(is_in_vain) && self.check_with(remedy, plan).is_ok()
    }

    fn can_read_with(&self, name: &str, value: &str, plan: &Plan) -> bool {
        match name {
            _ if options::find(name).is_some() => true,
            _ if self.is_live => false,
            _ if plan.job_count > 0 => (name, value) == ("streams_from", "tenant"),
            // These describe one file, and the command line would give them to every tenant.
            "volume" | "offset_unit" | "size_unit" => self.tenants.is_empty(),
            _ => true,
        }
    }

    /// The checks of a plan, with the parts' needs as they were. Building the parts again would surprise a program
    /// that keeps hold of them.
    fn check_with(&self, remedy: &Remedy, plan: &Plan) -> Result<()> {
        let mut own = remedy.options().filter(|(name, _)| options::find(name).is_some());
        let run = own.try_fold(self.clone(), |run, (name, value)| run.with(name, value))?;
        let (mut device, _) = run.chosen_device()?;
        run.settle(&mut device, &plan.wishes)?;
        device.file_system(device.drive.layout(&plan.scheme)?.capacity_bytes())?;
        if plan.job_count > 0 {
            run.check_jobs(&device, &plan.needs)?;
        }
        if run.is_live { run.check_live(&device, plan) } else { Ok(()) }
    }
}
