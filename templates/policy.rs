use std::process::ExitCode;

use nandlab::part::*;

/// LRU, but the pages of large requests leave first.
#[derive(Default)]
struct Mine {
    small: u64,
    /// The held slots of large requests and of the others, oldest first.
    queues: [SlotQueue; 2],
    /// By slot, which of those it is in.
    places: Vec<usize>,
}

impl Mine {
    fn enter(&mut self, slot: Slot, queue: usize) {
        self.places.resize(self.places.len().max(slot.index() + 1), 0);
        self.places[slot.index()] = queue;
        self.queues[queue].push(slot);
    }
}

impl Policy for Mine {
    fn insert(&mut self, slot: Slot, _: Lpn, context: &Context<'_>) {
        self.enter(slot, usize::from(context.command.pages <= self.small));
    }

    fn hit(&mut self, slot: Slot, _: &Context<'_>) {
        self.remove(slot);
        self.enter(slot, 1);
    }

    /// Forget at least one slot, and name it.
    fn evict(&mut self, victims: &mut Victims, _: &Context<'_>) {
        victims.extend(self.queues.iter_mut().find_map(SlotQueue::pop));
    }

    /// The page has left the cache for another reason, such as a trim.
    fn remove(&mut self, slot: Slot) {
        self.queues[self.places[slot.index()]].remove(slot);
    }
}

fn main() -> ExitCode {
    let spec = Spec::policy("mine", |setup| Mine { small: setup.integer("small"), ..Mine::default() })
        .parameter(Parameter::integer("small", 4, 0..=4096, "The most pages of a small request."));
    let mut registry = Registry::default();
    registry.register(spec).expect("the name and the defaults are valid");
    nandlab::main(registry)
}
