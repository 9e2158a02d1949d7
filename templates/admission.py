import nandlab


class Mine(nandlab.Admission):
    """Admits a page when it is written for the second time."""

    # Each argument after the first is a parameter, which a scheme sets as NAME:memory=8+lru.
    def __init__(self, setup: nandlab.Setup, memory: int = 4) -> None:
        self.most = memory * setup.slots
        self.seen: set[int] = set()

    def request(self, request: nandlab.Request) -> nandlab.Decision:
        # ADMIT and REJECT decide for the whole write. BY_PAGE has `page` called for each of its pages.
        return nandlab.Decision.BY_PAGE

    def page(self, page: int) -> bool:
        if len(self.seen) >= self.most:
            self.seen.clear()
        was_seen = page in self.seen
        self.seen.add(page)
        return was_seen
