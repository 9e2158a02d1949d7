"""A sweep gives the same bytes however it is broken up."""

import json
import subprocess
import time


def test_killed_sharded_and_unbroken_sweeps_agree(nandlab, study, contents, tmp_path):
    def sweep(name, *flags):
        command = [nandlab, "sweep", study, "--out", tmp_path / name, *flags]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout

    sweep("whole")
    process = subprocess.Popen([nandlab, "sweep", study, "--out", tmp_path / "killed"])
    while len(list(tmp_path.glob("killed/points/*.json"))) < 12 and process.poll() is None:
        time.sleep(0.002)
    process.kill()
    process.wait()
    kept = len(list(tmp_path.glob("killed/points/*.json")))
    assert 12 <= kept < 24
    assert sweep("killed").startswith(f"{24 - kept} points run, {kept} reused")
    for shard in range(5, 0, -1):
        sweep("sharded", "--shard", f"{shard}/5")
    assert sweep("sharded").startswith("0 points run, 24 reused")
    assert contents(tmp_path / "whole") == contents(tmp_path / "killed") == contents(tmp_path / "sharded")


def test_a_full_disk_is_an_error_and_leaves_only_whole_files(nandlab, study, tmp_path):
    (tmp_path / "disk").mkdir()
    script = (
        'mount -t tmpfs -o size=200k none disk && { "$0" sweep "$1" --out disk; code=$?; cp -r disk left; exit $code; }'
    )
    command = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, nandlab, study]
    outcome = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert outcome.returncode == 1 and "No space left" in outcome.stderr
    files = [path for path in (tmp_path / "left").rglob("*") if path.is_file()]
    assert files and all(json.loads(path.read_text())["schema"] == 1 for path in files)
