"""A cache that favours the pages which are slow to read from flash."""

from collections import OrderedDict

import nandlab

NODE_BYTES = 13


class KeepSlow(nandlab.Policy):
    """LRU in which a clean page gets a second round if it is slower to read than most. Each look takes `look_ns`."""

    def __init__(self, capacity: int, look_ns: int = 50) -> None:
        self.look_ns = look_ns
        self.has_had_round: OrderedDict[int, bool] = OrderedDict()
        self.mean_ns = 0.0
        self.second_rounds = 0

    def configure(self, setup: nandlab.Setup) -> None:
        self.drive, self.charge = setup.drive, setup.charge

    def needs(self) -> nandlab.Needs:
        return nandlab.Needs(prefer={"cache.reads": "allocate"})

    def insert(self, page: int, request: nandlab.Request) -> None:
        self.has_had_round[page] = False

    def hit(self, page: int, request: nandlab.Request) -> None:
        self.has_had_round[page] = False
        self.has_had_round.move_to_end(page)

    def is_slow(self, page: int) -> bool:
        self.charge(self.look_ns)
        read_ns = self.drive.read_time_ns(page)
        self.mean_ns += (read_ns - self.mean_ns) / 256
        return read_ns > 1.05 * self.mean_ns

    def evict(self) -> int:
        while True:
            page, has_had_round = self.has_had_round.popitem(last=False)
            # Nobody knows yet where a dirty page will lie.
            if has_had_round or self.drive.is_dirty(page) or not self.is_slow(page):
                return page
            self.has_had_round[page] = True
            self.second_rounds += 1

    def remove(self, page: int) -> None:
        del self.has_had_round[page]

    def metadata_bytes(self) -> int:
        return NODE_BYTES * len(self.has_had_round)

    def figures(self) -> dict[str, float]:
        return {"second_rounds": self.second_rounds}

    def reset_figures(self) -> None:
        self.second_rounds = 0
