from typing import TYPE_CHECKING

import nandlab

if TYPE_CHECKING:
    from nandlab import Setup


class Mine(nandlab.Prefetcher):
    def __init__(self, setup: Setup):
        pass

    def read(self, request, hits):
        return []
