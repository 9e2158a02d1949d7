"""Parts from files, through the command that pip installs and through the functions."""

import hashlib
import json
import runpy
import shlex
from pathlib import Path

import nandlab
import pytest

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
COPIES = EXAMPLES / "copies.py"
STRESS = "synth:stress:requests=1500:footprint=2MiB:rate=40"
SMALL = {"flash.channels": 2, "flash.chips_per_channel": 1, "flash.blocks_per_plane": 64, "flash.pages_per_block": 8}
SMALL |= {"ftl.spare": 0.3, "ftl.precondition": "steady"}
KINDS = sorted(path.stem.replace("_", "-") for path in EXAMPLES.parents[1].glob("templates/*.py"))


@pytest.mark.parametrize("drive", ["cache.writeback=on-demand", "cache.writeback=background ftl.gc_unit=superblock"])
@pytest.mark.parametrize(
    "flags",
    [
        "--policy {}lru",
        "--policy {}cflru:window=0.25",
        "--policy {}procache:p=0.5+arc",
        "--set ftl.placement={}dac",
        "--set ftl.gc={}greedy",
        "--set ftl.slc_manager={}admit-all --set ftl.slc_size=64KiB",
        "--set ftl.slc_manager={}admit-all --set ftl.slc_size=64KiB --set ftl.slc_full=direct --set ftl.slc_fold=idle",
    ],
)
def test_a_copy_gives_the_results_of_its_original(command, flags, drive):
    settings = [f"--set={setting}" for setting in [*(f"{key}={value}" for key, value in SMALL.items()), *drive.split()]]
    words = ["run", STRESS, "--device=req-block", "--cache=128KiB", "--check", "--json", "--plugin", COPIES, *settings]
    own, copy = (json.loads(command(*words, *flags.format(start).split()).stdout) for start in ("", "copy-of-"))
    for result in (own, copy):
        del result["cache"]["metadata_bytes"], result["cache"]["figures"]
    assert all(own[key] == copy[key] for key in ("cache", "ftl", "flash", "wear", "latency_us"))
    assert own["flash"]["programs_by_cause"]["gc"] > 0 and own["plugins"] == []
    assert copy["plugins"] == [{"file": str(COPIES), "sha256": hashlib.sha256(COPIES.read_bytes()).hexdigest()}]


def test_the_example_slc_managers_do_what_they_say():
    def region(workload, manager):
        settings = SMALL | {"ftl.slc_size": "128KiB", "ftl.slc_manager": manager}
        plugins = [EXAMPLES / "slc_managers.py"]
        result = nandlab.run(workload, device="req-block", policy="none", set=settings, plugins=plugins, check=True)
        return result.ftl.slc

    once = "synth:sequential:requests=250:size=8KiB"
    admitted = region(once, "procache-rule:p=0.3").writes
    assert admitted % 2 == 0 and 0.22 < admitted / 500 < 0.38
    assert region(once, "procache-rule:p=1:cutoff=4096").writes == 0
    read = region("synth:uniform:requests=1000:reads=1:footprint=64KiB", "read-hot:reads=3")
    assert (read.promoted, read.dense_reads, read.reads) == (16, 48, 952)


LISTING = """
import sys
import nandlab

class Listing(nandlab.MapCache):
    def lookup(self, page, is_write, map):
        if not is_write:
            print(map.unshuffled(0, 8), file=sys.stderr)

    def changed(self, page, map):
        pass

    def metadata_bytes(self):
        return 0
"""


def test_a_map_cache_lists_the_pages_that_ageing_has_not_scattered(command, tmp_path):
    (tmp_path / "listing.py").write_text(LISTING)
    (tmp_path / "two.csv").write_text("time_ns,op,offset,length\n0,write,8192,8192\n1000,read,0,4096\n")
    settings = ["--set=ftl.mapping=listing", "--set=ftl.precondition=steady"]
    assert "[2, 3]\n" in command("run", "two.csv", "--plugin=listing.py", "--policy=none", *settings).stderr


@pytest.mark.parametrize("kind", KINDS)
def test_a_template_passes_and_its_comparison_runs(command, tmp_path, kind):
    said = command("new", kind, "my-idea").stdout
    test, compare = (shlex.split(line)[1:] for line in said.splitlines() if line.startswith("  nandlab "))
    assert "passed" in command(*test).stdout
    assert "my-idea" in command(*compare, "--limit=1500").stdout
    assert any("my-idea" in figure.read_text() for figure in tmp_path.glob("my-idea-report/figures/*.svg"))
    assert "my-idea.py exists" in command("new", kind, "my-idea", code=2).stderr


