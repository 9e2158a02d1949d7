"""A policy with a model that was trained off line, as NCache's and CCache's are."""

import json
import pathlib
from collections import OrderedDict

import nandlab


class Offline(nandlab.Policy):
    def __init__(self, capacity: int, model: str = "model.json"):
        self.keep = json.loads((pathlib.Path(__file__).parent / model).read_text())["keep_up_to"]
        self.p = OrderedDict()

    def insert(self, page, r):
        self.p[page] = None
        self.p.move_to_end(page, last=r.pages <= self.keep)

    def hit(self, page, r):
        self.p.move_to_end(page)

    def evict(self):
        return self.p.popitem(last=False)[0]

    def remove(self, page):
        del self.p[page]
