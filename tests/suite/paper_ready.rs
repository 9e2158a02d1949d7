//! Figures and tables for a paper: their numbers, their words and their colours.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use crate::command_line::nandlab;
use crate::studies::{files, number, refusal, sweep};
use crate::support::*;

/// The first has few hits, and the second many.
const GRID: &str = "traces = [{ path = 'synth:zipf:requests=3000:skew=0.8:reads=0.3:rate=100', name = 'wide' },
                              { path = 'synth:zipf:requests=3000:footprint=8MiB:reads=0.3:rate=100', name = 'hot' }]
                    devices = 'req-block'\n";
const OWN_COLOUR: &str = "#e0101c";

fn of(lines: &str) -> (BTreeMap<String, String>, Vec<Value>) {
    let (_, files, results) = sweep(&format!("{GRID}{lines}"));
    (files, results)
}

/// What follows `start` in the one row of a figure's data that begins so.
#[track_caller]
fn value_after(data: &str, start: &str) -> f64 {
    let rest =
        data.lines().find_map(|row| row.strip_prefix(start)).unwrap_or_else(|| panic!("{start} is not in {data}"));
    rest.split(',').next().unwrap().parse().unwrap()
}

fn texts(svg: &str) -> Vec<&str> {
    svg.lines().filter_map(|line| line.strip_suffix("</text>")?.rsplit_once("'>")).map(|(_, text)| text).collect()
}

/// Those of a figure of lines, in the order of its legend.
fn colours(svg: &str) -> Vec<&str> {
    svg.split("data-toggle=").skip(1).map(|entry| &entry.split_once("stroke='").unwrap().1[..7]).collect()
}

