use std::process::ExitCode;

use nandlab::part::*;

/// Keeps hot writes, other writes and copies apart.
struct Mine {
    short_life: u64,
}

impl Placer for Mine {
    /// Returns a stream. Times count the pages that have been written to flash.
    fn write(&mut self, page: &Page, origin: &Origin) -> usize {
        let died_young = page.stored.is_some_and(|stored| page.now - stored.since < self.short_life);
        if died_young || origin.hits > 0 { 0 } else { 1 }
    }

    /// Garbage collection moves the page, so it has outlived its neighbours.
    fn copy(&mut self, _: &Page) -> usize {
        2
    }

    /// It keeps no table by `Page::index`, and so saves much memory on an aged drive.
    fn indexes_preconditioned(&self) -> bool {
        false
    }
}

fn main() -> ExitCode {
    let spec = Spec::placer("mine", |setup| Mine {
        short_life: (setup.number("hot") * setup.shape.flash_pages as f64) as u64,
    })
    .parameter(Parameter::number("hot", 0.1, 0.0..=10.0, "A short life, as a share of the flash."));
    let mut registry = Registry::default();
    registry.register(spec).expect("the name and the defaults are valid");
    nandlab::main(registry)
}
