//! A run's options, as the command line, a study file and the library take them.

use nandlab::{Comparison, Run, RunResult, Study, Trace};

use crate::command_line::{json, nandlab};
use crate::support::*;

const TRACE: &str = "synth:zipf:requests=300";

fn base() -> Run {
    Run::new(Trace::new(TRACE))
}

fn overruled(result: &RunResult) -> Vec<&str> {
    let notes = result.notes.iter().zip(&result.note_facts);
    notes.filter(|(_, data)| data.kind == "overruled").map(|(sentence, _)| sentence.as_str()).collect()
}

fn of_command(words: &str) -> RunResult {
    let mut found = json(words);
    serde_json::from_value(if found.is_array() { found[0].take() } else { found }).unwrap()
}

fn of_study(lines: &str) -> RunResult {
    let study = Study::new([Trace::new(TRACE)], lines, Default::default()).unwrap();
    study.execute(Folder::new().path("out")).unwrap().remove(0)
}

#[test]
fn an_option_means_the_same_as_a_flag_a_key_a_name_and_a_method() {
    let cases = [
        ("--check", "check", "true", base().check(true)),
        ("--explain", "explain", "true", base().explain(true)),
        ("--measure sizes", "measure", "sizes", base().measure("sizes")),
        ("--repeat 3", "repeat", "3", base().repeat(3)),
        ("--warmup 2", "warmup", "2", base().warmup(2)),
        ("--no-timing", "timing", "false", base().timing(false)),
        ("--fit-drive", "fit_drive", "true", base().fit_drive(true)),
        ("--cache-only", "cache_only", "true", base().cache_only(true)),
    ];
    // A study also records a time series.
    let figures = |result: RunResult| {
        let latency = result.latency_us.map(|latencies| latencies.all);
        let asked = (result.sectors_checked, result.explain.map(|of| of.mean_us), result.measurements);
        (result.requests, result.cache, result.ftl, result.warmup, latency, asked, result.notes)
    };
    for (flag, name, value, by_method) in cases {
        let expected = figures(by_method.execute().unwrap());
        assert_ne!(expected, figures(base().execute().unwrap()), "{name}");
        assert_eq!(figures(of_command(&format!("run {TRACE} {flag}"))), expected, "{flag}");
        assert_eq!(figures(of_study(&format!("{name} = '{value}'"))), expected, "{name}");
        assert_eq!(figures(base().with(name, value).unwrap().execute().unwrap()), expected, "{name}");
    }
    assert_says(base().with("repeats", "2").err().unwrap(), &["did you mean `repeat`"]);
}

#[test]
fn of_two_options_that_conflict_a_note_says_which_won() {
    let cases = [
        ("run", "--cache 1MiB --set cache.size=4MiB", "--cache 1MiB overrules cache.size = 4MiB", "cache.size", "1MiB"),
        ("run", "--set ftl.gc=fifo --set ftl.gc=greedy", "ftl.gc = greedy overrules ftl.gc = fifo", "ftl.gc", "greedy"),
        (
            "compare",
            "--set ftl.gc=greedy,d-choices --set ftl.gc=fifo",
            "ftl.gc = greedy overrules ftl.gc = fifo",
            "ftl.gc",
            "greedy",
        ),
        (
            "compare",
            "--set cache.size=1MiB,2MiB --cache 4MiB",
            "cache.size = 1MiB,2MiB overrules --cache 4MiB",
            "cache.size",
            "1MiB",
        ),
    ];
    for (command, flags, note, key, value) in cases {
        let result = of_command(&format!("{command} {TRACE} {flags}"));
        assert_eq!(overruled(&result), [format!("{note}, which has no effect")]);
        assert_eq!(result.settings[key], value);
    }
    for lines in ["cache_only = true\ntiming = true", "timing = true\ncache_only = true"] {
        let result = of_study(lines);
        assert_eq!(overruled(&result), ["--cache-only overrules timing = true, which has no effect"]);
        assert_eq!(result.latency_us, None);
    }
    let result = of_study("[configs.mine]\ncache = '1MiB'\nset.cache.size = '2MiB'");
    assert_eq!(overruled(&result), ["a cache of 2MiB overrules a cache of 1MiB, which has no effect"]);
    assert_eq!(result.cache.size_bytes, 2 << 20);
}

#[test]
fn options_that_agree_or_that_are_meant_to_replace_a_files_value_get_no_note() {
    let folder = Folder::new();
    let file = folder.file("drive.toml", "base = 'tlc'\ncache.size = '4MiB'\nftl.gc = 'fifo'");
    let over_a_file = format!("--device {} --cache 1MiB --set ftl.gc=greedy", file.display());
    for flags in ["--cache 1MiB --set cache.size=1024KiB", "--cache-only --no-timing", "--cache-only", &over_a_file] {
        assert_eq!(overruled(&of_command(&format!("run {TRACE} {flags}"))), [""; 0], "{flags}");
    }
    let varied = Comparison::new(base()).vary("cache.size", ["1MiB", "2MiB"]).unwrap().execute().unwrap();
    assert_eq!(overruled(&varied[0]), [""; 0]);
}

#[test]
fn taking_back_cache_only_brings_timing_back_unless_that_is_off_too() {
    let is_timed = |run: Run| run.cache_only(true).cache_only(false).execute().unwrap().latency_us.is_some();
    assert!(is_timed(base()) && !is_timed(base().timing(false)));
}

#[test]
fn a_study_is_counted_before_any_of_its_points_is_built() {
    let error = Study::load(case("too-many-points.toml")).err().unwrap();
    assert_says(error, &["10,000,000 points, over the limit of 100,000 points"]);
    let values = format!("{:?}", Vec::from_iter(1..=100));
    let readings = format!("[reading]\nskip = {values}\nlimit = {values}\ntime_scale = {values}");
    assert_says(
        Study::new([Trace::new(TRACE)], &readings, Default::default()).err().unwrap(),
        &["1,000,000 points, over"],
    );
}

#[test]
fn new_refuses_a_name_that_could_not_be_used() {
    let folder = Folder::new();
    for (words, cause) in [("collector none", "means that there is no collector"), ("policy deps --rust", "cargo")] {
        let (code, _, errors) = nandlab(&folder, &format!("new {words}"));
        assert_eq!((code, folder.path("").read_dir().unwrap().count()), (2, 0));
        assert_says(errors, &[cause]);
    }
}
