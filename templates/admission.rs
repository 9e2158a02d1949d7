use std::process::ExitCode;

use nandlab::part::*;

/// Admits a page when it is written for the second time.
struct Mine {
    most: usize,
    seen: std::collections::HashSet<Lpn>,
}

impl Admission for Mine {
    /// `Admit` and `Reject` decide for the whole write. `ByPage` has `page` called for each of its pages.
    fn request(&mut self, _: &Context<'_>) -> Decision {
        Decision::ByPage
    }

    fn page(&mut self, page: Lpn) -> bool {
        if self.seen.len() >= self.most {
            self.seen.clear();
        }
        !self.seen.insert(page)
    }
}

fn main() -> ExitCode {
    let most = |setup: &Setup<'_>| setup.integer("memory") as usize * setup.shape.slots;
    let spec = Spec::admission("mine", move |setup| Mine { most: most(setup), seen: Default::default() })
        .parameter(Parameter::integer("memory", 4, 1..=1024, "The pages that it remembers for each slot."));
    let mut registry = Registry::default();
    registry.register(spec).expect("the name and the defaults are valid");
    nandlab::main(registry)
}
