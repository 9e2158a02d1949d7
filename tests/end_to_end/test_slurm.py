"""A study through a real Slurm."""

import os
import subprocess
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


def test_a_job_array_gives_the_local_result_though_a_task_is_lost(nandlab, study, contents, tmp_path):
    subprocess.run([nandlab, "sweep", study, "--out", tmp_path / "local"], check=True)
    out = tmp_path / "on 'the' $cluster"
    as_root = [] if os.geteuid() == 0 else ["sudo"]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as state:
        slurm = [*as_root, "sh", Path(__file__).with_name("with_slurm.sh"), state]
        command = [*slurm, "sh", "-c", CANCEL_ONE, nandlab, study, out]
        outcome = subprocess.run(command, capture_output=True, text=True, timeout=180)
    assert outcome.returncode == 0, outcome.stderr
    assert "submitting again the lost tasks 2\n" in outcome.stderr
    assert "Slurm refused the job" in outcome.stderr
    assert outcome.stdout.startswith("0 points run, 24 reused")
    assert contents(out) == contents(tmp_path / "local")
