//! Adds a policy from outside the crate and compares it: `cargo run --release --example own_policy`.

use nandlab::policy::{Context, Lpn, Parameter, Policy, Registry, Slot, SlotQueue, Spec, Victims};
use nandlab::{Comparison, Run, Trace};

/// LRU in which the pages of large requests go first, unless they have been hit.
#[derive(Default)]
struct SmallFirst {
    small_pages: u64,
    /// Large requests' pages, then all others.
    queues: [SlotQueue; 2],
    queue_of: Vec<usize>,
}

impl Policy for SmallFirst {
    fn insert(&mut self, slot: Slot, _: Lpn, context: &Context<'_>) {
        let queue = usize::from(context.command.pages <= self.small_pages);
        self.queue_of.resize(self.queue_of.len().max(slot.index() + 1), 0);
        self.queue_of[slot.index()] = queue;
        self.queues[queue].push(slot);
    }

    fn hit(&mut self, slot: Slot, _: &Context<'_>) {
        self.remove(slot);
        self.queue_of[slot.index()] = 1;
        self.queues[1].push(slot);
    }

    fn evict(&mut self, victims: &mut Victims, _: &Context<'_>) {
        victims.extend(self.queues.iter_mut().find_map(SlotQueue::pop));
    }

    fn remove(&mut self, slot: Slot) {
        self.queues[self.queue_of[slot.index()]].remove(slot);
    }
}

fn main() -> nandlab::Result<()> {
    let spec =
        Spec::policy("small-first", |setup| SmallFirst { small_pages: setup.integer("small"), ..Default::default() });
    let mut registry = Registry::default();
    registry.register(spec.parameter(Parameter::integer(
        "small",
        4,
        1..=1024,
        "The most pages in a small request.",
    )))?;

    let run = Run::new(Trace::new("synth:mixed:requests=20000")).registry(registry).cache("4MiB").check(true);
    let comparison = Comparison::new(run).policies(["lru", "req-block", "small-first", "small-first:small=1"]);
    println!("On a synthetic trace:");
    for result in comparison.with_optimum().execute()? {
        println!("{:20} {:7} programs", result.policy, result.flash.programs);
    }
    Ok(())
}
