"""The reports, in a real browser."""

import csv
import json
import shutil
import statistics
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


def unfold(page):
    page.evaluate("document.querySelectorAll('details').forEach((part) => (part.open = true))")


def faults_of_text(page):
    """Text that is clipped, overlaps other text or is under 7 pt in print, as the browser lays it out."""
    unfold(page)
    return page.evaluate("""() => [...document.querySelectorAll("figure svg")].flatMap((svg) => {
        const frame = svg.getBoundingClientRect(), texts = [...svg.querySelectorAll("text")];
        const boxes = texts.map((text) => text.getBoundingClientRect()), width = svg.viewBox.baseVal.width;
        const slack = frame.width / width * 0.6;
        const shared = (a, b, from, to) => Math.min(a[to], b[to]) - Math.max(a[from], b[from]);
        const overlap = (a, b) => shared(a, b, "left", "right") > slack && shared(a, b, "top", "bottom") > slack;
        return texts.flatMap((text, at) => {
            const box = boxes[at];
            const points = parseFloat(getComputedStyle(text).fontSize) * (width > 240 ? 504 : 240) / width;
            return [
                (box.width == 0 || points < 7) && "too small",
                (box.left < frame.left || box.right > frame.right) && "clipped at the side",
                (box.top < frame.top || box.bottom > frame.bottom) && "clipped",
                ...texts.slice(0, at).map((other, index) => overlap(box, boxes[index]) && `on ${other.textContent}`),
            ].filter(Boolean).map((fault) => `${svg.ariaLabel}: ${text.textContent} is ${fault}`);
        });
    })""")


def test_long_paths_give_short_names_and_pdfs_that_a_publisher_takes(nandlab, page, tmp_path):
    places = ["monday", "a-day-whose-name-is-far-too-long-for-any-label-of-any-figure", "пятница"]
    traces = [tmp_path / place / "block-traces" / "volume_0.csv.gz" for place in places]
    for seed, trace in enumerate(traces):
        trace.parent.mkdir(parents=True)
        subprocess.run([nandlab, "trace", "synth", f"mixed:requests=2000:seed={seed}", trace], check=True)
    flags = ["--policy", "lru,req-block:delta=4,procache:p=0.5+arc", "--cache", "1%,10%", "--explain"]
    subprocess.run([nandlab, "compare", *traces, *flags, "--out", tmp_path / "out"], check=True)
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto((tmp_path / "out" / "report.html").as_uri())
    assert faults_of_text(page) == []
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert all((tmp_path / "out" / link.get_attribute("href")).exists() for link in page.locator("a").all()[:6])

    pdf = tmp_path / "out" / "figures" / "mean-latency-relative-to-lru-10pct-cache.pdf"
    read = subprocess.run(["pdftotext", pdf, "-"], capture_output=True, text=True, check=True)
    assert read.stderr == "" and all(text in read.stdout for text in ("monday/volume_0", "пятница", "gmean"))
    (font,) = subprocess.check_output(["pdffonts", pdf], text=True).splitlines()[2:]
    assert "TrueType" in font and "yes yes yes" in font


def test_a_comparison_answers_toggles_sorts_and_saves(nandlab, page, tmp_path):
    trace = tmp_path / "<img src=x onerror=oops()>.nlt"
    subprocess.run([nandlab, "trace", "synth", "zipf:requests=20000:footprint=64MiB", trace], check=True)
    flags = ["--policy", "fifo,lru,arc", "--optimal", "--cache", "1MiB,4MiB", "--html", tmp_path / "report.html"]
    subprocess.run([nandlab, "compare", trace, "--device", "req-block", *flags], check=True)
    page.goto((tmp_path / "report.html").as_uri())
    assert page.locator(".card strong").all_inner_texts() == ["arc"] * 3
    assert "against fifo" in page.inner_text(".card") and "than the optimum" in page.inner_text(".card")
    assert 3 <= page.locator("figure:visible").count() <= 8 and page.locator("a:visible").count() == 0
    unfold(page)
    assert page.locator("img").count() == 0 and trace.name in page.locator("details table").first.inner_text()

    figure = page.locator("details figure").first
    assert figure.locator("[data-series='0'] title").first.text_content() == "fifo, 1MiB: 1"
    for is_visible in (False, True):
        figure.locator("[data-toggle='1'] text").click()
        assert figure.locator("[data-series='1']").is_visible() == is_visible
    with page.expect_download() as download:
        figure.locator("button").click()
    assert ElementTree.parse(download.value.path()).getroot().tag.endswith("svg")

    table = page.locator("details table").first
    for is_descending in (False, True):
        table.get_by_text("flash programs").click()
        programs = [int(text.replace(",", "")) for text in table.locator("td:nth-child(6)").all_inner_texts()]
        assert len(programs) == 8 and programs == sorted(programs, reverse=is_descending)


