import nandlab


class Mine(nandlab.Placer):
    """Keeps hot writes, other writes and copies apart."""

    # Each argument after the first is a parameter, as in --set ftl.placement=NAME:hot=0.5.
    def __init__(self, setup: nandlab.FlashSetup, hot: float = 0.1) -> None:
        self.short_life = hot * setup.flash_pages

    def write(self, page: nandlab.Page, origin: nandlab.Origin) -> int:
        # Returns a stream. Times count the pages that have been written to flash.
        died_young = page.stored is not None and page.now - page.stored.since < self.short_life
        return 0 if died_young or origin.hits > 0 else 1

    def copy(self, page: nandlab.Page) -> int:
        # Garbage collection moves the page, so it has outlived its neighbours.
        return 2
