"""A map cache and a policy that move memory between them. Give them a budget with `controller.dram`.

Each remembers what it evicted last. A miss on such a ghost would have been a hit with a little more memory.
"""

from collections import OrderedDict

import nandlab

ENTRY_BYTES, NODE_BYTES, GHOST_BYTES = 8, 12, 4
REACH_BYTES = 16384  # The ghosts of each side stand for so much more memory.


def haunt(ghosts: OrderedDict[int, bool], page: int, most: int) -> None:
    ghosts[page] = True
    if len(ghosts) > most:
        ghosts.popitem(last=False)


class GhostLru(nandlab.Policy):
    """LRU that takes `step` bytes from the map for each write that more memory would have absorbed."""

    def __init__(self, capacity: int, step: int = 32) -> None:
        self.step = step
        self.pages: OrderedDict[int, None] = OrderedDict()
        self.ghosts: OrderedDict[int, bool] = OrderedDict()

    def configure(self, setup: nandlab.Setup) -> None:
        self.shared, self.most_ghosts = setup.shared, REACH_BYTES // setup.page_bytes

    def insert(self, page: int, request: nandlab.Request) -> None:
        if self.ghosts.pop(page, False):
            self.shared["map_bytes"] = max(REACH_BYTES, self.shared.get("map_bytes", 0) - self.step)
        self.pages[page] = None

    def hit(self, page: int, request: nandlab.Request) -> None:
        self.pages.move_to_end(page)

    def evict(self) -> int:
        haunt(self.ghosts, next(iter(self.pages)), self.most_ghosts)
        return self.pages.popitem(last=False)[0]

    def remove(self, page: int) -> None:
        del self.pages[page]

    def metadata_bytes(self) -> int:
        return NODE_BYTES * len(self.pages) + GHOST_BYTES * len(self.ghosts)


class ElasticMap(nandlab.MapCache):
    """DFTL that takes an entry's bytes from the cache for each read of the map that more memory would have saved."""

    def __init__(self, setup: nandlab.FlashSetup) -> None:
        self.setup = setup
        self.dirty_until: OrderedDict[int, int] = OrderedDict()
        self.ghosts: OrderedDict[int, bool] = OrderedDict()

    def lookup(self, page: int, is_write: bool, map: nandlab.Map) -> None:
        if page in self.dirty_until:
            return self.dirty_until.move_to_end(page)
        wanted = self.setup.shared.setdefault("map_bytes", REACH_BYTES)
        if self.ghosts.pop(page, False) and self.setup.drive.cache_pages() > 16:
            self.setup.shared["map_bytes"] = wanted = wanted + ENTRY_BYTES
        while (len(self.dirty_until) + 1) * ENTRY_BYTES > min(wanted, self.setup.map_bytes // 2):
            victim, dirty_until = self.dirty_until.popitem(last=False)
            haunt(self.ghosts, victim, min(REACH_BYTES, self.setup.map_bytes) // ENTRY_BYTES)
            if dirty_until > map.writes(victim):
                map.write(victim)
        map.read(page)
        self.dirty_until[page] = 0

    def changed(self, page: int, map: nandlab.Map) -> None:
        if page not in self.dirty_until:
            return map.write_later(page)
        self.dirty_until[page] = map.writes(page) + 1

    def metadata_bytes(self) -> int:
        return ENTRY_BYTES * len(self.dirty_until) + GHOST_BYTES * len(self.ghosts)
