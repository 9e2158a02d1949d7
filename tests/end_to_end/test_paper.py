"""The figures and tables, in pdflatex."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "paper"


def assert_is_clean(log):
    text = log.read_text(errors="replace")
    assert "Output written" in text
    assert [line for line in text.splitlines() if line.startswith(("Overfull", "LaTeX Warning", "!"))] == []


def text_of(pdf):
    return " ".join(subprocess.check_output(["pdftotext", "-raw", pdf, "-"], text=True).split())


def test_the_example_makes_a_papers_evaluation_from_a_plugin_and_its_studies(tmp_path):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    subprocess.run([EXAMPLE / "build.sh", tmp_path], env=os.environ | {"PATH": path}, check=True)
    assert_is_clean(tmp_path / "paper.log")
    text = text_of(tmp_path / "paper.pdf")
    assert all(f"Figure {number}:" in text for number in range(1, 6)) and "Table 1:" in text

    # The plugin has one look, and comes first in the report, whatever else a study has.
    for study in ("main", "ablation", "tails", "overhead"):
        (figure,) = tmp_path.glob(f"results/{study}/figures/{study}*.svg")
        assert "#e0101c" in figure.read_text()
        assert "Where Sift stands" in (tmp_path / "results" / study / "report.html").read_text()


@pytest.mark.parametrize("layout", ["twocolumn", "onecolumn"])
def test_any_name_stays_text_and_all_fits_the_narrowest_column(nandlab, tmp_path, layout):
    (tmp_path / "study.toml").write_text(r"""
        traces = [
            { path = "synth:zipf:requests=900:rate=1e6", name = '[*] 100% \input{x} & $y_1^2 #~<|>"' },
            { path = "synth:mixed:requests=900", name = "Zürich" },
        ]
        policies = ["lru", "cflru", "arc", "lirs", "req-block", "gcar", "fifo", "sieve", "clock", "lfu"]
        caches = "64KiB"
        seeds = [1, 2]
        parameters."req-block:delta" = [2, 5]
        style.notes = false
        names = { "req-block:delta" = "δ", cflru = "{clean} first_", lru = "-1" }
        [[figure]]
        y = ["latency_us.all.mean", "cache.hit_ratio"]
        panels = "req-block:delta"
        caption = '50% of \end{figure}'
        [[figure]]
        y = "flash.programs"
        kind = "lines"
        baseline = "lru"
        [[table]]
        y = "latency_us.all.mean"
    """)
    subprocess.run([nandlab, "sweep", "study.toml", "--out", "out_1"], cwd=tmp_path, check=True)
    floats = sorted(tmp_path.glob("out_1/*/*.tex"))
    inputs = "\\clearpage".join(f"\\input{{{path.relative_to(tmp_path)}}}" for path in floats)
    (tmp_path / "paper.tex").write_text(
        rf"\documentclass[{layout}]{{article}}\usepackage{{booktabs,graphicx}}\begin{{document}}{inputs}\end{{document}}"
    )
    for _ in range(2):
        subprocess.run(["pdflatex", "-interaction=batchmode", "-halt-on-error", "paper.tex"], cwd=tmp_path, check=True)
    assert_is_clean(tmp_path / "paper.log")
    text = text_of(tmp_path / "paper.pdf")
    assert len(floats) == 6 and "50% of \\end{figure}" in text and "100% \\input{x} &" in text
