use std::process::ExitCode;

use nandlab::part::*;

/// Greedy, but spares the blocks that are worn.
struct Mine {
    pages_per_block: u32,
    weight: f64,
    blocks: std::collections::BTreeMap<u32, Standing>,
}

impl Collector for Mine {
    fn add(&mut self, block: Standing) {
        self.blocks.insert(block.block, block);
    }

    fn lose_page(&mut self, block: Standing) {
        self.blocks.insert(block.block, block);
    }

    fn remove(&mut self, block: Standing) {
        self.blocks.remove(&block.block);
    }

    /// Returns the number of a block that it holds. `remove` follows.
    fn choose(&mut self, _seals: u64) -> Option<u32> {
        let cost = |block: &&Standing| {
            let cost = f64::from(block.valid) + self.weight * f64::from(self.pages_per_block) * f64::from(block.erases);
            (block.valid == self.pages_per_block, cost as u64)
        };
        self.blocks.values().min_by_key(cost).map(|block| block.block)
    }
}

fn main() -> ExitCode {
    let spec = Spec::collector("mine", |setup| Mine {
        pages_per_block: setup.shape.pages_per_block,
        weight: setup.number("weight"),
        blocks: Default::default(),
    })
    .parameter(Parameter::number(
        "weight",
        0.01,
        0.0..=1.0,
        "The share of a block that one more erase counts for.",
    ));
    let mut registry = Registry::default();
    registry.register(spec).expect("the name and the defaults are valid");
    nandlab::main(registry)
}
