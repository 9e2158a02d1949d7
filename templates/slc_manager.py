import nandlab


class Mine(nandlab.SlcManager):
    """Lets only short writes into the SLC region, and folds its emptiest block."""

    # Each argument after the first is a parameter, as in --set ftl.slc_manager=NAME:short=8.
    def __init__(self, setup: nandlab.FlashSetup, short: int = 4) -> None:
        self.short_pages = short

    # Each method has a default, which is what `admit-all` does. There are also `size`, `keep` and `read`.
    def admit(self, page: int, was_in_region: bool, origin: nandlab.Origin) -> bool:
        return was_in_region or origin.request_pages <= self.short_pages

    def fold(self, region: nandlab.Region, occasion: nandlab.FoldOccasion) -> int | None:
        if occasion == "early":
            return None
        return min(region.full_blocks(), key=lambda block: block.valid).block
