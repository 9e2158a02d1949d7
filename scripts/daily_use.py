#!/usr/bin/env python3
"""Runs a synthetic, scaled-down form of the ProCache paper's Algorithm 2 on ext4 on a live drive, once for each scheme.

It needs root, FUSE, loop devices, nbdfuse and a C compiler.
"""

import argparse
import json
import random
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from live_drive import block_device, mounted, run, serve, why_no_mounting

# The paper's drive and cache at 1/64: 512 MiB of flash and 16 MiB.
DRIVE = ("--device", "procache", "--set", "flash.blocks_per_plane=64", "--set", "cache.size=16MiB")
# The baseline first. At its default threshold reference counting admits most nearly as many pages as ProCache.
SCHEMES = ("none", "lru", "refcount", "procache")
SOURCES = 400
# With its sources, about 1/64 of the paper's 6.3 GB.
TABLE_BYTES = 240_000
# Two DVDs and a CD, a fifth under 1/64 so that they fit beside the spare space and ext4's own.
DISCS = (36 << 20, 36 << 20, 8 << 20)
PAGES = 32
PAGE_BYTES = 65_000


def make_originals(folder: Path) -> None:
    draw = random.Random(1)
    for index in range(SOURCES):
        source = folder / "sources" / f"part{index % 20}" / f"unit{index}.c"
        source.parent.mkdir(parents=True, exist_ok=True)
        functions = (f"int f{index}_{n}(int x) {{ return x * {n} + {index}; }}\n" for n in range(draw.randrange(20)))
        source.write_text(f"char table{index}[{draw.randrange(1, 2 * TABLE_BYTES)}] = {{1}};\n{''.join(functions)}")
    for index, size in enumerate(DISCS):
        (folder / f"disc{index}").write_bytes(draw.randbytes(size))


def build(originals: Path, root: Path) -> None:
    shutil.copytree(originals / "sources", root / "sources", dirs_exist_ok=True)
    sources = sorted(root.glob("sources/*/*.c"))
    with ThreadPoolExecutor(16) as pool:
        list(pool.map(lambda source: run("cc", "-c", source, "-o", source.with_suffix(".o")), sources))
    # The paper's build outgrows the host's memory. This one would be cleaned before any of it was written.
    run("sync", "--file-system", root)
    for source in sources:
        source.with_suffix(".o").unlink()


def copy_discs(originals: Path, root: Path) -> None:
    for copy in range(4):
        (root / "discs" / str(copy)).mkdir(parents=True)
        for disc in sorted(originals.glob("disc*")):
            shutil.copyfile(disc, root / "discs" / str(copy) / disc.name)


def download_pages(_: Path, root: Path) -> None:
    draw = random.Random(2)
    (root / "pages").mkdir()
    for index in range(PAGES):
        (root / "pages" / f"{index}.html").write_bytes(draw.randbytes(draw.randrange(2 * PAGE_BYTES)))


def delete(_: Path, root: Path) -> None:
    shutil.rmtree(root / "discs")
    shutil.rmtree(root / "pages")


STEPS: dict[str, Callable[[Path, Path], None]] = {
    "compile": build,
    "copy": copy_discs,
    "pages": download_pages,
    "delete": delete,
}


def measure(nandlab: str, scheme: str, mapping: str, rounds: int, originals: Path) -> list[str]:
    seconds = dict.fromkeys(STEPS, 0.0)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        flags = (*DRIVE, "--policy", scheme, "--set", f"ftl.mapping={mapping}")
        with serve(nandlab, "--socket", folder / "socket", "--record", folder / "requests.nlt", *flags) as drive:
            with block_device(drive.uri, folder) as device:
                run("mkfs.ext4", "-q", "-b", "1024", "-m", "0", "-E", "lazy_itable_init=0", device)
                with mounted(device, folder / "root") as root:
                    for _ in range(rounds):
                        for step, work in STEPS.items():
                            started = time.perf_counter()
                            work(originals, root)
                            run("sync", "--file-system", root)
                            seconds[step] += time.perf_counter() - started
        # The drive's own time for those requests, whatever else the computer was doing.
        replay = run(nandlab, "run", folder / "requests.nlt", *flags, "--set", "host.replay=closed-loop", "--json")
    flash, live = drive.result["flash"], drive.result["runtime"]["live"]
    times = [f"{time:.2f} s" for time in (*seconds.values(), sum(seconds.values()), json.loads(replay)["elapsed_s"])]
    return [
        scheme,
        *times,
        f"{drive.result['cache']['write_inserts']:,}",
        f"{flash['programs']:,}",
        f"{flash['erases']:,}",
        f"{live['late_replies'] / live['replies']:.1%}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("schemes", nargs="*", default=list(SCHEMES), metavar="SCHEME")
    parser.add_argument("--nandlab", default="nandlab", help="the binary, if it is not on the path")
    parser.add_argument("--rounds", type=int, default=3, help="how often the four steps are run")
    parser.add_argument("--mapping", default="page", choices=["page", "block", "bast", "fast"], help="the FTL")
    arguments = parser.parse_args()
    if arguments.rounds < 1:
        parser.error("--rounds must be 1 or more")
    if reason := why_no_mounting():
        raise SystemExit(f"cannot mount a live drive: {reason}")

    def show(cells: list[str]) -> None:
        print(f"{cells[0]:<16}" + "".join(f"{cell:>11}" for cell in cells[1:]), flush=True)

    with tempfile.TemporaryDirectory() as originals:
        make_originals(Path(originals))
        show(["synthetic", *STEPS, "total", "replayed", "admitted", "programs", "erases", "late"])
        for scheme in arguments.schemes:
            try:
                show(measure(arguments.nandlab, scheme, arguments.mapping, arguments.rounds, Path(originals)))
            except (OSError, RuntimeError, subprocess.CalledProcessError) as failure:
                raise SystemExit(f"{scheme} failed: {failure}") from None


if __name__ == "__main__":
    main()
