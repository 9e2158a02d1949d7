"""Policies in Python, against the built-in ones that they copy."""

import functools
import os
import runpy
import signal
import sys
from collections import OrderedDict
from pathlib import Path

import nandlab
import pytest

MIXED = "synth:mixed:requests=3000:footprint=16MiB"
ON_DEMAND = {"cache.writeback": "on-demand"}


class LRU(nandlab.Policy):
    def __init__(self, capacity, renews=True):
        self.pages, self.renews = OrderedDict(), renews

    def insert(self, page, request):
        assert 0 <= page - request.first_page < request.pages and request.is_write
        self.pages[page] = None

    def hit(self, page, request):
        if self.renews:
            self.pages.move_to_end(page)

    def evict(self):
        return self.pages.popitem(last=False)[0]

    def remove(self, page):
        del self.pages[page]


def figures(result):
    return result.cache.write_hits, result.cache.read_hits, result.flash, result.latency_us


@pytest.mark.parametrize("settings", [ON_DEMAND, {"cache.writeback": "background", "cache.protected": False}])
def test_copies_of_lru_and_fifo_give_their_results(settings):
    policies = ["lru", LRU, "fifo", functools.partial(LRU, renews=False)]
    results = nandlab.compare(MIXED, policy=policies, cache="1MiB", set=settings, check=True)
    assert [result.policy for result in results] == ["lru", "py-lru", "fifo", "py-lru-2"]
    lru, own_lru, fifo, own_fifo = map(figures, results)
    assert lru == own_lru != fifo == own_fifo


def test_a_trim_is_passed_on():
    table = {"op": ["write", "trim", "write"], "offset": [0, 0, 4096], "size": [4096] * 3}
    assert nandlab.run(table, device="req-block", policy=LRU, cache=4096).flash.programs == 1


def test_batches_and_bypass():
    class Picky(LRU):
        def admit(self, page, request):
            return page % 2 == 0

        def evict(self):
            return [super(Picky, self).evict() for _ in range(min(4, len(self.pages)))]

    cache = nandlab.run("synth:sequential:requests=1000:size=4KiB", policy=Picky, cache="64KiB").cache
    assert (cache.bypassed, cache.pages_per_eviction) == (500, 4)


def test_a_sweep_never_reuses_the_results_of_a_class():
    def programs(renews):
        study = {"traces": MIXED, "policies": ["arc", functools.partial(LRU, renews=renews)], "caches": "1MiB"}
        return nandlab.sweep(study | {"set": ON_DEMAND}, "out")[1].flash.programs

    assert programs(True) != programs(False)
    assert len(list(Path("out/points").iterdir())) == 1


@pytest.mark.parametrize(
    ("method", "body", "error", "text"),
    [
        ("hit", lambda *_: 1 / 0, ZeroDivisionError, "division"),
        ("__init__", lambda *_: {}["key"], KeyError, "key"),
        ("evict", lambda _: None, TypeError, "a page or a list"),
        ("evict", lambda _: 1 << 40, ValueError, "does not hold"),
        ("evict", lambda _: [], nandlab.SimulationError, "no victim"),
        ("evict", lambda self: [next(iter(self.pages))] * 2, nandlab.SimulationError, "does not hold"),
        ("hit", lambda *_: os.kill(os.getpid(), signal.SIGINT), KeyboardInterrupt, None),
    ],
)
def test_a_fault_in_a_policy_is_an_exception_and_never_a_result(method, body, error, text):
    faulty = type("Faulty", (LRU,), {method: body})
    with pytest.raises(error, match=text):
        nandlab.run("synth:zipf:requests=100000000", policy=faulty, cache="1MiB")


def test_the_example_ends_in_a_plot(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["small_first.py", MIXED])
    monkeypatch.setenv("MPLBACKEND", "agg")
    runpy.run_path(Path(__file__).parents[1] / "examples" / "small_first.py", run_name="__main__")
    assert Path("programs.png").read_bytes().startswith(b"\x89PNG")
