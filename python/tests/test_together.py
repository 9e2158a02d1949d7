"""What a part in Python sees, shares and pays, and the examples that show it."""

import gc
import os
import runpy
import weakref
from pathlib import Path

import nandlab
import pytest

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ROOT / "python" / "examples"
COPIES = runpy.run_path(str(EXAMPLES / "copies.py"))
SMALL = {"flash.channels": 2, "flash.chips_per_channel": 1, "flash.blocks_per_plane": 64, "flash.pages_per_block": 8}
SMALL |= {"ftl.spare": 0.4, "ftl.precondition": "steady", "cache.size": "32KiB"}
STRESS = "synth:stress:requests=400:footprint=2MiB:rate=40"

pytestmark = pytest.mark.filterwarnings("ignore::nandlab.Note")


def run(*classes, settings=(), **options):
    return nandlab.run(STRESS, device="req-block", plugins=classes, set=SMALL | dict(settings), check=True, **options)


def test_parts_share_one_dict_for_one_run_and_see_the_same_drive():
    alive = weakref.WeakSet()

    class Holder(COPIES["CopyOfLru"]):
        def configure(self, setup):
            assert setup.shared == {}
            self.setup, setup.shared["policy"], setup.shared["collectors"] = setup, self, 0
            alive.add(self)

        def hit(self, page, request):
            assert self.setup.drive.is_dirty(page) == request.is_dirty(page)
            super().hit(page, request)

    class Onlooker(COPIES["CopyOfGreedy"]):
        def __init__(self, setup):
            super().__init__(setup)
            self.setup, self.victims = setup, 0
            setup.shared["collectors"] += 1

        def order_copies(self, block, pages):
            drive, policy = self.setup.drive, self.setup.shared["policy"]
            assert drive.pages_in(block.id) == pages and drive.valid_pages(block.id) == block.valid
            assert all(drive.block_of(page) == block.id for page in pages)
            assert {drive.die_of(page) for page in pages} <= {drive.die_of_block(block.id)}
            assert all(map(drive.is_cached, policy.pages)) and policy.setup.drive.cache_pages() == 8
            self.victims += 1
            return reversed(pages)

        def figures(self):
            return {"victims": self.victims, "collectors": self.setup.shared["collectors"]}

        def reset_figures(self):
            self.victims = 0

    found = run(Holder, Onlooker, policy="holder", settings={"ftl.gc": "onlooker"}, warmup=1)
    # The drain collects a little more, and each of the two collectors has counted both.
    assert 0 <= found.flash.erases - found.figures["onlooker"]["victims"] <= 8 < found.flash.erases
    assert found.figures["onlooker"]["collectors"] == 4
    gc.collect()
    assert not alive


def test_figures_that_cannot_be_reset_get_a_note_after_a_warm_up():
    class Counting(nandlab.Placer):
        copies = 0

        def write(self, page, origin):
            assert page.copied_for is None
            return 0

        def copy(self, page):
            self.copies += page.copied_for == "collection"
            return 1

        def figures(self):
            return {"copies": self.copies}

    settings = {"ftl.placement": "counting", "ftl.streams": 2}
    cold, warm = (run(Counting, policy="none", settings=settings, warmup=passes) for passes in (0, 1))
    assert cold.figures["counting"]["copies"] == cold.flash.units_by_cause.gc > 0
    assert ["reset_figures" in " ".join(found.notes) for found in (cold, warm)] == [False, True]


def test_a_charge_is_in_the_latency_and_metadata_in_the_budget():
    class Dear(COPIES["CopyOfLru"]):
        def configure(self, setup):
            self.charge = setup.charge

        def begin(self, request):
            self.charge(2500.0)

        def metadata_bytes(self):
            return 100 << 20

    writes, options = "synth:zipf:requests=300:rate=10:footprint=1MiB", {"device": "req-block", "explain": True}
    usual = nandlab.run(writes, cache="64KiB", **options)
    dear = nandlab.run(writes, policy=Dear, set={"controller.dram": (100 << 20) + 65536}, **options)
    assert dear.cache.write_hits == usual.cache.write_hits and dear.dram.cache_bytes == 65536
    assert dear.explain.charged_us == dear.explain.mean_us.controller == 2.5
    assert dear.latency_us.all.mean == pytest.approx(usual.latency_us.all.mean + 2.5)


