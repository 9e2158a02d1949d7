"""The shipped job file through the real fio, and its output through `calibrate`."""

import os
import re
import subprocess

import pytest

SETTINGS = {"NANDLAB_FILE": "scratch", "NANDLAB_SIZE": "16m", "NANDLAB_TIME": "100ms"}


@pytest.fixture
def run(nandlab, tmp_path):
    def run(*words, **variables):
        return subprocess.run(words, cwd=tmp_path, env=os.environ | variables, capture_output=True, text=True)

    (tmp_path / "calibrate.fio").write_text(run(nandlab, "calibrate", "--job-file", "--aged").stdout)
    return run


def test_every_job_of_the_job_file_is_understood(nandlab, run, tmp_path):
    measured = run("fio", "calibrate.fio", "--output-format=normal,json+", "--output=fio.json", **SETTINGS)
    if "does not support direct=1" in measured.stderr:
        pytest.skip("the temporary folder's file system has no direct I/O")
    assert measured.returncode == 0, measured.stderr
    (tmp_path / "base.toml").write_text('base = "tlc"\ncache.size = "4MiB"\n')
    fitted = run(nandlab, "calibrate", "fio.json", "--out", "drive.toml", "--device", "base.toml")
    assert fitted.returncode == 0, fitted.stderr
    jobs = re.findall(r"^\[((\w+)-(\d+)k-qd[\w-]+)\]", (tmp_path / "calibrate.fio").read_text(), re.MULTILINE)
    assert len(jobs) == 31
    # A loaded host may starve a job, which is then skipped for that reason alone.
    starved = "".join(re.findall(r"^skipped: (.*): (?:the drive was idle|some of its)", fitted.stderr, re.MULTILINE))
    for name, pattern, kib in jobs:
        kind = ", shared" if "beside" in name else ", aged" if "aged" in name else ""
        row = rf"fio.json:{name} +{pattern} (\d+% read )?{kib}KiB depth \d+( at [\d,]+/s)?{kind} "
        assert name in starved or ("-at-" in name and "beside" in starved) or re.search(row, fitted.stdout)
    assert run(nandlab, "run", "sample:ext4-zipf", "--device", "drive.toml", "--check").returncode == 0


@pytest.mark.parametrize("missing", SETTINGS)
def test_the_job_file_writes_nothing_until_it_is_told_all(run, tmp_path, missing):
    run("fio", "calibrate.fio", **{name: value for name, value in SETTINGS.items() if name != missing})
    assert [path.name for path in tmp_path.iterdir()] == ["calibrate.fio"]
