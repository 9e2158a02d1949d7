from collections import OrderedDict

import nandlab


class Mine(nandlab.Policy):
    """LRU, but the pages of large requests leave first."""

    # Each argument after the first is a parameter, which a scheme sets as NAME:small=8.
    def __init__(self, capacity: int, small: int = 4) -> None:
        self.small = small
        self.pages: OrderedDict[int, None] = OrderedDict()  # the next victim is first

    def insert(self, page: int, request: nandlab.Request) -> None:
        self.pages[page] = None
        self.pages.move_to_end(page, last=request.pages <= self.small)

    def hit(self, page: int, request: nandlab.Request) -> None:
        self.pages.move_to_end(page)

    def evict(self) -> int:
        # Forget the victim and return it. A list of pages is a batch.
        return self.pages.popitem(last=False)[0]

    def remove(self, page: int) -> None:
        # The page has left the cache for another reason, such as a trim.
        del self.pages[page]