#[test]
fn a_hit_ratio_has_one_mean_in_figures_tables_and_the_summary() {
    let (files, results) =
        of("policies = ['fifo', 'lfu']\ncaches = '256KiB'\nmetrics = ['cache.hit_ratio', 'flash.programs']
        [[table]]\ntitle = 'hits'\ny = 'cache.hit_ratio'\nbaseline = 'fifo'");
    let [hits, programs] =
        ["cache.hit_ratio", "flash.programs"].map(|key| [0, 1, 2, 3].map(|at| number(&results[at], key)));
    let ratio = (hits[1] + hits[3]) / (hits[0] + hits[2]);
    assert!((ratio / (hits[1] / hits[0] * hits[3] / hits[2]).sqrt() - 1.0).abs() > 0.02, "the two rules must differ");
    assert_near(value_after(&files["hit-ratio-relative-to-fifo-256kib.csv"], "lfu,mean,"), ratio, 1e-12);
    let means_in = |text: &str| -> Vec<f64> {
        let row = text.lines().find(|line| line.starts_with("{mean}")).unwrap().replace("\\textbf", "");
        row.split('&').skip(1).map(|cell| cell.trim_matches([' ', '{', '}', '\\']).parse().unwrap()).collect()
    };
    assert_near(means_in(&files["hits.tex"])[1], ratio, 0.005);
    let levels = means_in(&files["summary.tex"]);
    assert_near(levels[1] / levels[0], ratio, 0.001);
    for name in ["hits.tex", "hit-ratio-relative-to-fifo-256kib.tex"] {
        assert_says(&files[name], &["is the arithmetic mean over the traces, as a multiple of the same mean for fifo"]);
    }
    let geometric = (programs[1] / programs[0] * programs[3] / programs[2]).sqrt();
    assert_near(value_after(&files["flash-programs-relative-to-fifo-256kib.csv"], "lfu,gmean,"), geometric, 1e-12);
}

#[test]
fn lines_can_be_of_the_mean_or_of_each_trace_and_against_any_baseline() {
    let figure = |title: &str, keys: &str| {
        format!("[[figure]]\ntitle = '{title}'\nkind = 'lines'\ny = 'flash.programs'\n{keys}\n")
    };
    let figures = [
        figure("mean", "mean = true"),
        figure("each", "series = 'trace'\nbaseline = 'lru'"),
        figure("sizes", "baseline = '64KiB'"),
        "[[figure]]\ntitle = 'bars'\ny = 'flash.programs'\nx = 'cache'\nmean = true".into(),
    ];
    let (files, results) = of(&format!("policies = ['lru', 'arc']\ncaches = ['64KiB', '1MiB']\n{}", figures.concat()));
    // By trace, size and policy.
    let programs = |at: usize| number(&results[at], "flash.programs");
    let mean = (programs(3) * programs(7)).sqrt();
    assert_near(value_after(&files["mean-geometric-mean-of-2-traces.csv"], "arc,1048576,"), mean, 1e-12);
    assert_near(value_after(&files["bars-geometric-mean-of-2-traces.csv"], "arc,1MiB,"), mean, 1e-12);
    assert_eq!(value_after(&files["each-arc.csv"], "hot,65536,"), programs(5) / programs(4));
    assert_eq!(files["each-arc.csv"].lines().count(), 1 + 2 * 2);
    assert_eq!(value_after(&files["sizes-hot.csv"], "arc,1048576,"), programs(7) / programs(5));
}

#[test]
fn a_metric_can_be_on_x() {
    let (files, results) = of("caches = '64KiB'\nreading.time_scale = [1, 0.1, 0.01]
        [[figure]]\nkind = 'lines'\nx = 'throughput.iops'\ny = 'latency_us.all.p99'\nseries = 'policy'");
    let data = &files["p99-latency-over-iops-hot.csv"];
    assert!(data.starts_with("series,IOPS,p99 latency (us),") && data.lines().count() == 4, "{data}");
    for result in &results[3..] {
        let start = format!("lru,{},", number(result, "throughput.iops"));
        assert_eq!(value_after(data, &start), number(result, "latency_us.all.p99"));
    }
}

#[test]
fn panels_have_the_numbers_of_the_single_figures_and_one_legend() {
    let figure = "[[figure]]\nkind = 'lines'\ny = 'cache.hit_ratio'";
    let (files, _) = of(&format!(
        "policies = ['lru', 'arc']\ncaches = ['64KiB', '1MiB']\n{figure}\ntitle = 'one'
         {figure}\ntitle = 'all'\npanels = 'trace'\nmean = true
         [[figure]]\ntitle = 'sizes'\ny = 'flash.programs'\nbaseline = 'lru'\npanels = 'cache'"
    ));
    let [wide, hot] = ["wide", "hot"].map(|trace| value_after(&files[&format!("one-{trace}.csv")], "arc,65536,"));
    assert_eq!(value_after(&files["all.csv"], "arc,hot,65536,"), hot);
    assert_near(value_after(&files["all.csv"], "arc,mean of 2 traces,65536,"), (wide + hot) / 2.0, 1e-12);
    for (name, headings) in [("all.svg", ["wide", "hot"]), ("sizes.svg", ["64KiB cache", "1MiB cache"])] {
        let count = |word| texts(&files[name]).into_iter().filter(|&text| text == word).count();
        assert_eq!((count("arc"), headings.map(count)), (1, [1, 1]), "{name}");
    }
}

#[test]
fn without_notes_the_marks_stay_and_the_words_are_in_the_caption_under_the_studys_names() {
    let study = "policies = ['lru', 'gcar']\ncaches = '64KiB'\nreading.time_scale = 0.00001
        [names]\nlru = 'Base & co'\ngcar = 'GCaR'\n[[figure]]\ntitle = 'f'\ny = 'latency_us.all.mean'\n";
    let drawn = |style: &str| sweep(&format!("{}{study}{style}", GRID.replace("req-block", "tlc"))).1;
    let (with, without) = (drawn(""), drawn("[style]\nnotes = false"));
    let settings = "GCaR turns on ftl.allocation = static and ftl.gc_unit = die; against Base & co with that too";
    let words = texts(&with["f-64kib.svg"]).join(" ").replace("&amp;", "&");
    assert_says(words, &["64KiB cache", "synthetic workload", "saturated", settings]);

    let (words, crosses) =
        (texts(&without["f-64kib.svg"]).join(" "), |svg: &str| svg.matches("stroke='#aa3333'").count());
    assert!(["64KiB", "synthetic", "saturated", "turns on"].iter().all(|word| !words.contains(word)), "{words}");
    assert_eq!(crosses(&without["f-64kib.svg"]), crosses(&with["f-64kib.svg"]) - 1);
    assert!(crosses(&without["f-64kib.svg"]) > 0 && with["f-64kib.csv"] == without["f-64kib.csv"]);
    let settings = settings.replace('_', "\\_").replace('&', "\\&");
    let caption =
        ["\\begin{figure}", "f-64kib.pdf", "F (64KiB cache).", &settings, "saturated", "wide and hot are synthetic"];
    assert_says(&without["f-64kib.tex"], &caption);
    assert_says(
        &without["report.html"],
        &["<li>GCaR turns on ftl.allocation = static and ftl.gc_unit = die</li>", "GCaR against Base &amp; co with"],
    );
    assert!(!without["report.html"].contains("gcar turns on") && !without["report.html"].contains("with lru"));
}

#[test]
fn only_latency_and_throughput_carry_the_mark_of_saturation() {
    let (files, _) = of("policies = ['lru', 'arc']\ncaches = '64KiB'\nreading.time_scale = 0.0001
        metrics = ['cache.hit_ratio', 'flash.programs', 'latency_us.all.p99', 'throughput.iops']
        [[figure]]\ntitle = 'hits'\nkind = 'time'\ny = 'hit_ratio'
        [[figure]]\ntitle = 'stack'\nkind = 'stack'\ny = 'flash.programs_by_cause'");
    let figures = files.iter().filter(|(name, _)| name.ends_with("64kib.csv"));
    let (marked, others): (Vec<_>, Vec<_>) = figures.partition(|(_, data)| data.contains("saturated"));
    assert_eq!(Vec::from_iter(marked.iter().map(|(name, _)| &name[..3])), ["iop", "p99"]);
    assert_eq!(others.len(), 6);
    let blocks = files["summary.tex"].split("\\bottomrule").next().unwrap().split("\\emph").skip(1);
    assert_eq!(Vec::from_iter(blocks.map(|block| block.contains("dagger"))), [false, false, true, true]);
}

#[test]
fn series_differ_in_colour_and_the_users_own_keeps_its_look() {
    let figure = "[[figure]]\ntitle = 'f'\nkind = 'lines'\ny = 'cache.hit_ratio'";
    let lines = |study: &str| {
        let files = of(&format!("caches = ['64KiB', '1MiB']\ncache_only = true\n{study}\n{figure}")).0;
        Vec::from_iter(colours(&files["f-hot.svg"]).into_iter().map(String::from))
    };
    let policies = "lru cflru arc req-block fifo lirs sieve clock lfu s3-fifo fab bplru vbbms".replace(' ', "', '");
    let many = lines(&format!("policies = ['{policies}']\nconfigs.Mine.policy = 'adaptive'"));
    assert_eq!((BTreeSet::from_iter(&many).len(), many[13].as_str()), (14, OWN_COLOUR));
    assert_eq!(
        lines("policies = ['vs-batch', 'arc']\nstyle.own = 'vs-batch'\nnames.arc = 'Other'"),
        [OWN_COLOUR, &many[2]]
    );
    assert!(!lines("policies = ['lru', 'adaptive']").contains(&OWN_COLOUR.into()));

    // A policy and a collector are both called fifo, and the policy has the colour that cost-benefit would like.
    let collectors = of(&format!(
        "caches = ['64KiB', '1MiB']\npolicies = ['lru', 'fifo']\nset.ftl.gc = ['fifo', 'cost-benefit']\n{figure}\nseries = 'ftl.gc'\npanels = 'policy'"
    ));
    assert_eq!(BTreeSet::from_iter(colours(&collectors.0["f-hot.svg"])).len(), 2);

    // The colour of req-block goes to another, so req-block must give way.
    let chosen = lines(&format!(
        "policies = ['lru', 'req-block', 'arc']\nstyle.colors = {{ lru = '#888', arc = '{}' }}",
        many[3]
    ));
    assert!(chosen[0] == "#888888" && chosen[2] == many[3] && chosen[1] != many[3], "{chosen:?}");
}

#[test]
fn a_figure_has_the_size_that_it_is_given() {
    let (files, _) = of("policies = ['lru', 'arc']\ncaches = '64KiB'\n[style]\nwidth = '3in'\nheight = 120
        [[figure]]\ntitle = 'a'\ny = 'flash.programs'
        [[figure]]\ntitle = 'b'\ny = 'flash.programs'\npanels = 'trace'\nwidth = 'page'");
    assert_says(&files["a-64kib.svg"], &["width='216pt' height='120pt'"]);
    assert_says(&files["b.svg"], &["width='504pt' height='120pt'"]);
    assert_says(&files["b.tex"], &["\\begin{figure*}"]);
}

#[test]
fn bars_that_differ_by_a_few_percent_differ_by_many_points() {
    let (files, _) = of("policies = ['lru', 'fifo']\ncaches = '1MiB'\nmetrics = 'flash.programs'");
    let name = "flash-programs-relative-to-lru-1mib";
    let ratio = value_after(&files[&format!("{name}.csv")], "fifo,hot,");
    assert!((1.01..1.2).contains(&ratio), "{ratio}");
    let top = |series: &str| {
        let before = files[&format!("{name}.svg")].split_once(&format!("<title>{series}, hot")).unwrap().0;
        let corners = before.rsplit_once("<path d='M").unwrap().1.split_once('z').unwrap().0.split(' ');
        corners.map(|corner| corner.split_once(',').unwrap().1.parse::<f64>().unwrap()).fold(f64::MAX, f64::min)
    };
    assert!(top("lru") - top("fifo") > 40.0);
}

#[test]
fn a_figure_that_is_asked_for_twice_is_written_once() {
    let (files, _) = of("policies = ['lru', 'arc']\ncaches = '64KiB'\nmetrics = ['cache.hit_ratio', 'flash.programs']
        [[figure]]\ny = 'cache.hit_ratio'\nbaseline = 'lru'\n[[figure]]\ntitle = 'Wear'\ny = 'flash.programs'\nbaseline = 'lru'");
    let figures = Vec::from_iter(files.keys().filter(|name| name.ends_with(".svg")));
    assert_eq!(figures, ["hit-ratio-relative-to-lru-64kib.svg", "wear-64kib.svg"]);
}

#[test]
fn a_table_has_few_digits_and_the_best_of_each_row_in_bold() {
    // Ten rounds over four pages, and over many. Each miss is a program.
    let folder = Folder::new();
    for (name, pages) in [("four", 4), ("many", 1234)] {
        folder
            .file(name, String::from_iter((0..10 * pages).map(|at| format!("{at}0000000 0 {} 8 0\n", at % pages * 8))));
    }
    let grid =
        "traces = ['four', 'many']\ndevices = 'req-block'\npolicies = ['none', 'lru', 'optimal']\ncaches = '16KiB'
                seeds = [1, 2]\n[[table]]\ny = 'flash.programs'\n";
    let other = "[[table]]\ntitle = 'Less wear'\ny = 'flash.programs'\nbaseline = 'none'\nbest = 'highest'";
    folder.file("study.toml", format!("{grid}{other}"));
    assert_eq!(nandlab(&folder, "sweep study.toml --out out").0, 0);
    let rows = [
        "{trace} & none & lru & optimal \\\\",
        "{four} & 40 & \\textbf{4} & 4 \\\\",
        "{many} & \\textbf{12,340} & \\textbf{12,340} & 12,3",
        "\\midrule\n{gmean} & 702.6 & \\textbf{222.2} & 221.8 \\\\",
        "The lowest of each row, but for optimal, is in bold.",
    ];
    assert_says(&files(&folder)["flash-programs-16kib.tex"], &rows);
    assert!(!files(&folder)["flash-programs-16kib.tex"].contains("pm"));
    assert_says(&files(&folder)["less-wear.tex"], &["{four} & \\textbf{1.00} & 0.10 & 0.10", "\\label{tab:less-wear}"]);

    // A table that is no longer asked for goes, and a file of the user's stays.
    folder.file("study.toml", grid);
    folder.file("out/tables/flash-programs-16kib.tex", "mine");
    let (code, _, errors) = nandlab(&folder, "report out --study study.toml");
    assert_says(errors, &["flash-programs-16kib.tex is yours"]);
    assert!(
        code == 0
            && files(&folder)["flash-programs-16kib.tex"] == "mine"
            && !files(&folder).contains_key("less-wear.tex")
    );
}

#[test]
fn a_table_and_a_mean_have_every_trace_of_a_large_study() {
    let traces: Vec<String> = (1..=70).map(|count| format!("'synth:sequential:size=4KiB:requests={count}'")).collect();
    let (_, files, _) = sweep(&format!(
        "traces = [{}]\ndevices = 'req-block'\ncaches = ['16KiB', '32KiB', '64KiB']\ntiming = false
         [[table]]\ntitle = 't'\ny = 'flash.programs'\nx = 'trace'\nseries = 'policy'
         [[figure]]\ntitle = 'f'\ny = 'flash.programs'\nkind = 'lines'\nmean = true
         [[figure]]\ntitle = 'p'\ny = 'flash.programs'\nkind = 'lines'\npanels = 'trace'",
        traces.join(", ")
    ));
    // Each request is one program, so the geometric mean is the 70th root of 70!.
    let mean = ((1..=70).map(|count| f64::from(count).ln()).sum::<f64>() / 70.0).exp();
    assert_near(value_after(&files["f-geometric-mean-of-70-traces.csv"], "lru,65536,"), mean, 1e-12);
    assert_says(&files["t-64kib.tex"], &["requests=70} & 70 ", &format!("{{gmean}} & {mean:.1} ")]);
    assert_says(&files["p.tex"], &["Only the first 24 of 70 have a panel."]);
}

#[test]
fn the_axis_of_a_stack_reaches_its_top_though_the_other_stacks_are_empty() {
    let (_, files, results) = sweep(
        "traces = 'synth:zipf:requests=900:footprint=64KiB:reads=0.5'\ndevices = 'req-block'\ncaches = '1MiB'
         policies = ['lru', 'none', 'size:cutoff=512B']
         [[figure]]\ntitle = 's'\nkind = 'stack'\ny = ['cache.read_hits', 'cache.write_hits']",
    );
    let hits = |result| number(result, "cache.read_hits") + number(result, "cache.write_hits");
    assert!(hits(&results[0]) > 800.0 && hits(&results[1]) + hits(&results[2]) == 0.0);
    let words = texts(&files["s-zipf-1mib.svg"]);
    assert!(words.contains(&"1,000") && !words.join(" ").contains("clipped"), "{words:?}");
}

#[test]
fn the_report_opens_with_where_the_users_own_scheme_stands() {
    let (files, results) = of("policies = ['fifo', 'lfu', 'optimal']\ncaches = '256KiB'\nconfigs.Ours.policy = 'lru'");
    let [lfu, ours] =
        [1, 3].map(|at| 50.0 * (number(&results[at], "cache.hit_ratio") + number(&results[at + 4], "cache.hit_ratio")));
    let opening = files["report.html"].split_once("<div class='cards'>").unwrap().0;
    let rank = format!("Hit ratio: Ours is 2nd of 3. It loses to lfu by {:.2} points.", lfu - ours);
    assert_says(opening, &["Where Ours stands", &rank, "most of all lfu", "Flash programs: Ours is 2nd of 3"]);
    assert!(!of("policies = ['lru', 'arc']").0["report.html"].contains(" stands</h2>"));
}

#[test]
fn a_faulty_style_figure_or_table_is_refused_before_anything_runs() {
    let faults = [
        ("style.note = false", "did you mean `notes`"),
        ("style.notes = 'maybe'", "notes = maybe"),
        ("style.colors.lru = 'grey'", "\"#808080\""),
        ("style.colors.mine = '#123456'", "unknown series `mine`"),
        ("style.own = 'arc'", "unknown series `arc`"),
        ("style.width = '3 feet'", "\"column\""),
        ("style.height = 1e9", "50 to 2000 points"),
        ("[table]\ny = 'elapsed_s'", "[[table]]"),
        ("[[table]]\ntitle = 'x'", "needs y"),
        ("[[table]]\ny = 'elapsed_s'\npanels = 'trace'", "key of a table"),
        ("[[figure]]\ny = 'elapsed_s'\nx = 'throughput.iops'", "only lines"),
        ("[[figure]]\ny = 'elapsed_s'\nx = 'throughput.iops'\nkind = 'lines'", "time_scale"),
        ("[[figure]]\ny = 'elapsed_s'\npanels = 'ftl.gc'", "unknown axis"),
        ("[[figure]]\ny = 'elapsed_s'\npanels = 'trace'\nseries = 'trace'", "change one"),
        ("[[figure]]\ny = 'latency'\nkind = 'time'\nmean = true", "only bars and lines have a mean"),
    ];
    for (lines, part) in faults {
        assert_says(refusal(&format!("{GRID}{lines}")), &["study.toml", "line ", part]);
    }
}
