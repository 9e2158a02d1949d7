"""Two collectors that look at more than a block's valid pages."""

import nandlab


class WearAware(nandlab.Collector):
    """Greedy, but a block counts as `weight` pages fuller for each time that it has been erased."""

    def __init__(self, setup: nandlab.FlashSetup, weight: float = 1.0) -> None:
        self.pages_per_block, self.weight = setup.pages_per_block, weight
        self.blocks: dict[int, nandlab.Block] = {}

    def add(self, block: nandlab.Block) -> None:
        self.blocks[block.block] = block

    def lose_page(self, block: nandlab.Block) -> None:
        self.blocks[block.block] = block

    def remove(self, block: nandlab.Block) -> None:
        del self.blocks[block.block]

    def choose(self, seals: int) -> int:
        def cost(block: nandlab.Block) -> tuple[bool, float, int]:
            return block.valid == self.pages_per_block, block.valid + self.weight * block.erases, block.sealed

        return min(self.blocks.values(), key=cost).block


class ReadReclaim(WearAware):
    """Greedy, and rewrites a block after `limit` reads, before they disturb its data."""

    def __init__(self, setup: nandlab.FlashSetup, limit: int = 10_000) -> None:
        super().__init__(setup, weight=0)
        self.limit = limit
        self.disturbed: set[int] = set()

    def read(self, block: nandlab.Block) -> None:
        if block.reads >= self.limit:
            self.disturbed.add(block.block)

    def remove(self, block: nandlab.Block) -> None:
        super().remove(block)
        self.disturbed.discard(block.block)

    def collect_early(self, room: nandlab.Room) -> int | None:
        return min(self.disturbed, default=None)
