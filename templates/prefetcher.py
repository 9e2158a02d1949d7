from collections.abc import Iterable

import nandlab


class Mine(nandlab.Prefetcher):
    """Fetches the pages after a read that missed."""

    # Each argument after the first is a parameter, as in --set cache.prefetch=NAME:degree=8.
    def __init__(self, setup: nandlab.Setup, degree: int = 4) -> None:
        self.degree = degree

    def read(self, request: nandlab.Request, hits: int) -> Iterable[int]:
        # Called after each read. `hits` is how many of its pages were cached.
        end = request.first_page + request.pages
        return range(end, end + self.degree) if hits < request.pages else ()