@pytest.mark.parametrize(
    ("kind", "right", "wrong", "parts"),
    [
        ("policy", "self.pages.popitem(last=False)[0]", "10**9", ["mine", "does not hold"]),
        ("policy", "del self.pages[page]", "pass", ["mine", "does not hold"]),
        ("policy", "self.pages.move_to_end(page)", "1 / 0", ["ZeroDivisionError", 'mine.py", line', "request"]),
        ("policy", "request.pages <= self.small", "__import__('random').random() < 0.5", ["different results"]),
        ("collector", "min(self.blocks.values(), key=cost).block", "9999", ["collector `mine`", "holds"]),
        ("slc-manager", 'occasion == "early"', 'occasion != "idle"', ["slc-manager `mine`", "needed"]),
        ("map-cache", "def metadata_bytes(self) -> int:", "def metadata_bytes(self):\n        return 10**12", ["over"]),
    ],
)
def test_a_broken_part_fails_with_the_rule_and_a_command_that_shows_it(command, tmp_path, kind, right, wrong, parts):
    command("new", kind, "mine")
    source = (tmp_path / "mine.py").read_text()
    assert right in source
    (tmp_path / "mine.py").write_text(source.replace(right, wrong))
    said = command("test", "mine", "--plugin", "mine.py", code=1).stderr
    assert all(part in said for part in parts), said
    command(*shlex.split(said.splitlines()[-1])[1:], code=0 if "different results" in said else 1)


def test_a_sweep_resumes_until_the_plugin_changes(command, tmp_path):
    command("new", "policy", "mine")
    (tmp_path / "study.toml").write_text(f"traces = '{STRESS}'\npolicies = ['lru', 'mine', 'size+mine:small=1']")
    words = ["sweep", "study.toml", "--out", "out", "--plugin", "mine.py"]
    assert command(*words).stdout.startswith("3 points run, 0 reused")
    assert command(*words).stdout.startswith("0 points run, 3 reused")
    with (tmp_path / "mine.py").open("a") as file:
        file.write("# changed\n")
    assert command(*words).stdout.startswith("2 points run, 1 reused")
    part = nandlab.sweep(tmp_path / "study.toml", tmp_path / "part", plugins=tmp_path / "mine.py", shard="2/3")
    assert [result.policy for result in part] == ["mine"]


def test_a_method_that_is_nearly_a_hook_gets_a_warning_and_timing_is_seen():
    seen = []

    class Watcher(runpy.run_path(str(COPIES))["CopyOfLru"]):
        def on_cleaned(self, page): ...

        def completed(self, request):
            seen.append(request.latency_ns)

    with pytest.warns(nandlab.Note, match="did you mean `cleaned`"):
        result = nandlab.run("synth:zipf:requests=100:rate=10", policy="watcher", plugins=Watcher)
    assert len(seen) >= 99 and max(seen) / 1000 == pytest.approx(result.latency_us.all.max)


def test_read_reclaim_rewrites_blocks_and_the_wear_aware_collector_evens_erases():
    def run(workload, collector):
        drive = SMALL | {"ftl.gc": collector, "ftl.wear_leveling": "none"}
        plugins = EXAMPLES / "collectors.py"
        return nandlab.run(workload, device="req-block", policy="none", set=drive, plugins=plugins, check=True)

    reads = "synth:uniform:requests=4000:reads=1:footprint=4KiB:rate=10"
    assert run(reads, "greedy").flash.erases == 0 < run(reads, "read-reclaim:limit=500").flash.erases <= 8
    writes = "synth:zipf:requests=20000:footprint=2MiB:rate=10"
    assert run(writes, "wear-aware").wear.deviation < run(writes, "greedy").wear.deviation / 2


def test_a_partitioned_cache_shields_a_tenant_from_a_scan():
    tenants = ["synth:uniform:requests=3000:footprint=400KiB:rate=100", "synth:sequential:requests=12000:rate=400"]
    options = {"device": "req-block", "cache": "1MiB", "warmup": "20%", "plugins": EXAMPLES / "partitioned.py"}
    shared, apart = (nandlab.run(*tenants, policy=policy, **options).tenants[0] for policy in ("lru", "partitioned"))
    assert shared.hits.written < 0.6 * 2400 and apart.hits.written > 0.99 * 2400


def test_a_mirror_shortens_reads():
    mean_read_us = runpy.run_path(str(EXAMPLES / "mirror.py"))["mean_read_us"]
    alone, pair = (mean_read_us([nandlab.Drive("req-block") for _ in range(count)], 2000) for count in (1, 2))
    assert 75 < pair < alone


def test_a_setting_is_an_axis_and_a_study_is_a_dict(tmp_path):
    trace = "synth:zipf:requests=500"
    found = nandlab.compare(trace, set={"ftl": {"gc": ["greedy", "fifo"]}, "flash.channels": 4})
    assert [(of.settings["ftl.gc"], of.settings["flash.channels"]) for of in found] == [("greedy", 4), ("fifo", 4)]
    traces = [{"path": trace, "limit": 100, "name": "short"}, [trace, trace]]
    study = {"traces": traces, "configs": {"Ours": {"policy": "arc"}}, "figure": [{"y": "flash.programs"}]}
    assert [of.requests.total for of in nandlab.sweep(study, tmp_path)] == [100, 1000]
    (figure,) = tmp_path.glob("figures/*.csv")
    figure.unlink()
    nandlab.report(tmp_path)
    assert "Ours,short," in figure.read_text()


@pytest.mark.parametrize("name", ["true", "ordered-dict"])
def test_a_name_that_means_something_to_python_still_gives_a_part(command, name):
    command("new", "policy", name)
    assert json.loads(command("run", STRESS, "--plugin", f"{name}.py", "--policy", name, "--json").stdout)["plugins"]
