use super::prelude::*;

pub(super) fn spec() -> Spec {
    Spec::admission("size", |setup| BySize { cutoff: setup.size("cutoff") })
        .summary("Admits small writes, and sends large ones to flash.")
        .parameter(cutoff_parameter())
        .reading("It is `procache:p=1`: a write that is wholly cached is updated in place, whatever its size.")
}

struct BySize {
    cutoff: u64,
}

impl Admission for BySize {
    fn request(&mut self, context: &Context<'_>) -> Decision {
        if context.command.bytes <= self.cutoff || context.is_wholly_cached() { Decision::Admit } else { Decision::Reject }
    }
}
