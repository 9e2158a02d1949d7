"""A plugin's mistakes: each is caught and named, and spoils no other result."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import nandlab
import pytest

CASES = Path(__file__).resolve().parents[2] / "tests" / "cases" / "parts"
ZIPF = "synth:zipf:requests=500:footprint=1MiB"
FIFO = """
import functools, os, time
import nandlab

class Mine(nandlab.Policy):
    def __init__(self, capacity, how: str = "well"):
        self.pages, self.how = {}, how
        if how == "abort-at-once":
            os.abort()

    def insert(self, page, request):
        self.pages[page] = None
        if request.sequence > 9:
            self.misbehave()

    def hit(self, page, request): ...

    def evict(self):
        return self.pages.popitem()[0]

    def remove(self, page):
        del self.pages[page]

    def misbehave(self):
"""


def write_study(folder, policies):
    (folder / "study.toml").write_text(f"traces = '{ZIPF}'\npolicies = {policies}\ncaches = ['64KiB', '128KiB']")


def sweep(command, plugin, code=0):
    return command("sweep", "study.toml", "--out", "out", "--plugin", plugin, code=code)


def test_a_sweep_runs_again_when_a_models_weights_change(command, tmp_path):
    shutil.copytree(CASES, tmp_path / "first")
    write_study(tmp_path, ["lru", "offline"])
    assert sweep(command, "first/trained.py").stdout.startswith("4 points run, 0 reused")
    assert sweep(command, "first/trained.py").stdout.startswith("0 points run, 4 reused")
    (tmp_path / "first/model.json").write_text('{"keep_up_to": 0}')
    assert sweep(command, "first/trained.py").stdout.startswith("2 points run, 2 reused")
    # A copy of the plugin has a model of its own.
    shutil.copytree(CASES, tmp_path / "second")
    assert sweep(command, "second/trained.py").stdout.startswith("2 points run, 2 reused")


@pytest.mark.parametrize(
    "reading",
    [
        "        load()\n\n@functools.cache\ndef load():\n    return open('wei' + 'ghts').read()",
        "        pass\n\nimport helper",
        "        pass\n\nFOR_A_NATIVE_LIBRARY = 'weights'",
    ],
)
def test_so_it_does_however_and_whenever_the_file_is_read(command, tmp_path, reading):
    (tmp_path / "mine.py").write_text(f"{FIFO}        open('log', 'a').write('.')\n{reading}")
    (tmp_path / "helper.py").write_text("WEIGHTS = open('weights').read()")
    (tmp_path / "weights").write_text("1")
    write_study(tmp_path, ["mine"])
    runs = [sweep(command, "mine.py").stdout[0] for _ in range(2)]
    (tmp_path / "weights").write_text("2")
    assert [*runs, sweep(command, "mine.py").stdout[0]] == ["2", "0", "2"]


def test_state_in_a_class_or_a_global_is_named(command, tmp_path):
    said = command("compare", ZIPF, "--plugin", CASES / "class_state.py", "--policy=freq", "--cache=16KiB,32KiB,64KiB")
    assert said.stderr.count("`Freq.seen`") == 1
    (tmp_path / "mine.py").write_text(
        f"{FIFO}        global CALLS\n        CALLS += 1\n\nCALLS = 0\nTABLE = {{1: [2]}}"
    )
    assert "keeps state in `CALLS`, which" in command("run", ZIPF, "--plugin=mine.py", "--policy=mine").stderr


def test_a_map_cache_that_never_writes_fails_its_test_and_gets_a_note(command):
    plugin = f"--plugin={CASES / 'free_map.py'}"
    assert "changed entries never reach flash" in command("test", "free-map", plugin, code=1).stderr
    assert "never reach flash" in command("run", ZIPF, plugin, "--cache=16KiB", "--set=ftl.mapping=free-map").stderr


def test_an_endless_answer_is_an_error_that_names_the_part(command, tmp_path):
    said = command("run", ZIPF, "--plugin", CASES / "endless.py", "--policy=endless", "--cache=16KiB", code=1).stderr
    assert "policy `endless`" in said and "each page once" in said
    endless = "        pass\n\n    def clean_early(self, request):\n        while True: yield from self.pages"
    (tmp_path / "mine.py").write_text(FIFO + endless)
    assert "clean_early returned over" in command("run", ZIPF, "--plugin=mine.py", "--policy=mine", code=1).stderr


def test_annotations_may_name_what_only_a_type_checker_imports(command, tmp_path):
    source = (CASES / "annotations.py").read_text().replace("setup: Setup", "setup: Setup, depth: float = 2")
    lazily = "" if sys.version_info >= (3, 14) else "from __future__ import annotations\n"
    (tmp_path / "lazy.py").write_text(lazily + source.replace("request, hits", "request: Setup, hits"))
    command("run", ZIPF, "--plugin=lazy.py", "--set=cache.prefetch=mine:depth=0.5")


def test_a_plugin_that_ends_its_process_fails_only_its_own_points(command, tmp_path):
    endings = "        {'exit': lambda: os._exit(0), 'kill': lambda: os.kill(os.getpid(), 9)}.get(self.how, int)()"
    (tmp_path / "mine.py").write_text(FIFO + endings)
    write_study(tmp_path, ["mine:how=exit", "lru", "mine:how=kill", "mine", "mine:how=abort-at-once"])
    done = sweep(command, "mine.py", code=1)
    assert done.stdout.startswith("4 points run, 0 reused, 6 failed")
    assert [done.stderr.count(ending) for ending in ("exit status: 0", "SIGKILL", "SIGABRT")] == [2, 2, 2]
    with pytest.raises(nandlab.SimulationError, match="6 of the points failed"):
        nandlab.sweep(tmp_path / "study.toml", tmp_path / "out", plugins=tmp_path / "mine.py")


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_workers_end_with_their_sweep(tmp_path):
    (tmp_path / "mine.py").write_text(
        f"{FIFO}        open(f'{{os.getpid()}}.pid', 'w').close()\n        time.sleep(600)"
    )
    write_study(tmp_path, ["mine"])
    words = [sys.executable, "-m", "nandlab", "sweep", "study.toml", "--out=out", "--plugin=mine.py"]
    with subprocess.Popen(words, cwd=tmp_path, env=os.environ | {"TMPDIR": str(tmp_path)}) as parent:
        wait_until(lambda: any(tmp_path.glob("*.pid")))
        parent.kill()

    def is_running(file):
        try:
            return "zombie" not in Path(f"/proc/{file.stem}/status").read_text()
        except OSError:
            return False

    wait_until(lambda: not any(map(is_running, tmp_path.glob("*.pid"))))
