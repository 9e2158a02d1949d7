"""The live drive under real clients."""

import json
import random
import subprocess
from pathlib import Path

import pytest
from live_drive import block_device, mounted, run, serve, why_no_mounting

needs_mounting = pytest.mark.skipif(bool(why_no_mounting()), reason=str(why_no_mounting()))


def fio(uri, folder, *flags):
    report = folder / "fio.json"
    common = ["--name=test", "--ioengine=nbd", f"--uri={uri}", "--verify_state_save=0", "--output-format=json"]
    run("fio", *common, f"--output={report}", *flags)
    return json.loads(report.read_text())["jobs"][0]


@pytest.mark.parametrize("pace", [[], ["--no-delay"]])
def test_fio_verifies_at_depth_32_and_the_record_replays(nandlab, tmp_path, pace):
    drive_flags = ["--policy", "req-block", "--cache", "4MiB", "--check"]
    files = ["--socket", tmp_path / "s", "--image", tmp_path / "raw", "--record", tmp_path / "record.nlt"]
    with serve(nandlab, *files, *drive_flags, *pace, "--size", "1GiB") as drive:
        work = ["--rw=randwrite", "--bsrange=512-128k", "--size=128M", "--iodepth=32", "--fsync=200"]
        job = fio(drive.uri, tmp_path, *work, "--verify=crc32c", "--verify_fatal=1")
    assert job["error"] == 0 and job["read"]["io_bytes"] == job["write"]["io_bytes"] > 100 << 20
    assert drive.result["requests"]["writes"] == job["write"]["total_ios"]
    replayed = json.loads(run(nandlab, "run", tmp_path / "record.nlt", "--json", *drive_flags))
    assert all(replayed[key] == drive.result[key] for key in ("requests", "cache", "flash", "elapsed_s"))


def test_fio_verifies_under_a_plugin(nandlab, copies, tmp_path):
    flags = ["--plugin", copies, "--policy", "copy-of-cflru", "--cache", "1MiB", "--check", "--size", "1GiB"]
    with serve(nandlab, "--socket", tmp_path / "s", *flags) as drive:
        work = ["--rw=randwrite", "--bsrange=512-64k", "--size=16M", "--iodepth=8", "--verify=crc32c"]
        job = fio(drive.uri, tmp_path, *work, "--verify_fatal=1")
    assert job["error"] == 0 and job["read"]["io_bytes"] == job["write"]["io_bytes"] > 10 << 20
    assert drive.result["plugins"] and drive.result["cache"]["evictions"] > 0


def test_no_reply_leaves_early(nandlab, tmp_path):
    with serve(
        nandlab, "--socket", tmp_path / "s", "--device", "req-block", "--policy", "none", "--slow", "3"
    ) as drive:
        job = fio(drive.uri, tmp_path, "--rw=randwrite", "--bs=4k", "--size=400k")
    assert job["write"]["lat_ns"]["min"] >= 3 * 2_040_960


def test_qemu_img_converts_and_compares(nandlab, tmp_path):
    original, draw = tmp_path / "original.raw", random.Random(1)
    original.write_bytes(b"".join(draw.randbytes(draw.randrange(1 << 20)).ljust(2 << 20, b"\0") for _ in range(16)))
    with serve(nandlab, "--socket", tmp_path / "a b", "--size", "32MiB", "--image", tmp_path / "raw") as drive:
        run("qemu-io", "-f", "raw", "-c", "write -P 7 0 32M", drive.uri)
        compare = ["qemu-img", "compare", "-f", "raw", "-F", "raw", original, drive.uri]
        assert subprocess.run(compare, capture_output=True).returncode == 1
        run("qemu-img", "convert", "-n", "-f", "raw", "-O", "raw", original, drive.uri)
        assert "identical" in run(*compare)
    assert (tmp_path / "raw").read_bytes() == original.read_bytes()
    assert drive.result["requests"]["trims"] > 0


