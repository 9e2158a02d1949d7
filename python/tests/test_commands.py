"""The functions against the command line, and their results as objects."""

import inspect
import json
import multiprocessing
import pickle
import re
import signal
import subprocess
import sys
import threading
import time
import zipfile
from pathlib import Path

import nandlab
import pytest

MIXED = "synth:mixed:requests=5000:footprint=32MiB"
ENDLESS = "synth:zipf:requests=4000000000"


def repeatable(result):
    return {key: value for key, value in result.items() if key != "runtime"}


def test_run_gives_the_command_lines_numbers(command_line):
    settings = {"ftl": {"precondition": "steady"}, "cache.protected": False}
    ours = nandlab.run(
        MIXED, device="req-block", policy="procache:p=0.5+arc", cache=1 << 20, set=settings, repeat=2, warmup=1,
        check=True, measure=["sizes", "series"], seed=7, limit=4000, time_scale=0.5,
    )  # fmt: skip
    theirs = command_line(
        f"run {MIXED} --device req-block --policy procache:p=0.5+arc --cache 1MiB --set ftl.precondition=steady "
        "--set cache.protected=false --repeat 2 --warmup 1 --check --measure sizes,series --seed 7 --limit 4000 "
        "--time-scale 0.5"
    )
    assert repeatable(ours.to_dict()) == repeatable(theirs)


def test_tenants_and_a_latency_log(command_line):
    ours = nandlab.run(MIXED, "synth:zipf:requests=100", latency_log=Path("log.csv"))
    assert repeatable(ours.to_dict()) == repeatable(command_line(f"run {MIXED} synth:zipf:requests=100"))
    assert len(Path("log.csv").read_text().splitlines()) == 5101


def test_the_sample_gives_the_counts_of_a_separate_model():
    result = nandlab.run("sample:ext4-zipf", device="req-block", cache="16MiB", timing=False)
    assert (result.pages.written, result.cache.write_hits, result.flash.programs) == (49618, 33350, 16268)
    assert result.latency_us is None and "16268 programs" in repr(result)


def test_compare_and_statistics_give_the_command_lines_numbers(command_line):
    ours = nandlab.compare([MIXED, "sample:f2fs-zipf"], policy=["lru", "cac,arc"], cache="1MiB,2MiB", optimal=True)
    theirs = command_line(f"compare {MIXED} sample:f2fs-zipf --policy lru,cac,arc --cache 1MiB,2MiB --optimal")
    assert [repeatable(result.to_dict()) for result in ours] == list(map(repeatable, theirs))
    stats = nandlab.trace_stats("sample:ext4-zipf", volume=["254,16", "254,32"])
    assert stats.to_dict() == command_line("trace stats sample:ext4-zipf --volume 254,16 --volume 254,32")


def test_a_sweep_from_a_file_or_a_dict_gives_the_command_lines_points(command_line):
    Path("study.toml").write_text(
        f'traces = "{MIXED}"\npolicies = ["lru", "arc"]\ncaches = "1MiB"\nseeds = [1, 2]\ncheck = true\n'
        '[set]\nftl.gc = ["greedy", "fifo"]\n[reading]\nlimit = 3000\n'
    )
    study = {"traces": MIXED, "policies": ["lru", "arc"], "caches": "1MiB", "seeds": range(1, 3), "check": True}
    from_dict = nandlab.sweep(study | {"set": {"ftl.gc": ["greedy", "fifo"]}, "reading": {"limit": 3000}})
    from_file = nandlab.sweep("study.toml", "out")
    stored = json.loads(Path("out/results.json").read_text())["results"]
    assert [repeatable(result.to_dict()) for result in from_file] == list(map(repeatable, stored))
    assert list(map(repeatable, from_dict)) == list(map(repeatable, from_file))
    last = command_line(f"run {MIXED} --policy arc --cache 1MiB --seed 2 --set ftl.gc=fifo --limit 3000 --check")
    assert (len(stored), stored[-1]["latency_us"]["all"]) == (8, last["latency_us"]["all"])
    assert Path("out/report.html").exists()


def test_results_pickle_and_turn_into_frames():
    results, stats = nandlab.compare(MIXED, policy="lru,fifo"), nandlab.trace_stats(MIXED)
    for value in (results, results[0], results[0].flash, stats):
        again = pickle.loads(pickle.dumps(value))
        assert again == value and type(again) is type(value) and b"nandlab._" not in pickle.dumps(value)
    frame = results.to_frame()
    assert list(frame["flash.programs"]) == [result.flash.programs for result in results]
    assert list(frame["settings.ftl.gc"]) == ["greedy"] * 2 and frame["latency_us.all.mean"].dtype == float
    assert list(results[1:].to_frame()["policy"]) == ["fifo"]
    assert stats.to_frame()["requests.total"].item() == 5000
    for value in (results[0], stats):
        assert set(type(value).__annotations__) <= set(value)
    with pytest.raises(AttributeError, match="only .*programs"):
        _ = results[0].flash.programmes


