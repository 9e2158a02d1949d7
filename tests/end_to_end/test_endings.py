"""Ctrl-C, a closed pipe, and completions in a real shell."""

import os
import signal
import subprocess
import time

import pytest

ENDLESS = "synth:zipf:requests=4000000000"


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
@pytest.mark.parametrize(
    "words",
    [
        f"run {ENDLESS} --latency-log kept",
        f"compare {ENDLESS} --html kept",
        f"trace convert {ENDLESS} kept",
        "advise -",
    ],
)
def test_a_signal_leaves_no_unfinished_file_and_spoils_no_old_one(nandlab, tmp_path, words, ending):
    (tmp_path / "kept").write_text("old")
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(
        ["env", "--default-signal=HUP", nandlab, *words.split()],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(tmp_path)},
        **pipes,
    ) as process:
        while len(list(tmp_path.iterdir())) < 2 and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(ending)
        assert (process.wait(30), process.stdout.read(), process.stderr.read()) == (-ending, b"", b"")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"kept": "old"}


def test_the_file_size_limit_is_an_error_and_leaves_no_file(nandlab, tmp_path):
    script = f'ulimit -f 8; exec "$0" trace convert {ENDLESS} out'
    done = subprocess.run(["sh", "-c", script, nandlab], cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1 and "File too large" in done.stderr and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "words", [f"trace convert {ENDLESS} - --to ssdsim", "list --json", "completions zsh", "run --help"]
)
def test_a_closed_pipe_ends_it_quietly(nandlab, words):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([nandlab, *words.split()], stdout=writer, stderr=subprocess.PIPE, timeout=60)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.parametrize(
    ("line", "expected"), [("adv", "advise"), ("run --pol", "--policy"), ("run --policy ada", "adaptive")]
)
def test_bash_completes(nandlab, line, expected):
    script = f"""
        source <("$0" completions bash)
        COMP_WORDS=(nandlab {line}); COMP_CWORD={len(line.split())}
        _nandlab nandlab "${{COMP_WORDS[-1]}}" "${{COMP_WORDS[-2]}}"; echo "${{COMPREPLY[@]}}"
    """
    assert subprocess.check_output(["bash", "-c", script, nandlab], text=True).split() == [expected]
