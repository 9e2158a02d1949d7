"""The reports, in a real browser."""

import shutil
import subprocess
import xml.etree.ElementTree as ElementTree

import pytest
from playwright.sync_api import sync_playwright


@pytest.fixture
def page():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_context(offline=True).new_page()
        faults = []
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda request: request.url.startswith(("file:", "blob:")) or faults.append(request.url))
        yield page
        browser.close()
        assert faults == []


def test_a_comparison_answers_toggles_sorts_and_saves(nandlab, page, tmp_path):
    trace = tmp_path / "<img src=x onerror=oops()>.nlt"
    subprocess.run([nandlab, "trace", "synth", "zipf:requests=20000:footprint=64MiB", trace], check=True)
    flags = ["--policy", "fifo,lru,arc", "--optimal", "--cache", "1MiB,4MiB", "--html", tmp_path / "report.html"]
    subprocess.run([nandlab, "compare", trace, *flags], check=True)
    page.goto((tmp_path / "report.html").as_uri())
    assert page.locator(".card strong").all_inner_texts() == ["arc"] * 3
    assert "against fifo" in page.inner_text(".card") and "than the optimum" in page.inner_text(".card")
    assert page.locator("img").count() == 0 and trace.name in page.inner_text("table")

    figure = page.locator("figure").first
    assert figure.locator("[data-series='0'] title").first.text_content() == "fifo, 1MiB: 1"
    for is_visible in (False, True):
        figure.locator("[data-toggle='1'] text").click()
        assert figure.locator("[data-series='1']").is_visible() == is_visible
    with page.expect_download() as download:
        figure.locator("button").click()
    assert ElementTree.parse(download.value.path()).getroot().tag.endswith("svg")

    table = page.locator("table").first
    for is_descending in (False, True):
        table.get_by_text("flash programs").click()
        programs = [int(text.replace(",", "")) for text in table.locator("td:nth-child(6)").all_inner_texts()]
        assert len(programs) == 8 and programs == sorted(programs, reverse=is_descending)


@pytest.mark.parametrize("paper", ["req-block", "vs-batch", "procache", "cac", "replace-block"])
def test_every_figure_of_a_paper_says_that_it_is_synthetic(nandlab, page, tmp_path, paper):
    subprocess.run([nandlab, "reproduce", paper, "--quick", "--out", tmp_path], check=True)
    page.goto((tmp_path / "report.html").as_uri())
    figures = list(tmp_path.glob("figures/*.svg"))
    assert len(figures) == page.locator("figure").count() > 0
    for path in figures:
        assert "synthetic workload" in ElementTree.parse(path).getroot().itertext()
        assert "NaN" not in path.read_text()
