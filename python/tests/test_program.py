"""The installed command, and the functions that do a whole command's work."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import nandlab
import pytest

TRACE = "synth:mixed:requests=2000"
PROGRAM = Path(sys.executable).with_name("nandlab")


def test_the_installed_command_is_the_binary(command_line):
    words = f"compare {TRACE} --cache 1% --warmup 20%"
    ours = json.loads(subprocess.check_output([PROGRAM, *words.split(), "--json", "--html", "r.html"]))
    assert [run["flash"] for run in ours] == [run["flash"] for run in command_line(words)]
    assert f"<pre>nandlab compare {TRACE} " in Path("r.html").read_text()
    refused = subprocess.run([PROGRAM, "run", TRACE, "--policy", "belady"], capture_output=True, text=True)
    assert refused.returncode == 2 and refused.stderr.startswith("error: unknown policy")


def test_ctrl_c_ends_the_command_and_leaves_no_file():
    words = ["run", "synth:zipf:requests=2000000000", "--latency-log", "log.csv"]
    with subprocess.Popen([PROGRAM, *words], stderr=subprocess.PIPE) as process:
        while not list(Path().iterdir()) and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
        assert (process.communicate()[1], process.returncode) == (b"", -signal.SIGINT)
    assert list(Path().iterdir()) == []


def test_advice_is_the_command_lines(command_line):
    advice = nandlab.advise(TRACE, policy="lru,arc", cache=["1%", "1MiB"], warmup="10%")
    assert advice.to_dict() == command_line(f"advise {TRACE} --policy lru,arc --cache 1%,1MiB --warmup 10%")


def test_the_latency_frame_has_the_runs_mean():
    frame, result = nandlab.latencies(TRACE, warmup="25%"), nandlab.run(TRACE, warmup="25%")
    assert len(frame) == 1500 and frame.latency_ns.mean() / 1e3 == pytest.approx(result.latency_us.all.mean)


def test_a_comparison_writes_figures_and_shows_as_a_table():
    Path("<b>.csv").write_text("time_us,op,offset,size\n0,write,0,4096\n")
    results = nandlab.compare("<b>.csv", policy="lru,fifo", explain=True, out="out")
    assert Path("out/figures/mean-latency-by-part-b.pdf").exists()
    table = results._repr_html_()
    assert table.count("<tr>") == 3 and "&lt;b&gt;.csv" in table and "against the baseline" in table
    assert "mean_us.write_back" in results[0].explain._repr_html_()


def test_calibrate_writes_a_device_and_raises_by_kind():
    job = {"job options": {"rw": "randread", "direct": "1"}, "read": {"iops": 10000}}
    Path("-fio.json").write_text(json.dumps({"jobs": [job]}))
    assert "wrote drive.toml" in nandlab.calibrate("-fio.json", "drive.toml")
    assert nandlab.run(TRACE, device="drive.toml").requests.total == 2000
    with pytest.raises(nandlab.MissingFileError, match="gone.json"):
        nandlab.calibrate(["gone.json"], "other.toml")


def test_reproduce_returns_the_claims():
    with pytest.raises(nandlab.SettingsError, match="did you mean `cac`"):
        nandlab.reproduce("cak", "out")
    Path("traces").mkdir()
    for name in ("hm_1", "usr_0", "ts_0"):
        subprocess.run([PROGRAM, "trace", "synth", "mixed:requests=200", f"traces/{name}.csv"], check=True)
    with pytest.warns(nandlab.Note, match="quick"):
        claims = nandlab.reproduce("replace-block", "out", traces="traces", quick=True).to_frame()
    assert claims["measured (%)"].dtype == float and len(claims) > 1 and Path("out/report.html").exists()
