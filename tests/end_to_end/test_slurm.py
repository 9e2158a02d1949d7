"""A study through a real Slurm."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

# Cancels the second task of the first array, which is held back for long enough.
CANCEL_ONE = """
(until scancel --quiet 1_2 && squeue --noheader --states=CANCELLED | grep -q .; do
    sleep 0.05
done) 2>/dev/null &
"$0" sweep "$1" --out "$2" --slurm --tasks 3 --sbatch=--begin=now+2 || exit
! "$0" sweep "$1" --out "$2" --slurm --sbatch=--partition=absent
"""

# The tasks run in another folder, and so do not find what lies under /proc/self/cwd.
UNSEEN = """
"$0" sweep all.toml --out all --slurm --sbatch=--chdir=/ 2>all.said; echo $?
"$0" sweep some.toml --out some --slurm --sbatch=--chdir=/ --sbatch=--array=0-1%1 2>some.said; echo $?
scontrol show job --oneliner >jobs
"""


def beside_slurm(script, *arguments, cwd=None):
    as_root = [] if os.geteuid() == 0 else ["sudo"]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as state:
        slurm = [*as_root, "sh", Path(__file__).with_name("with_slurm.sh"), state]
        command = [*slurm, "sh", "-c", script, *arguments]
        outcome = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=180)
    assert outcome.returncode == 0, outcome.stderr
    return outcome


def test_a_job_array_gives_the_local_result_though_a_task_is_lost(nandlab, study, contents, tmp_path):
    subprocess.run([nandlab, "sweep", study, "--out", tmp_path / "local"], check=True)
    out = tmp_path / "on 'the' $cluster"
    outcome = beside_slurm(CANCEL_ONE, nandlab, study, out)
    assert "submitting again the lost tasks 2\n" in outcome.stderr
    assert "Slurm refused the job" in outcome.stderr
    assert outcome.stdout.startswith("0 points run, 24 reused")
    assert contents(out) == contents(tmp_path / "local")


def test_what_the_nodes_fail_is_not_run_on_the_login_node_and_limits_are_heeded(nandlab, tmp_path):
    subprocess.run([nandlab, "trace", "synth", "zipf:requests=99", tmp_path / "local.nlt"], check=True)
    seeds, unseen = "seeds = [1, 2, 3, 4, 5, 6]", "'/proc/self/cwd/local.nlt'"
    (tmp_path / "all.toml").write_text(f"traces = [{unseen}]\n{seeds}")
    subprocess.run([nandlab, "trace", "synth", "zipf:requests=98", tmp_path / "seen.nlt"], check=True)
    (tmp_path / "some.toml").write_text(f"traces = ['seen.nlt', {unseen}]\n{seeds}")
    printed = beside_slurm(UNSEEN, nandlab, cwd=tmp_path).stdout.splitlines()
    assert printed == ["1", "0 points run, 6 reused, 6 failed", "report: some/report.html", "1"]
    said = (tmp_path / "all.said").read_text()
    assert all(part in said for part in ("submitting tasks 1-4\n", "all/slurm/1.log", "cannot read the trace"))
    assert not list(tmp_path.glob("all/points/*")) and not (tmp_path / "all" / "results.csv").exists()
    assert (tmp_path / "some.said").read_text().count("see some/slurm/2.log") == 6
    assert (tmp_path / "jobs").read_text().count("ArrayTaskThrottle=1") == 2


def test_a_plugin_runs_on_the_nodes(nandlab, copies, tmp_path):
    (tmp_path / "study.toml").write_text("traces = 'synth:zipf:requests=3000'\npolicies = ['lru', 'copy-of-lru']")
    script = 'PATH="$2:$PATH" "$0" sweep study.toml --out out --slurm --plugin "$1"'
    outcome = beside_slurm(script, nandlab, copies, Path(sys.executable).parent, cwd=tmp_path)
    assert outcome.stdout.startswith("0 points run, 2 reused")
    own, copy = json.loads((tmp_path / "out" / "results.json").read_text())["results"]
    assert own["latency_us"] == copy["latency_us"] and copy["plugins"]
