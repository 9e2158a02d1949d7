import nandlab

ENTRY_BYTES = 4


class Mine(nandlab.MapCache):
    """Keeps short runs of entries, and evicts the run that came first."""

    # Each argument after the first is a parameter, as in --set ftl.mapping=NAME:run=32.
    def __init__(self, setup: nandlab.FlashSetup, run: int = 16) -> None:
        self.run = run
        self.most = setup.map_bytes // (run * ENTRY_BYTES)
        self.is_dirty: dict[int, bool] = {}  # by run, oldest first

    def lookup(self, page: int, is_write: bool, map: nandlab.Map) -> None:
        if page // self.run in self.is_dirty:
            return
        self.is_dirty[page // self.run] = False
        if len(self.is_dirty) > self.most:
            oldest = next(iter(self.is_dirty))
            if self.is_dirty.pop(oldest):
                map.write(oldest * self.run)
        map.read(page, self.run)  # this makes it a miss

    def changed(self, page: int, map: nandlab.Map) -> None:
        # A write, a copy or a trim has changed the page's entry, which must reach flash some time.
        if page // self.run in self.is_dirty:
            self.is_dirty[page // self.run] = True
        else:
            map.write_later(page)

    def metadata_bytes(self) -> int:
        return len(self.is_dirty) * self.run * ENTRY_BYTES