def test_nbdinfo_over_loopback(nandlab):
    with serve(nandlab, "--listen", "0", "--device", "vs-batch") as drive:
        assert drive.uri.startswith("nbd://127.0.0.1:")
        info, listed = (json.loads(run("nbdinfo", "--json", *flags, drive.uri)) for flags in ([], ["--list"]))
    [export] = info["exports"]
    assert info["protocol"] == "newstyle-fixed" and len(listed["exports"]) == 1
    assert all(export[f"can_{what}"] for what in ("flush", "fua", "trim", "zero", "multi_conn"))
    assert [export[f"block_size_{which}"] for which in ("minimum", "preferred", "maximum")] == [1, 8192, 32 << 20]
    assert export["export-size"] == drive.result["ftl"]["capacity_bytes"]


def test_a_full_disk_fails_the_write_and_not_the_server(nandlab, tmp_path):
    (tmp_path / "disk").mkdir()
    script = """mount -t tmpfs -o size=1m none disk
        "$0" serve --socket s --image disk/raw --size 8MiB & while [ ! -S s ] && kill -0 $!; do sleep 0.01; done
        qemu-io -f raw -c 'write -P 7 0 4k' -c 'write 1M 4M' -c 'read -P 7 0 4k' 'nbd+unix:///?socket=s'
        kill $!; wait $!"""
    command = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, nandlab]
    outcome = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "No space left" in outcome.stdout and "read 4096/4096" in outcome.stdout
    assert "verification failed" not in outcome.stdout and "failed in the drive's storage" in outcome.stderr


@pytest.mark.parametrize("room", ["0", "8k"])
def test_a_full_tmpdir_is_warned_of_and_loses_nothing(nandlab, tmp_path, room):
    (tmp_path / "tmp").mkdir()
    script = """mount -t tmpfs -o size=64k none tmp; head -c 64k /dev/zero >tmp/filler; truncate -s -"$1" tmp/filler
        TMPDIR=tmp "$0" serve --socket s --size 8MiB --no-delay --snapshot saved --record record.nlt 2>said &
        while [ ! -S s ] && kill -0 $!; do sleep 0.01; done
        qemu-img bench -f raw -w -c 30000 -s 4k --pattern 7 'nbd+unix:///?socket=s'
        timeout 60 sh -c 'until grep -q "warning: TMPDIR" said; do sleep 0.01; done'; warned=$?
        kill $!; wait $! && exit $warned"""
    run_in_namespace = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, nandlab, room]
    subprocess.run(run_in_namespace, cwd=tmp_path, capture_output=True, check=True)
    assert json.loads(run(nandlab, "trace", "stats", tmp_path / "record.nlt", "--json"))["requests"]["writes"] == 30000
    with serve(nandlab, "--socket", tmp_path / "s", "--restore", tmp_path / "saved") as drive:
        run("qemu-io", "-f", "raw", "-c", "read -P 7 0 4M", drive.uri)
    assert drive.result["cache"]["read_hits"] > 0


@needs_mounting
def test_ext4_is_clean_and_comes_back_from_a_snapshot(nandlab, tmp_path):
    files = {f"file{index}": random.Random(index).randbytes(index**3) for index in range(100)}
    first, second, snapshot = tmp_path / "first", tmp_path / "second", tmp_path / "aged.nls"
    first.mkdir(), second.mkdir()
    flags = ["--size", "256MiB", "--image", tmp_path / "raw", "--snapshot", snapshot, "--set", "cache.protected=false"]
    with serve(nandlab, "--socket", tmp_path / "s", *flags) as drive, block_device(drive.uri, first) as device:
        run("mkfs.ext4", "-q", device)
        with mounted(device, first / "root") as root:
            for name, content in files.items():
                (root / name).write_bytes(content)
        run("e2fsck", "-fn", device)
    assert drive.result["requests"]["flushes"] > 0 and drive.result["pages"]["written"] > 6000
    run("e2fsck", "-fn", tmp_path / "raw")
    with serve(nandlab, "--socket", tmp_path / "s", "--restore", snapshot) as drive:
        with block_device(drive.uri, second) as device, mounted(device, second / "root") as root:
            assert {path.name: path.read_bytes() for path in root.glob("file*")} == files


@needs_mounting
def test_the_daily_use_script(nandlab):
    script = Path(__file__).parents[2] / "scripts" / "daily_use.py"
    heading, row = (
        line.split() for line in run(script, "--nandlab", nandlab, "--rounds", "1", "procache").splitlines()
    )
    # The discs alone are 320 MiB, in pages of 2 KiB.
    assert heading[-3] == "programs" and int(row[-3].replace(",", "")) > 320 * 512
