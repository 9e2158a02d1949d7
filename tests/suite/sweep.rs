//! Sweeps and the papers' studies, through the binary.

use serde_json::Value;

use crate::command_line::nandlab;
use crate::support::*;

const TRACE: &str = "0 0 0 16 0\n1000000 0 0 8 0\n2000000 0 8 8 1\n";

fn text(folder: &Folder, name: &str) -> String {
    std::fs::read_to_string(folder.path(name)).unwrap()
}

fn results(folder: &Folder) -> Vec<Value> {
    serde_json::from_str::<Value>(&text(folder, "out/results.json")).unwrap()["results"].as_array().unwrap().clone()
}

/// What the sweep says that it ran.
fn sweep(folder: &Folder, study: &str) -> String {
    folder.file("study.toml", study);
    let (code, out, errors) = nandlab(folder, "sweep study.toml --out out");
    assert_eq!(code, 0, "{errors}");
    out.lines().next().unwrap().into()
}

#[test]
fn a_study_of_version_1_gives_its_grid_with_intervals_over_seeds() {
    let folder = Folder::new();
    std::fs::copy(in_repository("tests/fixtures/trace-v1.nlt"), folder.path("trace-v1.nlt")).unwrap();
    let study = std::fs::read_to_string(in_repository("tests/fixtures/study-v1.toml")).unwrap();
    assert_eq!(sweep(&folder, &study), "72 points run, 0 reused, 0 failed");
    let all = results(&folder);
    let is_chosen = |result: &&Value| {
        result["trace"] != "trace-v1.nlt"
            && result["policy"] == "procache:p=0.5"
            && result["cache"]["size_bytes"] == 65536
            && result["settings"]["ftl.gc"] == "fifo"
    };
    let programs: Vec<f64> =
        all.iter().filter(is_chosen).map(|result| result["flash"]["programs"].as_f64().unwrap()).collect();
    let mean = programs.iter().sum::<f64>() / 3.0;
    let deviation = (programs.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / 2.0).sqrt();
    let summary = text(&folder, "out/summary.csv");
    let row =
        summary.lines().find(|row| row.contains("4MiB,64KiB,ftl.gc=fifo,procache:p=0.5,flash programs,3,")).unwrap();
    let figures: Vec<f64> = row.rsplit(',').take(2).map(|figure| figure.parse().unwrap()).collect();
    assert!(deviation > 0.0);
    assert_near(figures[1], mean, 1e-9);
    assert_near(figures[0], 4.303 * deviation / 3f64.sqrt(), 1e-9);
    assert_eq!(text(&folder, "out/results.csv").lines().count(), 73);
}

#[test]
fn a_point_equals_the_single_run_of_a_trace_with_volumes_flags_and_old_addresses() {
    let folder = Folder::new();
    for sample in std::fs::read_dir(in_repository("samples"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().unwrap() == "zst")
    {
        std::fs::copy(sample, folder.path("x")).unwrap();
        sweep(&folder, "traces = 'x'\npolicies = 'cac'\ncaches = '1MiB'\nrepeat = 2\nset.cache.protected = false");
        let (_, out, _) = nandlab(
            &folder,
            "run x --policy cac --cache 1MiB --repeat 2 --set cache.protected=false --measure series --json",
        );
        let mut single: Value = serde_json::from_str(&out).unwrap();
        single["runtime"].as_object_mut().unwrap().remove("wall_s");
        assert!(results(&folder) == [single]);
    }
}

#[test]
fn a_change_reruns_just_the_points_that_it_touches() {
    let folder = Folder::new();
    folder.file("a", TRACE);
    folder.file("b", TRACE.replace("16", "24"));
    let study = "traces = ['a', 'b']\npolicies = ['lru', 'fifo']\n[set]\nflash.read = ['10us', '20us']";
    assert_eq!(sweep(&folder, study), "8 points run, 0 reused, 0 failed");
    assert_eq!(sweep(&folder, study), "0 points run, 8 reused, 0 failed");
    folder.file("b", TRACE.replace("16", "32"));
    assert_eq!(sweep(&folder, study), "4 points run, 4 reused, 0 failed");
    assert_eq!(sweep(&folder, &study.replace("20us", "30us")), "4 points run, 4 reused, 0 failed");
    assert_eq!(sweep(&folder, &format!("{study}\nftl.gc = 'fifo'")), "8 points run, 0 reused, 0 failed");
    let before = text(&folder, "out/results.json");
    std::fs::read_dir(folder.path("out/points"))
        .unwrap()
        .for_each(|point| std::fs::write(point.unwrap().path(), "{").unwrap());
    assert_eq!(sweep(&folder, &format!("{study}\nftl.gc = 'fifo'")), "8 points run, 0 reused, 0 failed");
    assert_eq!(text(&folder, "out/results.json"), before);
}

#[test]
fn a_failing_point_is_named_and_spoils_no_other() {
    let folder = Folder::new();
    folder.file("a", TRACE);
    folder.file(
        "study.toml",
        "traces = ['a', 'gone']\npolicies = ['lru', 'replace-block']\nset.ftl.allocation = ['dynamic', 'static']",
    );
    let (code, out, errors) = nandlab(&folder, "sweep study.toml --out out");
    assert_eq!((code, results(&folder).len()), (2, 3));
    assert_says(out, &["3 points run, 0 reused, 5 failed"]);
    for said in [errors, text(&folder, "out/report.html")] {
        assert_says(
            said,
            &["a, ftl.allocation=static with replace-block, seed 1: replace-block needs", "cannot read the trace gone"],
        );
    }
    folder.file("far", "0 0 9000000000000 8 0\n");
    let (code, out, errors) = nandlab(&folder, "compare far a --policy lru --set host.out_of_range=error");
    assert_eq!(code, 2);
    assert_says(out + &errors, &["a (ssdsim) on tlc", "far with lru, seed 1: request 1 ends at"]);
}

#[test]
fn a_faulty_study_is_refused_with_its_line_before_anything_runs() {
    let many = format!("{:?}", (1..60).collect::<Vec<_>>());
    let faults = [
        ("polices = ['lru']".into(), "did you mean `policies`"),
        ("policies = ['lru', 'lur']".into(), "line 2"),
        ("policies = []".into(), "policies is empty"),
        ("seeds = [1, 1]".into(), "twice"),
        ("caches = [16]\nrepeat = [1, 2]".into(), "not a list"),
        ("set.flash.reed = '1us'".into(), "flash.read"),
        ("reading.volumes = '1'".into(), "volume"),
        ("version = 2".into(), "upgrade nandlab"),
        (format!("seeds = {many}\nwarmup = {many}\nset.flash.channels = {many}"), "limit of 100,000 points"),
    ];
    for (line, part) in faults as [(String, &str); 9] {
        let folder = Folder::new();
        folder.file("study.toml", format!("traces = ['synth:zipf']\n{line}"));
        let (code, _, errors) = nandlab(&folder, "sweep study.toml --out out");
        assert_says(errors, &["study.toml", part]);
        assert!(code == 2 && !folder.path("out").exists());
    }
}

#[test]
fn names_stay_text_in_the_report_and_the_tables() {
    let folder = Folder::new();
    folder.file("=<i>&", TRACE);
    sweep(&folder, "title = '</title><i>'\ntraces = ['=<i>&']");
    let report = text(&folder, "out/report.html");
    assert!(report.contains("=&lt;i&gt;&amp;") && !report.contains("<i>"));
    assert!(text(&folder, "out/summary.csv").lines().skip(1).all(|row| row.starts_with("'=")));
    assert_says(text(&folder, "out/results.csv"), &[",'=<i>&,"]);
}
