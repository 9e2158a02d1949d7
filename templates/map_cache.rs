use std::process::ExitCode;

use nandlab::part::*;

const ENTRY_BYTES: u64 = 4;

/// Keeps short runs of entries, and evicts the run that came first.
#[derive(Default)]
struct Mine {
    run: u64,
    most_bytes: u64,
    order: std::collections::VecDeque<u64>,
    is_dirty: std::collections::HashMap<u64, bool>,
}

impl MapCache for Mine {
    fn lookup(&mut self, page: Lpn, _is_write: bool, map: &mut Map<'_>) {
        if self.is_dirty.contains_key(&(page.0 / self.run)) {
            return;
        }
        self.is_dirty.insert(page.0 / self.run, false);
        self.order.push_back(page.0 / self.run);
        if self.metadata_bytes() > self.most_bytes
            && let Some(oldest) = self.order.pop_front()
            && self.is_dirty.remove(&oldest) == Some(true)
        {
            map.write(Lpn(oldest * self.run));
        }
        // This makes it a miss.
        map.read(page, self.run);
    }

    /// A write, a copy or a trim has changed the page's entry, which must reach flash some time.
    fn changed(&mut self, page: Lpn, map: &mut Map<'_>) {
        match self.is_dirty.get_mut(&(page.0 / self.run)) {
            Some(is_dirty) => *is_dirty = true,
            None => map.write_later(page),
        }
    }

    fn metadata_bytes(&self) -> u64 {
        self.order.len() as u64 * self.run * ENTRY_BYTES
    }
}

fn main() -> ExitCode {
    let spec = Spec::map_cache("mine", |setup| Mine {
        run: setup.integer("run"),
        most_bytes: setup.shape.map_bytes,
        ..Mine::default()
    })
    .parameter(Parameter::integer("run", 16, 1..=128, "The entries that come and go together."));
    let mut registry = Registry::default();
    registry.register(spec).expect("the name and the defaults are valid");
    nandlab::main(registry)
}
