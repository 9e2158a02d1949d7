"""Searches, against the command line and against plain runs."""

import pickle
from pathlib import Path

import nandlab
import pytest

MIXED = "synth:zipf:requests=4000:footprint=16MiB:reads=0.5"
DRIVE = {"device": "req-block", "cache": "1MiB"}


class Oldest(nandlab.Policy):
    def __init__(self, capacity):
        self.pages = {}

    def insert(self, page, request):
        self.pages[page] = None

    def hit(self, page, request):
        pass

    def evict(self):
        self.remove(page := next(iter(self.pages)))
        return page

    def remove(self, page):
        del self.pages[page]


def test_find_gives_the_command_lines_answers(command_line):
    limit = "latency_us.all.p99<=9ms"
    ours = nandlab.find(MIXED, most="load", while_=limit, policy=["lru", "arc"], between=(1, 64), out="out", **DRIVE)
    theirs = command_line(
        f"find {MIXED} --most load --while {limit} --policy lru,arc --between 1..64 --device req-block --cache 1MiB"
    )
    for own, row in zip(ours, theirs, strict=True):
        assert (own.policy, own.value, own.to_dict()["tried"]) == (row["policy"], row["value"], row["tried"])
        assert isinstance(own.result, nandlab.Result) and own.result.latency_us.all.p99 <= 9000
    assert pickle.loads(pickle.dumps(ours))[1].value == ours[1].value
    assert list(Path("out/figures").glob("p99-latency-over-iops-*.pdf"))


def test_a_policy_that_reads_the_time_runs_afresh_at_each_load():
    class Recent(Oldest):
        """Keeps a page longer only if it is hit within 20 ms."""

        def insert(self, page, request):
            self.pages[page] = request.time_ns

        def hit(self, page, request):
            if request.time_ns - self.pages[page] < 20_000_000:
                self.remove(page)
                self.insert(page, request)

    [found] = nandlab.find(MIXED, most="load", while_=["flash.programs>=1"], between=(1, 64), policy=Recent, **DRIVE)
    programs = [point.metrics["flash.programs"] for point in found.tried]
    plain = [nandlab.run(MIXED, policy=Recent, time_scale=1 / point.value, **DRIVE) for point in found.tried]
    assert programs == [result.flash.programs for result in plain] and len(set(programs)) > 1


def test_a_plugins_parameter_is_an_axis():
    class Small(nandlab.Admission):
        def __init__(self, setup, largest: int = 2):
            self.largest = largest

        def request(self, request):
            return request.pages <= self.largest

    trace = "synth:uniform:requests=200:size=4KiB/28KiB"
    [found] = nandlab.find(trace, least="small:largest", while_="cache.bypassed<=0", plugins=Small, **DRIVE)
    assert (found.outcome, found.value) == ("found", 7)


def test_it_needs_one_axis():
    for axes in ({}, {"most": "load", "least": "load"}):
        with pytest.raises(TypeError, match="one of `most` and `least`"):
            nandlab.find(MIXED, while_="cache.hit_ratio>=0.1", **axes)


def test_advice_takes_a_percentile_and_has_the_lives():
    advice = nandlab.advise(MIXED, policy="lru", latency="read.p99", **DRIVE)
    assert advice.latency_metric == "latency_us.read.p99"
    assert advice.life.as_it_is.years > advice.life.at_worst.years


def test_a_search_of_the_load_ages_the_drive_once():
    inserts = []

    class Counting(Oldest):
        def insert(self, page, request):
            inserts.append(page)
            super().insert(page, request)

    aged = {"policy": Counting, "fit_drive": True, "set": {"ftl.precondition": "workload"}, **DRIVE}
    nandlab.run(MIXED, **aged)
    of_one_run = len(inserts)
    [found] = nandlab.find(MIXED, most="load", while_="latency_us.all.mean<=20ms", **aged)
    assert len(found.tried) > 5 and len(inserts) == 2 * of_one_run
