import nandlab


class Endless(nandlab.Policy):
    def __init__(self, capacity):
        self.p = {}

    def insert(self, page, request):
        self.p[page] = None

    def hit(self, page, request):
        pass

    def remove(self, page):
        del self.p[page]

    def evict(self):
        while True:
            yield next(iter(self.p))
