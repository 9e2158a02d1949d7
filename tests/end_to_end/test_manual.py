"""Runs the commands of the README, the manual and --help, in a folder with stand-ins for the users' files.

A comment on the line before a block changes what is done with it:
`<!-- not run: WHY -->`, `<!-- file: NAME -->`, or `<!-- output -->` for what the block before it prints.
A block of `text` with no such comment is a diagram.
"""

import json
import os
import re
import shutil
import struct
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), ROOT / "samples" / "README.md"]
BLOCK = re.compile(r"^(?:<!-- ([^\n]*) -->\n)?```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def blktrace_issue(index):
    action = 7 | (1 << 1 | 1 << 6) << 16
    return struct.pack(
        "<IIQQIIIIIHH", 0x65617407, index, index * 10**6, index % 50 * 8, 4096, action, 1, 8 << 20, 0, 0, 0
    )


@pytest.fixture
def shell(nandlab, tmp_path):
    paths = os.pathsep.join([str(nandlab.parent), str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": paths, "HOME": str(tmp_path), "MPLBACKEND": "agg"}

    def run(script, program=("bash", "-euo", "pipefail", "-c")):
        done = subprocess.run(
            [*program, script], cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300
        )
        assert done.returncode == 0, f"{script}\n{done.stderr}"
        return done.stdout

    for name in ("hm_1.csv.gz", "ts_0.csv.gz", "nexus.ascii"):
        run(f"nandlab trace synth mixed:requests=5000:footprint=32MiB {name}")
    run("tar --create --file msr-cambridge1.tar --transform s,^,MSR-Cambridge/, hm_1.csv.gz ts_0.csv.gz")
    (tmp_path / "sda.blktrace.0").write_bytes(b"".join(map(blktrace_issue, range(200))))
    (tmp_path / "log.txt").write_text("0.5 fio W 8 4096\n1.5 fio R 8 4096\n")
    job = {"job options": {"rw": "randread", "direct": "1"}, "read": {"iops": 10000}}
    (tmp_path / "fio.json").write_text(json.dumps({"jobs": [job]}))
    shutil.copytree(ROOT / "python" / "examples", tmp_path / "python" / "examples")
    return run


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_a_pages_links_lead_somewhere_and_its_commands_work(page, shell, tmp_path):
    text, printed, python = page.read_text(), None, []
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
    blocks = BLOCK.findall(text)
    for mark, _, body in blocks:
        if mark.startswith("file: "):
            (tmp_path / mark.removeprefix("file: ")).write_text(body)
    for mark, language, body in blocks:
        if mark == "output":
            assert printed == body
        elif not mark and language == "sh":
            printed = shell(body.replace("cargo run --release --", "nandlab"))
        elif not mark and language == "python":
            python.append(body)
        elif mark or language != "text":
            assert mark.startswith(("not run: ", "file: ")), f"nothing says what to do with:\n{body}"
    if python:
        shell("\n".join(python), program=(sys.executable, "-c"))


def test_every_command_has_examples_that_work(shell, tmp_path):
    def commands(words):
        text = shell(f"nandlab {words} --help")
        listed = re.search(r"^Commands:\n(.*?)\n\n", text, re.MULTILINE | re.DOTALL)
        yield words, re.findall(r"^  (nandlab .*)", text.partition("\nExample")[2], re.MULTILINE)
        for name in re.findall(r"^  (?!help)(\w+)", listed[1] if listed else "", re.MULTILINE):
            yield from commands(f"{words} {name}")

    (tmp_path / "study.toml").write_text('traces = "hm_1.csv.gz"')
    sheet = re.search(r"^\[data_sheet\].*?(?=^END)", (ROOT / "docs/calibration.md").read_text(), re.M | re.S)
    (tmp_path / "sheet.toml").write_text(sheet[0])
    shell("mkdir -p .local/share/bash-completion/completions .zfunc .config/fish/completions msr-cambridge")
    shell("cp hm_1.csv.gz msr-cambridge")
    found = dict(commands(""))
    assert len(found) >= 13 and all(found.values()), found
    for example in [example for examples in found.values() for example in examples]:
        # test_live.py runs a server and its clients.
        if " serve " not in example:
            shell(example + (" --quick" if " reproduce " in example else ""))
