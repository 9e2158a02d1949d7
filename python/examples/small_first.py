"""Prototypes a policy, compares it with built-in ones, and plots the result: python small_first.py [TRACE]"""

import sys
from collections import OrderedDict

import matplotlib.pyplot as plt
import nandlab


class SmallFirst(nandlab.Policy):
    """LRU in which the pages of large writes go first, unless they have been hit."""

    def __init__(self, capacity: int) -> None:
        self.large: OrderedDict[int, None] = OrderedDict()
        self.others: OrderedDict[int, None] = OrderedDict()

    def insert(self, page: int, request: nandlab.Request) -> None:
        (self.large if request.pages > 4 else self.others)[page] = None

    def hit(self, page: int, request: nandlab.Request) -> None:
        self.remove(page)
        self.others[page] = None

    def evict(self) -> int:
        return (self.large or self.others).popitem(last=False)[0]

    def remove(self, page: int) -> None:
        del (self.large if page in self.large else self.others)[page]


def main() -> None:
    trace = sys.argv[1] if len(sys.argv) > 1 else "sample:ext4-zipf"
    sizes = [f"{size}MiB" for size in (1, 2, 4, 8, 16, 32)]
    results = nandlab.compare(
        trace, device="req-block", policy=["lru", "adaptive", SmallFirst], cache=sizes, optimal=True
    )
    frame = results.to_frame()
    frame["cache (MiB)"] = frame["cache.size_bytes"] / 2**20
    programs = frame.pivot(index="cache (MiB)", columns="policy", values="flash.programs")
    print(programs)
    axes = programs.plot(marker="o", ylabel="flash programs", title=trace)
    axes.set_xscale("log", base=2)
    plt.savefig("programs.png")


if __name__ == "__main__":
    main()
