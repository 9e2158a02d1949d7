//! Studies that compare any axis, their figures and tables, and reports drawn again.

use std::collections::BTreeMap;

use nandlab::{Device, Op, Run, Trace};
use serde_json::Value;

use crate::command_line::{json, nandlab};
use crate::support::*;

const TRACES: &str = "traces = ['synth:zipf:requests=900:footprint=8MiB:reads=0.5:rate=50', \
                      'synth:uniform:requests=900:footprint=8MiB:reads=0.5:rate=50']\ndevices = 'req-block'\n";

/// The files of figures' data and the tables, by name.
pub fn files(folder: &Folder) -> BTreeMap<String, String> {
    let paths =
        ["out", "out/figures", "out/tables"].into_iter().flat_map(|place| folder.path(place).read_dir()).flatten();
    let texts = paths
        .map(|entry| entry.unwrap().path())
        .filter_map(|path| Some((path.file_name()?.to_str()?.to_owned(), std::fs::read_to_string(&path).ok()?)));
    texts.collect()
}

pub fn sweep(study: &str) -> (Folder, BTreeMap<String, String>, Vec<Value>) {
    let folder = Folder::new();
    folder.file("study.toml", study);
    let (code, out, errors) = nandlab(&folder, "sweep study.toml --out out --json");
    assert_eq!(code, 0, "{errors}");
    let files = files(&folder);
    (folder, files, serde_json::from_str(&out).unwrap())
}

/// The error of a study that is refused before anything runs.
#[track_caller]
pub fn refusal(study: &str) -> String {
    let folder = Folder::new();
    folder.file("study.toml", study);
    let (code, _, errors) = nandlab(&folder, "sweep study.toml --out out");
    assert!(code == 2 && !folder.path("out").exists(), "{study}\n{errors}");
    errors
}

pub fn number(result: &Value, key: &str) -> f64 {
    result.pointer(&format!("/{}", key.replace('.', "/"))).unwrap().as_f64().unwrap()
}

#[test]
fn the_only_axis_that_varies_is_compared_in_a_few_figures_and_never_averaged() {
    let (_, files, results) = sweep(&format!(
        "{TRACES}caches = '64KiB'\n[set]\nftl.mapping = 'dftl'\nftl.map_cache = ['1KiB', '4KiB', '1MiB']"
    ));
    assert!((3..=12).contains(&files.keys().filter(|name| name.ends_with(".svg")).count()), "{:?}", files.keys());
    let misses = number(&results[4], "ftl.map_misses");
    let share = misses / (misses + number(&results[4], "ftl.map_hits")) * 100.0;
    assert_says(
        &files["map-misses-over-ftl-map_cache.csv"],
        &["ftl.map_cache (bytes)", &format!("uniform,4096,{share},")],
    );
    assert_says(&files["summary.tex"], &["{trace} & 1KiB & 4KiB & 1MiB", "{zipf} & ", "{uniform} & "]);

    let words = "compare synth:zipf:requests=900 --device req-block --set flash.read=20us,90us --set ftl.gc=fifo";
    assert_eq!(
        json(words).as_array().unwrap().iter().map(|of| &of["settings"]["flash.read"]).collect::<Vec<_>>(),
        ["20us", "90us"]
    );
    assert_says(nandlab(&Folder::new(), words).1, &["flash.read ", "\n20us ", "\n90us "]);
}

#[test]
fn configurations_tenants_and_reading_options_give_the_single_runs() {
    let (zipf, mixed) = ("synth:zipf:requests=500", "synth:mixed:requests=400");
    let (_, files, results) = sweep(&format!(
        "traces = [{{ path = '{zipf}', limit = 300, name = 'a read/write mix of 70/30' }}, ['{zipf}', {{ path = '{mixed}', skip = 9 }}]]
         devices = 'req-block'\npolicies = 'fifo'\nmetrics = ['latency_us.write.p95', 'tenants.1.latency_us.all.mean']
         [reading]\ntime_scale = [1, 0.25]
         [configs.Ours]\npolicy = 'arc'\ncache = '64KiB'\nset.ftl.placement = 'dac'
         [names]\nfifo = 'First in'\n'latency_us.write.p95' = 'tail (us)'\ntime_scale = 'pace'"
    ));
    let fast = |name, options: &str| with_options(Trace::new(name), &format!("{options} time-scale=0.25"));
    let ours = |trace| Run::new(trace).device(device("ftl.placement=dac")).policy("arc").cache("64KiB");
    let singles = [ours(fast(zipf, "limit=300")), ours(fast(zipf, "")).tenant(fast(mixed, "skip=9"))];
    for (result, run) in [&results[3], &results[7]].into_iter().zip(singles) {
        assert_eq!(
            result["latency_us"]["write"],
            serde_json::to_value(run.execute().unwrap().latency_us.unwrap().write).unwrap()
        );
    }
    assert_says(
        &files["summary.tex"],
        &["& First in & Ours", "tail ($\\mu$s)", "{a read/write mix of 70/30, pace=0.25}", "{zipf + mixed, pace=1}"],
    );
    assert_says(&files["tail-over-pace-geometric-mean-of-2-traces.csv"], &["series,pace,tail (us)", "Ours,0.25,"]);
}

