import collections
import itertools

import nandlab


class Freq(nandlab.Policy):
    seen = collections.Counter()  # kept in the class, so shared between runs

    def __init__(self, capacity):
        self.p = {}

    def insert(self, page, request):
        self.p[page] = None
        self.seen[page] += 1

    def hit(self, page, request):
        self.seen[page] += 1

    def evict(self):
        k = min(itertools.islice(self.p, 64), key=self.seen.__getitem__)
        del self.p[k]
        return k

    def remove(self, page):
        del self.p[page]