def test_six_traces_by_six_policies_stand_and_an_outlier_is_clipped(nandlab, page, tmp_path):
    names = ["cloudphysics", "financial1", "nexus5-booting", "linux-mysql", "pagecache-a", "server-hour"]
    zipf = "synth:zipf:requests=3000:footprint=16MiB"
    traces = [
        f"{{ path = '{zipf}:seed={at}', name = '{name}', time_scale = {1 if at else 0} }}"
        for at, name in enumerate(names)
    ]
    (tmp_path / "study.toml").write_text(
        f"traces = [{', '.join(traces)}]\npolicies = ['lru', 'fifo', 'arc', 'cflru', 'req-block', 'lirs']\n"
        "devices = 'req-block'\ncaches = '256KiB'\n[[figure]]\ny = ['latency_us.all.mean', 'flash.programs']"
    )
    subprocess.run([nandlab, "sweep", tmp_path / "study.toml", "--out", tmp_path], check=True)
    page.goto((tmp_path / "report.html").as_uri())
    assert faults_of_text(page) == [] and page.locator("figure.wide").count() == 2
    assert "clipped: " in page.locator("figure").first.text_content()


@pytest.mark.parametrize("paper", ["req-block", "vs-batch", "procache", "cac", "replace-block"])
def test_every_figure_of_a_paper_says_that_it_is_synthetic_and_quick(nandlab, page, tmp_path, paper):
    subprocess.run([nandlab, "reproduce", paper, "--quick", "--out", tmp_path], check=True)
    page.goto((tmp_path / "report.html").as_uri())
    assert faults_of_text(page) == []
    figures = list(tmp_path.glob("figures/*.svg"))
    assert len(figures) == page.locator("figure").count() > 0
    for path in figures:
        assert "synthetic workload" in ElementTree.parse(path).getroot().itertext()
        assert "NaN" not in path.read_text()
        assert "quick run" in path.read_text()
    with (tmp_path / "claims.csv").open() as file:
        claims = {row["claim"]: row for row in csv.DictReader(file)}
    # A misspelt policy or study would have no case at all.
    assert [name for name, row in claims.items() if row["cases"] == "0 of 0" or row["run"] != "quick"] == []
    if paper == "procache":
        runs = json.loads((tmp_path / "steps" / "results.json").read_text())["results"]

        def compiling(policy):
            times = [[run["elapsed_s"] for run in runs if run["policy"] == policy][at : at + 4] for at in (0, 4)]
            return statistics.geometric_mean(after - before for before, after in zip(*times, strict=True))

        change = 100 * (compiling("procache") / compiling("none") - 1)
        assert claims["elapsed time: procache against none (compile)"]["measured (%)"] == f"{change:+.1f}"

        runs = json.loads((tmp_path / "main" / "results.json").read_text())["results"]
        runs = {run["policy"]: run for run in runs if run["settings"]["ftl.mapping"] == "block"}
        ours = runs["procache"]
        ratios = {
            name: (run["cache"]["write_inserts"] + 1) / (ours["cache"]["write_inserts"] + 1)
            for name, run in runs.items()
        }
        matched = min(
            (name for name in runs if "refcount" in name), key=lambda name: max(ratios[name], 1 / ratios[name])
        )
        change = 100 * (ours["elapsed_s"] / runs[matched]["elapsed_s"] - 1)
        assert claims["elapsed time: procache against refcount (ftl.mapping=block)"]["measured (%)"] == f"{change:+.1f}"


def test_panels_have_clear_text_and_one_legend_for_all(nandlab, page, tmp_path):
    traces = [f"{{ path = 'synth:zipf:requests=2000:footprint={size}MiB', name = 'of {size}' }}" for size in (2, 8, 64)]
    figures = [
        "y = 'flash.programs'\nbaseline = 'lru'\npanels = 'trace'\nmean = true\nx = 'policy'",
        "y = 'cache.hit_ratio'\nkind = 'lines'\npanels = 'trace'\nmean = true",
        "y = ['cache.hit_ratio', 'latency_us.all.p99']\nkind = 'lines'\nmean = true\npanels = 'metric'",
        "y = 'latency_us.all.mean'\npanels = 'cache'",
        "y = 'latency_us.all'\nkind = 'distribution'\npanels = 'cache'",
        "y = 'flash.programs'\nbaseline = 'lru'\nx = 'policy'\nmean = true",
    ]
    (tmp_path / "study.toml").write_text(
        f"traces = [{', '.join(traces)}]\npolicies = ['lru', 'fifo', 'arc', 'cflru']\ndevices = 'req-block'\n"
        "caches = ['64KiB', '256KiB']\n[[table]]\ny = 'flash.programs'\n"
        + "".join(f"[[figure]]\n{keys}\n" for keys in figures)
    )
    subprocess.run([nandlab, "sweep", tmp_path / "study.toml", "--out", tmp_path], check=True)
    page.goto((tmp_path / "report.html").as_uri())
    assert faults_of_text(page) == [] and page.locator("[data-table] .best").count() >= 8
    figure = page.locator("figure").first
    assert figure.locator("[data-series='2']:visible").count() == 4
    figure.locator("[data-toggle='2'] text").click()
    assert figure.locator("[data-series='2']:visible").count() == 0
