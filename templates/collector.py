import nandlab


class Mine(nandlab.Collector):
    """Greedy, but spares the blocks that are worn."""

    # Each argument after the first is a parameter, as in --set ftl.gc=NAME:weight=0.5.
    def __init__(self, setup: nandlab.FlashSetup, weight: float = 0.01) -> None:
        self.pages_per_block, self.weight = setup.pages_per_block, weight
        self.blocks: dict[int, nandlab.Block] = {}

    def add(self, block: nandlab.Block) -> None:
        self.blocks[block.block] = block

    def lose_page(self, block: nandlab.Block) -> None:
        self.blocks[block.block] = block

    def remove(self, block: nandlab.Block) -> None:
        del self.blocks[block.block]

    def choose(self, seals: int) -> int:
        # Returns the number of a block that it holds. `remove` follows.
        def cost(block: nandlab.Block) -> tuple[bool, float]:
            is_full = block.valid == self.pages_per_block
            return is_full, block.valid / self.pages_per_block + self.weight * block.erases

        return min(self.blocks.values(), key=cost).block