@pytest.mark.parametrize(
    ("trace", "arguments", "error", "text"),
    [
        ("nowhere.csv", {}, FileNotFoundError, "nowhere.csv"),
        (MIXED, {"policy": "lur"}, ValueError, "did you mean `lru`"),
        (MIXED, {"set": {"flash.raed": "1us"}}, nandlab.SettingsError, "flash.read"),
        (MIXED, {"limt": 3}, nandlab.SettingsError, "did you mean `limit`"),
        (MIXED, {"repeat": -1}, nandlab.SettingsError, "repeat=-1"),
        (MIXED, {"policy": "gcar", "timing": False}, nandlab.SettingsError, "leave out timing=False"),
        (MIXED, {"latency_log": "no/such/folder.csv"}, OSError, "cannot write"),
        (MIXED, {"polcy": "arc"}, TypeError, "did you mean `policy`"),
        (MIXED, {"no_timing": True}, TypeError, "did you mean `timing`"),
        (MIXED, {"set": ["ftl.gc=fifo"]}, TypeError, "set is a dict"),
        (17, {}, TypeError, "not int"),
    ],
)
def test_errors_are_ordinary_exceptions(trace, arguments, error, text):
    with pytest.raises(error, match=text) as caught:
        nandlab.run(trace, **arguments)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_every_reading_flag_is_a_keyword(monkeypatch):
    monkeypatch.setenv("HOME", str(Path.cwd()))
    Path("log.txt").write_text("".join(f"{second} a 7 {second} 1\n" for second in range(20)) + "bad\n")
    reading = {
        "columns": "time,volume,op,offset,size",
        "time_unit": "s",
        "offset_unit": "4KiB",
        "size_unit": "8KiB",
        "write_code": 7,
        "accept_rounded": True,
        "skip_bad_lines": True,
        "volume": "a",
        "from_": "5s",
        "until": "15s",
        "skip": 0,
        "limit": 100,
        "time_scale": 0.5,
    }
    with pytest.warns(nandlab.Note):
        assert nandlab.run("~/log.txt", **reading).pages.written == 20


def test_notes_are_warnings_that_point_at_the_caller():
    with pytest.warns(nandlab.Note, match='set={"ftl.precondition": "steady"}') as caught:
        nandlab.run(MIXED)
    assert caught[0].filename == __file__


def test_the_notes_of_many_runs_name_their_rows():
    grid = {"device": "req-block", "policy": "lru", "set": {"ftl.precondition": ["none", "steady"]}}
    study = {"traces": MIXED, "devices": "req-block", "set": grid["set"]}
    for call in (lambda: nandlab.compare(MIXED, **grid), lambda: nandlab.sweep(study)):
        with pytest.warns(nandlab.Note, match=r"^garbage collection never ran.*\(rows: ftl.precondition=none\)$"):
            fresh, aged = call()
        kinds = [[note.kind for note in result.note_facts] for result in (fresh, aged)]
        assert kinds == [["never-collected"], ["ageing-shows"]]


def test_every_flag_of_a_run_is_a_keyword_that_help_shows():
    said = subprocess.check_output([sys.executable, "-m", "nandlab", "run", "--help"], text=True)
    flags = re.findall(r"^ +--(?:no-)?([a-z-]+)", said.partition("Reading the trace:")[0], re.MULTILINE)
    keywords = inspect.signature(nandlab.run).parameters
    assert {flag.replace("-", "_") for flag in flags} - set(keywords) == {"plugin", "json", "csv"}
    assert (keywords["repeat"].default, keywords["timing"].default) == (1, True)
    assert "repeat: Measure N passes" in nandlab.run.__doc__
    with pytest.raises(TypeError, match="no argument `repeat`"):
        nandlab.Drive(repeat=2)


def test_a_notes_flags_and_their_values_become_keywords():
    with pytest.warns(nandlab.Note, match=r'as with cache="\d+MiB" repeat=\d+$'):
        nandlab.run(MIXED, set={"ftl.precondition": "steady"})


def test_a_note_suggests_the_whole_of_a_value_with_a_hyphen():
    with pytest.warns(nandlab.Note, match='throughput with set={"host.replay": "closed-loop"}$'):
        nandlab.run("synth:uniform:requests=5000:rate=100000", device="req-block", policy="none")


