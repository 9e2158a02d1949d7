//! Shows the drive to a policy that has kept a [`Viewer`](super::Viewer). Other policies pay nothing for that.

use super::{Context, Policy, Slot, Verdict, Victims};
use crate::base::Lpn;
use crate::config::{Completed, Needs};
use crate::frontend::Command;

pub(super) struct Viewing(pub Box<dyn Policy>);

impl Policy for Viewing {
    fn begin(&mut self, context: &Context<'_>) {
        context.drive.show(|| self.0.begin(context));
    }

    fn miss(&mut self, page: Lpn, context: &Context<'_>) -> Verdict {
        context.drive.show(|| self.0.miss(page, context))
    }

    fn insert(&mut self, slot: Slot, page: Lpn, context: &Context<'_>) {
        context.drive.show(|| self.0.insert(slot, page, context));
    }

    fn hit(&mut self, slot: Slot, context: &Context<'_>) {
        context.drive.show(|| self.0.hit(slot, context));
    }

    fn evict(&mut self, victims: &mut Victims, context: &Context<'_>) {
        context.drive.show(|| self.0.evict(victims, context));
    }

    fn clean_early(&mut self, slots: &mut Vec<Slot>, context: &Context<'_>) {
        context.drive.show(|| self.0.clean_early(slots, context));
    }

    fn rename(&mut self, old: Lpn, new: Lpn, slot: Option<Slot>, context: &Context<'_>) {
        context.drive.show(|| self.0.rename(old, new, slot, context));
    }

    fn remove(&mut self, slot: Slot) {
        self.0.remove(slot);
    }

    fn cleaned(&mut self, slot: Slot) {
        self.0.cleaned(slot);
    }

    fn foresee(&mut self, command: &Command, renamed: &[(Lpn, Lpn)]) {
        self.0.foresee(command, renamed);
    }

    fn lists(&self) -> Vec<(&'static str, usize)> {
        self.0.lists()
    }

    fn metadata_bytes(&self) -> Option<u64> {
        self.0.metadata_bytes()
    }

    fn figures(&self) -> Vec<(&'static str, f64)> {
        self.0.figures()
    }

    fn reset_figures(&mut self) {
        self.0.reset_figures();
    }

    fn completed(&mut self, request: &Completed) {
        self.0.completed(request);
    }

    fn needs(&self) -> Needs {
        self.0.needs()
    }
}
