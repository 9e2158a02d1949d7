//! Adds a placement and a collector from outside the crate: `cargo run --release --example own_placement`.

use std::collections::BTreeMap;

use nandlab::placement::{Collector, Origin, Page, Placer, Standing};
use nandlab::policy::Registry;
use nandlab::{Device, Run, Trace};

/// Keeps apart the pages that were hit in the cache, the other writes, and the copies.
struct ByHits;

impl Placer for ByHits {
    fn write(&mut self, _: &Page, origin: &Origin) -> usize {
        usize::from(origin.hits == 0)
    }
    fn copy(&mut self, _: &Page) -> usize {
        2
    }
}

/// Greedy among the 100 oldest blocks.
#[derive(Default)]
struct Windowed(BTreeMap<u64, Standing>);

impl Collector for Windowed {
    fn add(&mut self, block: Standing) {
        self.0.insert(block.sealed, block);
    }
    fn lose_page(&mut self, block: Standing) {
        self.add(block);
    }
    fn remove(&mut self, block: Standing) {
        self.0.remove(&block.sealed);
    }
    fn choose(&mut self, _: u64) -> Option<u32> {
        self.0.values().take(100).min_by_key(|block| block.valid).map(|block| block.block)
    }
}

fn main() -> nandlab::Result<()> {
    let mut registry = Registry::default();
    registry.register_placer("by-hits", |_| ByHits)?;
    registry.register_collector("windowed", |_| Windowed::default())?;

    let run = Run::new(Trace::new("sample:ext4-zipf")).cache("256KiB").fit_drive(true).check(true);
    for (placement, collector) in [("none", "greedy"), ("by-hits", "greedy"), ("by-hits", "windowed")] {
        let device = Device::default().registry(&registry).set("ftl.placement", placement)?.set("ftl.gc", collector)?;
        println!("{placement:8} {collector:8} {:7} programs", run.clone().device(device).execute()?.flash.programs);
    }
    Ok(())
}
