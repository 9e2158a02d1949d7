import os
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
sys.path.append(str(ROOT / "scripts"))


@pytest.fixture(scope="session")
def nandlab():
    return Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "release" / "nandlab"


@pytest.fixture
def copies(monkeypatch):
    """A plugin, and on the PATH the Python that can run it."""
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    return ROOT / "python" / "examples" / "copies.py"


@pytest.fixture
def study(tmp_path):
    """24 points of about a tenth of a second each, under a name that a careless script would run."""
    path = tmp_path / "it's $(exit 3) %j.toml"
    path.write_text(
        'traces = ["synth:zipf:requests=300000", "synth:mixed:requests=100000"]\n'
        'policies = ["lru", "req-block", "procache"]\ncaches = ["1MiB", "8MiB"]\nseeds = [1, 2]\n'
    )
    return path


@pytest.fixture
def contents():
    """A sweep's files, but for Slurm's logs and the temporary files that a kill leaves."""

    def read(folder):
        files = [path for path in folder.rglob("*") if path.is_file() and not path.name.startswith(".")]
        return {path.relative_to(folder): path.read_bytes() for path in files if path.parent.name != "slurm"}

    return read