@pytest.mark.parametrize(
    ("method", "body", "error", "words"),
    [
        ("add", lambda self, block: self.setup.drive.free_blocks(), RuntimeError, "in the middle"),
        ("choose", lambda self, seals: self.setup.charge(-1), ValueError, "from 0 up"),
        ("order_copies", lambda self, block, pages: pages[1:], TypeError, "all the pages"),
        ("order_copies", lambda self, block, pages: pages[:1] * len(pages), nandlab.SimulationError, "once"),
    ],
)
def test_a_misuse_is_an_error(method, body, error, words):
    def keep_setup(self, setup):
        COPIES["CopyOfGreedy"].__init__(self, setup)
        self.setup = setup

    wrong = type("Wrong", (COPIES["CopyOfGreedy"],), {"__init__": keep_setup, method: body})
    with pytest.raises(error, match=words):
        run(wrong, settings={"ftl.gc": "wrong"})


@pytest.mark.parametrize(
    ("file", "words"),
    [
        ("moving_memory.py", "ghost-lru elastic-map --set controller.dram=256KiB"),
        ("slow_pages.py", "keep-slow --set flash.read_by_type=40us/70us/130us"),
        ("cache_aware_gc.py", "spare-doomed lru"),
    ],
)
def test_an_example_is_short_and_passes_its_test(command, file, words):
    assert len((EXAMPLES / file).read_text().splitlines()) < 80
    assert "passed 40" in command("test", *words.split(), "--plugin", EXAMPLES / file).stdout


# Each row of the manual's table: its example, the figure, and the options of the example and of its rivals.
MAP = {"controller.dram": "1MiB", "ftl.mapping": "dftl"}
READS = {"controller.dram": "16MiB", "cache.reads": "allocate"}
AGED = {"controller.dram": "4MiB", "ftl.precondition": "workload"}
ROWS = {
    "moving_memory.py": (
        lambda found: found.flash.programs,
        {"policy": "ghost-lru", "set": MAP | {"ftl.mapping": "elastic-map"}},
        [{"set": MAP | {"ftl.map_cache": size}} for size in ("16KiB", "128KiB", "512KiB", "896KiB")],
    ),
    "slow_pages.py": (
        lambda found: found.latency_us.read.mean,
        {"policy": "keep-slow", "set": READS},
        [{"set": READS}],
    ),
    "cache_aware_gc.py": (
        lambda found: found.flash.units_by_cause.gc,
        {"fit_drive": True, "set": AGED | {"ftl.gc": "spare-doomed"}},
        [{"fit_drive": True, "set": AGED}],
    ),
}


@pytest.mark.skipif("NANDLAB_TRACES" not in os.environ, reason="it needs the outside traces")
@pytest.mark.parametrize("file", ROWS)
def test_the_manual_has_what_an_example_gains_or_loses(file):
    figure, own, rivals = ROWS[file]
    (row,) = (line for line in (ROOT / "docs/parts.md").read_text().splitlines() if line.startswith(f"| `{file}`"))
    for name, cell in zip(("cloudphysics.vscsi", "diskmon.txt.xz"), row.split("|")[-3:-1], strict=True):
        trace = ROOT / os.environ["NANDLAB_TRACES"] / "formats" / name
        ours, *others = (figure(nandlab.run(trace, plugins=EXAMPLES / file, **options)) for options in (own, *rivals))
        assert 100 * (ours / min(others) - 1) == pytest.approx(float(cell.strip(" %")), abs=0.06)
