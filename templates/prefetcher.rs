use std::process::ExitCode;

use nandlab::part::*;

/// Fetches the pages after a read that missed.
struct Mine {
    degree: u64,
}

impl Prefetcher for Mine {
    /// Called after each read. `hits` is how many of its pages were cached.
    fn read(&mut self, context: &Context<'_>, hits: u64, fetch: &mut Vec<Lpn>) {
        let end = context.command.first_page.0 + context.command.pages;
        if hits < context.command.pages {
            fetch.extend((end..end + self.degree).map(Lpn));
        }
    }
}

fn main() -> ExitCode {
    let spec = Spec::prefetcher("mine", |setup| Mine { degree: setup.integer("degree") })
        .parameter(Parameter::integer("degree", 4, 0..=4096, "The pages to fetch."));
    let mut registry = Registry::default();
    registry.register(spec).expect("the name and the defaults are valid");
    nandlab::main(registry)
}
