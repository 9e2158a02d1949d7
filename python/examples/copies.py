"""Six built-in parts again, in Python. Each gives the results of its original, and is a start for a variant of it."""

import heapq
from collections import OrderedDict

import nandlab


class CopyOfLru(nandlab.Policy):
    """Evicts the page that was used longest ago."""

    def __init__(self, capacity: int) -> None:
        self.pages: OrderedDict[int, None] = OrderedDict()

    def insert(self, page: int, request: nandlab.Request) -> None:
        self.pages[page] = None

    def hit(self, page: int, request: nandlab.Request) -> None:
        self.pages.move_to_end(page)

    def evict(self) -> int:
        return self.pages.popitem(last=False)[0]

    def remove(self, page: int) -> None:
        del self.pages[page]


class CopyOfCflru(nandlab.Policy):
    """LRU that takes clean pages first from a window at its old end."""

    def __init__(self, capacity: int, window: float = 0.5) -> None:
        self.working_pages = capacity - int(capacity * window)
        self.working: OrderedDict[int, None] = OrderedDict()
        self.clean: OrderedDict[int, None] = OrderedDict()
        self.dirty: OrderedDict[int, None] = OrderedDict()

    def needs(self) -> nandlab.Needs:
        return nandlab.Needs(prefer={"cache.reads": "allocate"})

    def insert(self, page: int, request: nandlab.Request) -> None:
        self.working[page] = None
        if len(self.working) > self.working_pages:
            aged = self.working.popitem(last=False)[0]
            (self.dirty if request.is_dirty(aged) else self.clean)[aged] = None

    def hit(self, page: int, request: nandlab.Request) -> None:
        self.remove(page)
        self.insert(page, request)

    def evict(self) -> int:
        return (self.clean or self.dirty or self.working).popitem(last=False)[0]

    def remove(self, page: int) -> None:
        for pages in (self.working, self.clean, self.dirty):
            pages.pop(page, None)

    def cleaned(self, page: int) -> None:
        if page in self.dirty:
            self.clean[page] = self.dirty.pop(page)


class CopyOfProcache(nandlab.Admission):
    """Admits a small write with a small probability."""

    def __init__(self, setup: nandlab.Setup, p: float = 0.1, cutoff: int = 8192) -> None:
        self.p, self.cutoff = p, cutoff
        self.random = nandlab.Random(setup.seed, "procache")

    def request(self, request: nandlab.Request) -> bool:
        return request.is_wholly_cached() or request.bytes <= self.cutoff and self.random.chance(self.p)


class CopyOfDac(nandlab.Placer):
    """A page rises by a stream when it is written again, and falls by one when it is copied."""

    def __init__(self, setup: nandlab.FlashSetup) -> None:
        self.hottest = setup.streams - 1
        self.levels: dict[int, int] = {}

    def write(self, page: nandlab.Page, origin: nandlab.Origin) -> int:
        self.levels[page.lpn] = min(self.levels.get(page.lpn, 0) + 1, self.hottest) if page.stored else 0
        return self.levels[page.lpn]

    def copy(self, page: nandlab.Page) -> int:
        if self.levels.get(page.lpn):
            self.levels[page.lpn] -= 1
        return self.levels.get(page.lpn, 0)


class CopyOfGreedy(nandlab.Collector):
    """The block with the fewest valid pages; the oldest among equals."""

    def __init__(self, setup: nandlab.FlashSetup) -> None:
        self.ranks: dict[int, tuple[int, int, int]] = {}
        self.heap: list[tuple[int, int, int]] = []  # also holds outdated ranks, which `choose` passes over

    def add(self, block: nandlab.Block) -> None:
        self.ranks[block.block] = (block.valid, block.sealed, block.block)
        heapq.heappush(self.heap, self.ranks[block.block])
        if len(self.heap) > 4 * len(self.ranks):
            self.heap = sorted(self.ranks.values())

    def lose_page(self, block: nandlab.Block) -> None:
        self.add(block)

    def remove(self, block: nandlab.Block) -> None:
        del self.ranks[block.block]

    def choose(self, seals: int) -> int:
        while self.ranks.get(self.heap[0][2]) != self.heap[0]:
            heapq.heappop(self.heap)
        return self.heap[0][2]


class CopyOfAdmitAll(nandlab.SlcManager):
    """Every write enters. The oldest block is folded when room is needed, and in idle time."""

    def size(self, region: nandlab.Region) -> int:
        return region.usual_blocks

    def admit(self, page: int, was_in_region: bool, origin: nandlab.Origin) -> bool:
        return True

    def fold(self, region: nandlab.Region, occasion: nandlab.FoldOccasion) -> int | None:
        return None if occasion == "early" else region.full_blocks()[0].block

    def keep(self, page: int) -> bool:
        return False

    def read(self, page: int, is_in_region: bool) -> bool:
        return False