const FIGURES: &str = "
    [[figure]]\ntitle = 'one'\ny = 'flash.programs'\nx = 'cache'\nbaseline = 'lru'
    [[figure]]\ntitle = 'two'\nkind = 'lines'\ny = 'cache.write_hits'
    [[figure]]\ntitle = 'three'\nkind = 'stack'\ny = 'explain.cause_us'
    [[figure]]\ntitle = 'four'\nkind = 'distribution'\ny = 'latency_us.read'";

#[test]
fn a_study_gets_the_figures_that_it_asks_for_and_a_report_draws_them_again() {
    let grid = format!("{TRACES}policies = ['fifo', 'lru']\ncaches = ['64KiB', '1MiB']\nexplain = true\n");
    let (folder, drawn, results) = sweep(&format!("{grid}{FIGURES}"));
    assert_eq!(drawn.keys().filter(|name| name.ends_with(".svg")).count(), 2 + 2 + 4 + 4);
    let ratio = number(&results[2], "flash.programs") / number(&results[3], "flash.programs");
    assert_says(&drawn["one-zipf.csv"], &[&format!("fifo,1MiB,{ratio},")]);
    assert!(!drawn["one-zipf.csv"].contains("mean"));
    assert_says(&drawn["two-zipf.csv"], &[&format!("lru,65536,{},", results[1]["cache"]["write_hits"])]);
    assert_says(
        &drawn["three-zipf-1mib.csv"],
        &[&format!("flash,lru,{},", number(&results[3], "explain.cause_us.flash"))],
    );
    assert_says(&drawn["four-zipf-1mib.csv"], &[&format!("lru,{},0.95,", number(&results[3], "latency_us.read.p95"))]);

    let (usual, first, _) = sweep(&grid);
    for place in ["out/points", "out/figures"] {
        std::fs::remove_dir_all(folder.path(place)).unwrap();
    }
    assert_eq!(nandlab(&folder, "report out").0, 0);
    assert!(files(&folder) == drawn);
    usual.file("other.toml", FIGURES);
    assert_eq!(nandlab(&usual, "report out --study other.toml").0, 0);
    assert!(
        files(&usual)["one-zipf.csv"] == drawn["one-zipf.csv"]
            && files(&usual)["results.json"] == first["results.json"]
    );
}

#[test]
fn a_figure_names_the_setting_under_its_bars_its_percentile_and_a_synthetic_tenant() {
    let (_, files, _) = sweep(
        "traces = [['sample:ext4-zipf', 'synth:zipf']]\nreading.limit = 99\nset.flash.channels = [2, 4]
         [[figure]]\nx = 'flash.channels'\ny = 'latency_us.write.p95'",
    );
    let figure = files.iter().find(|(name, _)| name.ends_with(".svg")).unwrap().1;
    assert_says(figure, &["by flash.channels", "p95 write latency", "synthetic workload"]);
}

#[test]
fn results_that_do_not_list_their_axes_give_the_same_table() {
    let (folder, drawn, _) = sweep(&format!(
        "{TRACES}policies = ['lru', 'none', 'arc']\ncaches = ['10%', '1MiB']\nseeds = [1, 2]\nset.ftl.gc = ['greedy', 'fifo']"
    ));
    let mut stored: Value = serde_json::from_str(&drawn["results.json"]).unwrap();
    stored.as_object_mut().unwrap().remove("study");
    folder.file("out/results.json", stored.to_string());
    assert_eq!(nandlab(&folder, "report out").0, 0);
    assert!(files(&folder).keys().eq(drawn.keys()) && files(&folder)["summary.tex"] == drawn["summary.tex"]);
    std::fs::copy(in_repository("tests/fixtures/sweep-v1.json"), folder.path("out/results.json")).unwrap();
    assert_eq!(nandlab(&folder, "report out").0, 0);
    assert_says(&files(&folder)["report.html"], &["missing with lru", "<svg"]);
}

