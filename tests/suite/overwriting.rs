//! No output destroys an input, or results that it cannot make again.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::command_line::nandlab;
use crate::support::*;

const TRACE: &str = "0 0 0 16 0\n1000000 0 0 8 0\n2000000 0 8 8 1\n";

fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let read = |path: PathBuf| match path.is_dir() {
        true => contents(&path),
        false => [(path.clone(), std::fs::read(path).unwrap())].into(),
    };
    paths.flat_map(read).collect()
}

#[track_caller]
fn assert_refused(folder: &Folder, words: &str, parts: &[&str]) {
    let before = contents(&folder.path(""));
    let (code, _, errors) = nandlab(folder, words);
    assert_eq!(code, 2, "{words}: {errors}");
    assert_says(errors, parts);
    assert!(contents(&folder.path("")) == before, "{words}");
}

#[test]
fn no_flag_replaces_an_input_of_another_kind() {
    let folder = Folder::new();
    folder.file("in", TRACE);
    let traces = ["a.csv.gz", "a.nlt", "a.ascii", "a.iolog"];
    for name in traces {
        assert_eq!(nandlab(&folder, &format!("trace convert in {name}")).0, 0);
    }
    folder.file("columns", "0.5 fio W 8 4096\n");
    folder.file("device", format!("{:512}", "base = 'tlc'"));
    folder.file("study", "traces = 'in'");
    folder.file("page.parameters", "channel number = 2;\nchip number = 4;\n");
    folder.file("ssdconfig.xml", "<Execution_Parameter_Set><Seed>1</Seed></Execution_Parameter_Set>");
    folder.file("zeroes.raw", [0; 8192]);
    folder.file("letters.raw", [b'U'; 1024]);
    std::fs::copy(in_repository("tests/fixtures/snapshot-v1.nls"), folder.path("saved.nls")).unwrap();
    let (images, others) =
        (["zeroes.raw", "letters.raw"], ["columns", "device", "study", "page.parameters", "ssdconfig.xml"]);
    let commands: [(&str, &[&str]); 8] = [
        ("compare in --html", &[]),
        ("run in --latency-log", &[]),
        ("trace convert in", &traces),
        ("trace synth zipf:requests=9 --out", &traces),
        // The socket cannot be made, so a file that is let through fails the test and does not hang it.
        ("serve --socket no/s --html", &[]),
        ("serve --socket no/s --record", &traces),
        ("serve --socket no/s --snapshot", &["saved.nls"]),
        ("serve --socket no/s --image", &images),
    ];
    for (command, own) in
        commands.into_iter().filter(|(words, _)| cfg!(target_os = "linux") || !words.contains("serve"))
    {
        for name in traces.iter().chain(&images).chain(&others).chain(&["saved.nls"]).filter(|name| !own.contains(name))
        {
            assert_refused(&folder, &format!("{command} {name}"), &[name]);
        }
    }
}

#[test]
fn an_output_replaces_its_own_kind() {
    let folder = Folder::new();
    let outputs = ["t.csv.gz", "t.nlt", "t.ascii", "t.iolog"].map(|name| ("trace convert", name));
    for (command, name) in [("compare", "--html r"), ("run", "--latency-log l")].into_iter().chain(outputs) {
        let written = [1, 5, 9].map(|requests| {
            let (code, _, errors) = nandlab(&folder, &format!("{command} synth:zipf:requests={requests} {name}"));
            assert_eq!(code, 0, "{errors}");
            contents(&folder.path(""))
        });
        assert!(written[1] != written[2]);
    }
}

#[test]
fn no_part_of_a_blktrace_is_replaced_by_its_conversion() {
    let folder = Folder::new();
    folder.file("d.blktrace.0", "");
    folder.file("d.blktrace.1", "");
    for words in ["d.blktrace.0 d.blktrace.1", "d d.blktrace.0"] {
        assert_refused(&folder, &format!("trace convert {words}"), &["is the trace being read"]);
    }
}

#[test]
fn a_sweep_that_loses_a_trace_keeps_the_earlier_results() {
    let folder = Folder::new();
    folder.file("a", TRACE);
    folder.file("damaged", TRACE.repeat(200) + "x y z\n");
    folder.file("study.toml", "traces = ['a']");
    assert_eq!(nandlab(&folder, "sweep study.toml --out out").0, 0);
    for (study, cause) in [
        ("traces = ['b']", "cannot read the trace b"),
        ("traces = ['synth:zipf:requests=9', 'b']", "cannot read the trace b"),
        ("traces = ['a', 'damaged']", "line 601"),
        ("traces = ['a']\nrepeat = 0", "would measure nothing"),
    ] {
        let path = folder.file("study.toml", study);
        assert_refused(&folder, "sweep study.toml --out out", &[cause, "left as they were"]);
        assert_says(
            nandlab::Study::load(path).unwrap().execute(folder.path("out")).unwrap_err(),
            &["left as they were"],
        );
    }
}

#[test]
fn a_folder_keeps_what_nandlab_did_not_write() {
    let (sweep, reproduce) = ("sweep study.toml --out .", "reproduce cac --quick --out .");
    let saved = nandlab(&Folder::new(), "compare - --csv").1;
    for (words, name, content) in [
        (sweep, "results.csv", "mine"),
        (sweep, "results.csv", &saved),
        (sweep, "results.json", "{}"),
        (sweep, "summary.csv", "mine"),
        (sweep, "report.html", "<!doctype html>mine"),
        (reproduce, "report.html", "mine"),
        (reproduce, "claims.csv", "mine"),
        (reproduce, "sizes/study.toml", "traces = 'mine'"),
        (reproduce, "sizes/results.csv", "mine"),
    ] {
        let folder = Folder::new();
        std::fs::create_dir(folder.path("sizes")).unwrap();
        folder.file("study.toml", "traces = 'synth:zipf:requests=9'");
        folder.file(name, content);
        assert_refused(&folder, words, &[name, "would be replaced"]);
    }
}

#[test]
fn only_nandlabs_own_figures_are_removed_or_replaced() {
    let folder = Folder::new();
    let sweep = |workload: &str| {
        folder.file("study.toml", format!("traces = 'synth:{workload}:requests=99'"));
        assert_eq!(nandlab(&folder, "sweep study.toml --out .").0, 0);
    };
    let figure = |name: &str| folder.path(&format!("figures/flash-programs-{name}"));
    sweep("zipf");
    std::fs::copy(figure("zipf.pdf"), figure("kept.pdf")).unwrap();
    std::fs::write(figure("zipf.svg"), "<svg id='edited'/>").unwrap();
    sweep("uniform");
    assert_eq!(
        ["zipf.pdf", "zipf.csv", "zipf.svg", "kept.pdf"].map(|name| figure(name).exists()),
        [false, false, true, true]
    );
    std::fs::write(figure("uniform.pdf"), "%PDF-1.4 edited").unwrap();
    assert_refused(&folder, "sweep study.toml --out .", &["flash-programs-uniform.pdf", "would be replaced"]);
}
