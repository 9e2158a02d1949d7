"""A collector that looks at the cache. A page that is dirty there will soon make its flash copy invalid."""

import heapq
from collections.abc import Iterable

import nandlab


class SpareDoomed(nandlab.Collector):
    """Greedy, but leaves such doomed copies time to die: their blocks go later, and within a victim they go last."""

    def __init__(self, setup: nandlab.FlashSetup, candidates: int = 8) -> None:
        self.drive, self.candidates = setup.drive, candidates
        self.blocks: dict[int, nandlab.Block] = {}
        self.doomed = 0

    def add(self, block: nandlab.Block) -> None:
        self.blocks[block.block] = block

    def lose_page(self, block: nandlab.Block) -> None:
        self.blocks[block.block] = block

    def remove(self, block: nandlab.Block) -> None:
        del self.blocks[block.block]

    def cost(self, block: nandlab.Block) -> int:
        """A doomed page counts twice, since its copy is wasted."""
        return block.valid + sum(map(self.drive.is_dirty, self.drive.pages_in(block.id)))

    def choose(self, seals: int) -> int:
        emptiest = heapq.nsmallest(self.candidates, self.blocks.values(), key=lambda block: (block.valid, block.sealed))
        return min(emptiest, key=self.cost).block

    def order_copies(self, block: nandlab.Block, pages: list[int]) -> Iterable[int]:
        self.doomed += sum(map(self.drive.is_dirty, pages))
        return sorted(pages, key=self.drive.is_dirty)

    def figures(self) -> dict[str, float]:
        return {"doomed_in_victims": self.doomed}

    def reset_figures(self) -> None:
        self.doomed = 0
