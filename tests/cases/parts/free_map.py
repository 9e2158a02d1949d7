import nandlab


class FreeMap(nandlab.MapCache):
    def lookup(self, page, is_write, map):
        pass

    def changed(self, page, map):
        pass

    def metadata_bytes(self):
        return 0
