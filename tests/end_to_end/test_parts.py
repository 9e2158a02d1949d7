"""Parts of one's own with the command that cargo builds."""

import os
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

# With these settings and the same versions, the crates share the dependencies that the tests have built.
PROFILE = """
[profile.dev]
opt-level = 1
package."*".debug = false
package.nandlab.opt-level = 0
"""
LOCK = Path(__file__).resolve().parents[2] / "Cargo.lock"


def test_without_the_python_package_it_says_how_to_get_it(nandlab, copies):
    words = [nandlab, "list", "policies", "--plugin", copies]
    done = subprocess.run(words, env={"PATH": ""}, capture_output=True, text=True)
    assert done.returncode == 2 and "pip install" in done.stderr


@pytest.mark.parametrize("kind", ["policy", "admission", "prefetcher", "map-cache", "placer", "collector"])
def test_a_template_in_rust_passes_and_has_the_whole_command_line(nandlab, tmp_path, kind):
    def run(*words):
        environment = os.environ | {"CARGO_TARGET_DIR": str(nandlab.parents[1])}
        done = subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    said = run(nandlab, "new", kind, "my-idea", "--rust").replace(" --release", "")
    shutil.copy(LOCK, tmp_path / "my-idea")
    (tmp_path / ".cargo").mkdir()
    (tmp_path / ".cargo" / "config.toml").write_text(PROFILE)
    test, compare = (shlex.split(line) for line in said.splitlines() if line.startswith("  cargo "))
    assert "passed" in run(*test) and "my-idea" in run(*compare, "--limit=1500")
    (tmp_path / "study.toml").write_text("traces = 'synth:zipf:requests=99'\npolicies = ['lru', 'my-idea']")
    if kind == "policy":
        sweep = [*test[: test.index("--") + 1], "sweep", "study.toml", "--out", "out"]
        assert run(*sweep).startswith("2 points run") and run(*sweep).startswith("0 points run, 2 reused")