#[test]
fn a_policy_that_turns_a_setting_on_is_also_compared_like_for_like() {
    let trace = "synth:zipf:requests=3000:footprint=8MiB:reads=0.8";
    let hits = |policy, settings| {
        Run::new(Trace::new(trace))
            .device(device(settings))
            .policy(policy)
            .cache("256KiB")
            .execute()
            .unwrap()
            .cache
            .hit_ratio
            .unwrap()
    };
    let change = format!("{:+.1}", 100.0 * (hits("cflru", "") / hits("lru", "cache.reads=allocate") - 1.0));
    let (folder, files, _) =
        sweep(&format!("traces = '{trace}'\ndevices = 'req-block'\npolicies = ['lru', 'cflru']\ncaches = '256KiB'"));
    for name in [
        "summary.tex",
        "results.csv",
        "hit-ratio-relative-to-lru-zipf-256kib.csv",
        "hit-ratio-relative-to-lru-zipf-256kib.svg",
    ] {
        assert_says(&files[name], &["cache.reads = allocate", &change]);
    }
    assert_says(&files["summary.csv"], &["cflru,\"hit ratio: change like for like"]);
    let out = nandlab(&folder, &format!("compare {trace} --device req-block --policy lru,cflru --cache 256KiB")).1;
    assert_says(out.lines().last().unwrap(), &["like for like", &change]);
}

#[test]
fn an_outlier_is_clipped_with_its_value_and_saturation_is_marked() {
    let (_, files, results) = sweep(
        "traces = 'synth:uniform:requests=4000:rate=1000'\ndevices = 'req-block'\ncaches = '64KiB'\nset.flash.program = ['2ms', '2.1ms', '50ms']
         [[figure]]\ntitle = '延迟'\ny = 'latency_us.all.mean'\n[names]\n2ms = '快'",
    );
    let figure = |ending| files.iter().find(|(name, _)| name.contains("uniform") && name.ends_with(ending)).unwrap().1;
    let value = format!("{:.0}", number(&results[2], "latency_us.all.mean"));
    assert_says(figure(".svg").replace(',', ""), &[&format!(">{value}</text>"), "saturated"]);
    assert_eq!(figure(".csv").matches("saturated").count(), 1);
    assert_says(&files["summary.tex"], &["\\dagger", "Saturated"]);
    assert_says(&files["report.html"], &["lacks `快`"]);
}

#[test]
fn a_faulty_figure_name_or_configuration_is_refused_before_anything_runs() {
    let faults = [
        ("compare = 'ftl.gc'", "unknown axis `ftl.gc`"),
        ("metrics = ['flash.program']", "did you mean `flash.programs`"),
        ("[[figure]]\nkind = 'pie'", "distribution"),
        ("[[figure]]\nkind = 'lines'\ny = 'elapsed_s'", "use bars"),
        ("[[figure]]\ny = 'elapsed_s'\nbaseline = 'arc'", "unknown value of policy"),
        ("[figure]\ny = 'elapsed_s'", "[[figure]]"),
        ("caches = ['1MiB', '2MiB']\nconfigs.a.cache = '1MiB'", "is an axis"),
        ("configs.a.polcy = 'lru'", "did you mean `policy`"),
        ("policies = ['lru', 'arc']\nnames.arc = 'lru'", "rename one"),
        ("reading.limit = [1, 1]", "twice"),
    ];
    for (lines, part) in faults {
        assert_says(refusal(&format!("traces = ['synth:zipf']\n{lines}")), &["study.toml", part]);
    }
}

#[test]
fn a_wait_in_the_hosts_queue_is_charged_to_what_held_its_place() {
    // With one place, the read waits for all of a write, and the last write for both.
    let requests = [request(0, Op::Write, 0, 1), request(0, Op::Read, 0, 1), request(0, Op::Write, 9, 1)];
    let explained =
        |drive: Device, requests: &[_]| run(drive, "none", requests).explain(true).execute().unwrap().explain.unwrap();
    let found = explained(device("host.queue_depth=1"), &requests);
    assert_near(found.cause_us.flash, (3.0 * 2000.0 + 2.0 * 75.0 + 2000.0) / 3.0, 1e-9);
    assert_near(
        found.cause_us.flash + found.cause_us.channel,
        found.mean_us.host_queue + found.mean_us.flash + found.mean_us.channel,
        1e-9,
    );
    assert_eq!(found.cause_us.host_queue, 0.0);
}

#[test]
fn a_metrics_label_changes_its_words_and_nothing_else() {
    let study = format!("{TRACES}policies = ['lru', 'fifo']\ncaches = '64KiB'\nmetrics = ['cache.write_hit_ratio']\n");
    let marks = |names: &str| {
        let files = sweep(&format!("{study}{names}")).1;
        let (_, data) = files.into_iter().find(|(name, _)| name.contains("hit") && name.ends_with(".csv")).unwrap();
        data.split_once('\n').unwrap().1.to_owned()
    };
    assert_eq!(marks("[names]\n'cache.write_hit_ratio' = 'Hits'"), marks(""));
}
