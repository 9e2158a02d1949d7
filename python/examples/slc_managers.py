"""Two managers of the SLC region. Try them with `--device qlc --fit-drive --set ftl.slc_manager=NAME`."""

from collections import Counter

import nandlab


class ProcacheRule(nandlab.SlcManager):
    """Admits a small write with a small probability, so that data written often gets in and the rest does not.

    The rule is that of Baek, Cho and Choi (PLoS ONE 2017). Their cache judges whole requests, and a manager sees single
    pages. So a page that is in the region always stays there, and the pages of one request share a draw only if they
    come in order.
    """

    def __init__(self, setup: nandlab.FlashSetup, p: float = 0.1, cutoff: int = 8192) -> None:
        self.p = p
        self.small_pages = -(-cutoff // setup.page_bytes)
        self.random = nandlab.Random(setup.seed, "procache")
        self.rest_of_request = range(0)
        self.is_lucky = False

    def admit(self, page: int, was_in_region: bool, origin: nandlab.Origin) -> bool:
        if self.rest_of_request and page == self.rest_of_request.start:
            self.rest_of_request = self.rest_of_request[1:]
        else:
            self.rest_of_request = range(page + 1, page + origin.request_pages)
            self.is_lucky = origin.request_pages <= self.small_pages and self.random.chance(self.p)
        return was_in_region or self.is_lucky


class ReadHot(nandlab.SlcManager):
    """Keeps the region for pages that are read often, since it reads faster. Writes go past it."""

    def __init__(self, setup: nandlab.FlashSetup, reads: int = 3) -> None:
        self.enough = reads
        self.reads: Counter[int] = Counter()

    def admit(self, page: int, was_in_region: bool, origin: nandlab.Origin) -> bool:
        return was_in_region

    def read(self, page: int, is_in_region: bool) -> bool:
        self.reads[page] += 1
        return self.reads[page] >= self.enough

    def keep(self, page: int) -> bool:
        self.reads[page] //= 2
        return self.reads[page] >= self.enough

    def fold(self, region: nandlab.Region, occasion: nandlab.FoldOccasion) -> int | None:
        return region.full_blocks()[0].block if occasion == "needed" else None

    def metadata_bytes(self) -> int:
        # An address and a count for each page that has been read.
        return 5 * len(self.reads)
