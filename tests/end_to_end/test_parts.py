"""Parts of one's own with the command that cargo builds."""

import json
import shlex
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
KINDS = sorted(path.stem.replace("_", "-") for path in ROOT.glob("templates/*.rs"))


def run(*words, cwd):
    done = subprocess.run(words, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="session")
def library():
    """The library that the binary was built from. Cargo would build it afresh for a crate in another folder."""
    said = run("cargo", "build", "--release", "--locked", "--lib", "--message-format=json", cwd=ROOT)
    files = [file for message in map(json.loads, said.splitlines()) for file in message.get("filenames", [])]
    return next(Path(file) for file in files if Path(file).name == "libnandlab.rlib")


def test_without_the_python_package_it_says_how_to_get_it(nandlab, copies):
    words = [nandlab, "list", "policies", "--plugin", copies]
    done = subprocess.run(words, env={"PATH": ""}, capture_output=True, text=True)
    assert done.returncode == 2 and "pip install" in done.stderr


@pytest.mark.parametrize("kind", KINDS)
def test_a_template_in_rust_passes_and_has_the_whole_command_line(nandlab, library, tmp_path, kind):
    said = run(nandlab, "new", kind, "my-idea", "--rust", cwd=tmp_path)
    test, compare = (shlex.split(line) for line in said.splitlines() if line.startswith("  cargo "))
    manifest = test[test.index("--manifest-path") + 1]
    described = run("cargo", "metadata", "--format-version=1", "--no-deps", "--manifest-path", manifest, cwd=tmp_path)
    (crate,) = json.loads(described)["packages"]
    assert [(of["name"], Path(of["path"])) for of in crate["dependencies"]] == [("nandlab", ROOT)]

    program = tmp_path / "program"
    linked = ["--extern", f"nandlab={library}", "-L", f"dependency={library.parent / 'deps'}"]
    source = [crate["targets"][0]["src_path"], "--edition", crate["edition"]]
    run("clippy-driver", *source, *linked, "-D", "warnings", "-o", program, cwd=ROOT)

    def own(*words):
        return run(program, *words, cwd=tmp_path)

    assert "passed 40" in own(*test[test.index("--") + 1 :])
    assert "my-idea" in own(*compare[compare.index("--") + 1 :], "--limit=1500")
    if kind == "policy":
        (tmp_path / "study.toml").write_text("traces = 'synth:zipf:requests=99'\npolicies = ['lru', 'my-idea']")
        sweep = ["sweep", "study.toml", "--out", "out"]
        assert own(*sweep).startswith("2 points run") and own(*sweep).startswith("0 points run, 2 reused")
