"""A cache that no tenant can take from the others."""

from collections import OrderedDict, defaultdict

import nandlab


class Partitioned(nandlab.Policy):
    """LRU for each tenant. The victim is from the one that holds the most, so each is sure of an even share."""

    def __init__(self, capacity: int) -> None:
        self.pages: defaultdict[int, OrderedDict[int, None]] = defaultdict(OrderedDict)
        self.owners: dict[int, int] = {}

    def insert(self, page: int, request: nandlab.Request) -> None:
        self.owners[page] = request.tenant
        self.pages[request.tenant][page] = None

    def hit(self, page: int, request: nandlab.Request) -> None:
        self.pages[self.owners[page]].move_to_end(page)

    def evict(self) -> int:
        fullest = max(self.pages.values(), key=len)
        page = next(iter(fullest))
        self.remove(page)
        return page

    def remove(self, page: int) -> None:
        del self.pages[self.owners.pop(page)][page]