def test_other_threads_run_meanwhile():
    """The run reads a pipe that only this thread can fill."""
    subprocess.run(["mkfifo", "pipe"], check=True)
    results = []
    worker = threading.Thread(target=lambda: results.append(nandlab.run("pipe")))
    worker.start()
    Path("pipe").write_text("0 0 0 8 0\n1000 0 8 8 0\n")
    worker.join()
    assert results[0].pages.written == 2


def test_a_forked_process_can_compare_after_its_parent_has():
    expected = nandlab.compare(MIXED)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(nandlab.compare, (MIXED,)).get(60)[0].flash == expected[0].flash


@pytest.mark.parametrize(
    "call",
    [
        "run(trace, latency_log='log.csv')",
        "run(trace, policy='optimal')",
        "compare(trace)",
        "sweep({'traces': trace}, 'out')",
        "trace_stats(trace)",
    ],
)
def test_ctrl_c_ends_the_work_and_leaves_python_usable(call):
    script = f"""
import nandlab, time
trace = {ENDLESS!r}
try:
    print("begun", flush=True)
    nandlab.{call}
except KeyboardInterrupt:
    time.sleep(0.2)
    before = time.process_time()
    time.sleep(0.3)
    print(time.process_time() - before < 0.1, nandlab.run({MIXED!r}).requests.total)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) as python:
        try:
            assert python.stdout.readline() == "begun\n"
            time.sleep(0.3)
            python.send_signal(signal.SIGINT)
            assert python.communicate(timeout=60)[0] == "True 5000\n"
        finally:
            python.kill()
    assert [path for path in Path().rglob("*") if path.is_file()] == []


def test_no_output_replaces_an_input_or_earlier_results():
    Path("drive.toml").write_text("base = 'tlc'")
    with pytest.raises(nandlab.SettingsError, match="is no latency log"):
        nandlab.run(MIXED, latency_log="drive.toml")
    assert Path("drive.toml").read_text() == "base = 'tlc'"
    nandlab.sweep({"traces": [MIXED]}, "out")
    earlier = Path("out/results.csv").read_text()
    with pytest.raises(ValueError, match="left as they were"):
        nandlab.sweep({"traces": ["mistyped"]}, "out")
    assert Path("out/results.csv").read_text() == earlier


def test_members_and_lists_of_codes_are_keywords(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for name in "abc":
            archive.writestr(name, "5 0 4096\n1 0 4096\n3 0 4096\n")
    reading = {"member": ["a", "c"], "columns": "op,offset,size", "write_code": [1, 5], "trim_code": 3}
    joined = nandlab.trace_stats(tmp_path / "all.zip", **reading)
    assert (joined.requests.writes, joined.requests.trims) == (4, 2)
    assert [result.requests.writes for result in nandlab.compare(tmp_path / "all.zip", policy="lru", **reading)] == [
        2,
        2,
    ]


@pytest.mark.parametrize("text", ["0 4096 W\n8192 4096 R\n", "lba,bytes,how\n0,4096,W\n16,4096,R\n"])
def test_the_guess_at_an_unknown_table_is_a_call_that_works(tmp_path, text):
    (tmp_path / "my log").write_text(text)
    with pytest.raises(nandlab.InputError) as failure:
        nandlab.trace_stats(tmp_path / "my log")
    (call,) = (line.strip() for line in str(failure.value).splitlines() if "trace_stats" in line)
    assert eval(call).bytes.written == 4096


def test_compare_takes_lists_for_a_parameter_and_for_the_scale_of_time(command_line):
    ours = nandlab.compare(MIXED, policy="lru,req-block:delta=2,8", time_scale=[1, 0.1], cache="1MiB")
    theirs = command_line(f"compare {MIXED} --policy lru,req-block:delta=2,8 --time-scale 1,0.1 --cache 1MiB")
    assert len(ours) == 6 and [repeatable(result.to_dict()) for result in ours] == list(map(repeatable, theirs))


def test_a_dict_can_have_parameters_a_style_and_tables():
    study = {"traces": MIXED, "parameters": {"req-block:delta": [2, 8]}, "caches": "1MiB"}
    shown = {"style": {"notes": False, "colors": {"lru": "#808080"}}, "table": [{"y": "flash.programs", "title": "T"}]}
    assert [result.policy for result in nandlab.sweep(study | shown, "out")] == [
        "req-block:delta=2",
        "req-block:delta=8",
    ]
    assert "\\textbf" in Path("out/tables/t.tex").read_text()
