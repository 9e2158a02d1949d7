"""A policy to write an example paper about. It is put together from known ideas, and claims nothing."""

from collections import OrderedDict

import nandlab

# As the built-in policies count it: an address, two links, and the list that the page is in.
BITS_OF_AN_ENTRY = 98


class Sift(nandlab.Policy):
    """Keeps new pages on probation, unless it evicted them a short while ago. Large writes leave first."""

    def __init__(self, capacity: int, probation: float = 0.1, large: int = 8, history: bool = True) -> None:
        self.most_on_probation = probation * capacity
        self.most_ghosts = capacity if history else 0
        self.large = large
        self.probation: OrderedDict[int, None] = OrderedDict()
        self.kept: OrderedDict[int, None] = OrderedDict()
        self.ghosts: OrderedDict[int, None] = OrderedDict()

    def insert(self, page: int, request: nandlab.Request) -> None:
        if page in self.ghosts:
            del self.ghosts[page]
            self.kept[page] = None
            return
        self.probation[page] = None
        if 0 < self.large <= request.pages:
            self.probation.move_to_end(page, last=False)

    def hit(self, page: int, request: nandlab.Request) -> None:
        self.remove(page)
        self.kept[page] = None

    def evict(self) -> int:
        if len(self.probation) <= self.most_on_probation and self.kept:
            return self.kept.popitem(last=False)[0]
        page, _ = self.probation.popitem(last=False)
        self.ghosts[page] = None
        if len(self.ghosts) > self.most_ghosts:
            self.ghosts.popitem(last=False)
        return page

    def remove(self, page: int) -> None:
        del (self.kept if page in self.kept else self.probation)[page]

    def metadata_bytes(self) -> int:
        return (len(self.probation) + len(self.kept) + len(self.ghosts)) * BITS_OF_AN_ENTRY // 8
