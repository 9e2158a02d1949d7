//! A part's parameter, and the scale of time, as axes of a study and of a comparison.

use serde_json::Value;

use crate::command_line::{json, nandlab};
use crate::studies::{files, number, refusal, sweep};
use crate::support::*;

const TRACE: &str = "synth:mixed:requests=1500:footprint=8MiB:size=4KiB/16KiB/32KiB:rate=100";
const FLAGS: &str = "--device req-block --cache 256KiB";

fn single(flags: &str, key: &str) -> f64 {
    number(&json(&format!("run {TRACE} {FLAGS} {flags}")), key)
}

fn compared(flags: &str) -> Vec<Value> {
    json(&format!("compare {TRACE} {FLAGS} {flags}")).as_array().unwrap().clone()
}

fn study(lines: &str) -> String {
    format!("traces = '{TRACE}'\ndevices = 'req-block'\ncaches = '256KiB'\n{lines}")
}

#[test]
fn a_parameter_is_an_axis_and_a_scheme_without_it_stays_as_it_is() {
    let (_, files, results) = sweep(&study(
        "policies = ['lru', 'cac+req-block']\nparameters.'req-block:delta' = [1, 4, 8]
         [[figure]]\ntitle = 'own'\nkind = 'lines'\nx = 'req-block:delta'\ny = 'cache.write_hits'",
    ));
    let hits = [1, 4, 8].map(|delta| single(&format!("--policy cac+req-block:delta={delta}"), "cache.write_hits"));
    assert!(hits[0] != hits[1] && hits[1] != hits[2]);
    for (pair, (delta, hits)) in results.chunks(2).zip([1, 4, 8].into_iter().zip(hits)) {
        assert_eq!((&pair[0]["policy"], number(&pair[1], "cache.write_hits")), (&"lru".into(), hits));
        assert_says(&files["own-mixed.csv"], &[&format!("cac+req-block,{delta},{hits},"), &format!("lru,{delta},")]);
    }
}

#[test]
fn a_parameter_brings_its_part_if_nothing_else_is_chosen() {
    let results = sweep(&study("[parameters]\n'Req-Block:delta' = [2, 5]")).2;
    assert_eq!([&results[0]["policy"], &results[1]["policy"]], ["req-block:delta=2", "req-block:delta=5"]);

    let mappings = |lines: &str| {
        let results = sweep(&study(&format!("{lines}\n[parameters]\n'leaftl:gamma' = [1, 4]"))).2;
        Vec::from_iter(results.iter().map(|result| result["settings"]["ftl.mapping"].as_str().unwrap().to_owned()))
    };
    assert_eq!(mappings(""), ["leaftl:gamma=1", "leaftl:gamma=4"]);
    assert_eq!(mappings("set.ftl.mapping = ['page', 'leaftl']"), ["page", "page", "leaftl:gamma=1", "leaftl:gamma=4"]);
}

#[test]
fn a_parameter_that_could_change_nothing_is_refused() {
    let faults = [
        ("policies = 'lru'\nparameters.'req-block:delta' = [2, 5]", "the policy lru lacks it"),
        ("set.ftl.mapping = 'dftl'\nparameters.'leaftl:gamma' = [2, 5]", "ftl.mapping is dftl"),
        ("policies = 'req-block:delta=3'\nparameters.'req-block:delta' = [2, 5]", "keep one"),
        ("set.ftl.mapping = 'leaftl:gamma=1'\nparameters.'leaftl:gamma' = [2, 5]", "keep one"),
        ("parameters.'req-block:delt' = [2, 5]", "did you mean `delta`"),
        ("parameters.'req-block:delta' = [2, 'many']", "req-block:delta = many"),
        ("parameters.'req-block:delta' = [2, '02']", "twice"),
        ("parameters.'req-block:delta' = []", "is empty"),
        ("parameters = 3", "[parameters]"),
    ];
    for (lines, part) in faults {
        assert_says(refusal(&study(lines)), &["study.toml", "line ", part]);
    }
}

#[test]
fn a_list_in_a_scheme_stands_for_a_scheme_for_each_value() {
    let policies = |given: &str| {
        let results = compared(&format!("--policy {given}"));
        results.iter().map(|result| result["policy"].as_str().unwrap()).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(policies("lru,req-block:delta=2,5,size"), "lru req-block:delta=2 req-block:delta=5 size");
    assert_eq!(policies("procache:p=0.1,0.5+arc,fifo"), "procache:p=0.1+arc procache:p=0.5+arc fifo");
    assert_eq!(policies("vs-batch:batch=1,dies"), "vs-batch:batch=1 vs-batch:batch=dies");
    assert_eq!(policies("procache:p=0.1,0.5:cutoff=4KiB,8KiB").split(' ').count(), 4);
    let mappings = compared("--set ftl.mapping=leaftl:gamma=1,4,page");
    let mappings = Vec::from_iter(mappings.iter().map(|result| &result["settings"]["ftl.mapping"]));
    assert_eq!(mappings, ["leaftl:gamma=1", "leaftl:gamma=4", "page"]);
    for (given, cause) in
        [("req-block:delta=2,arcc", "did you mean `arc`"), ("req-block:delta=2,0", "delta=0"), ("lru,5", "`5`")]
    {
        assert_says(nandlab(&Folder::new(), &format!("compare {TRACE} --policy {given}")).2, &[cause]);
    }
}

#[test]
fn a_comparisons_report_has_such_a_list_as_an_axis() {
    let folder = Folder::new();
    let words = format!("compare {TRACE} {FLAGS} --policy lru,req-block:delta=1,8 --optimal --out out");
    let (code, out, errors) = nandlab(&folder, &words);
    assert_eq!((code, out.lines().count()), (0, 6), "{errors}");
    let programs = single("--policy req-block:delta=8", "flash.programs");
    let lines = "flash-programs-over-req-block-delta-mixed.csv";
    assert_says(&files(&folder)[lines], &[&format!("req-block,8,{programs},"), "lru,1,", "optimal,8,"]);
    std::fs::remove_dir_all(folder.path("out/figures")).unwrap();
    assert_eq!(nandlab(&folder, "report out").0, 0);
    assert!(files(&folder).contains_key(lines));
}

#[test]
fn a_comparison_takes_a_list_of_time_scales() {
    let results = compared("--time-scale 1,0.05 --policy lru,fifo");
    let key = "latency_us.all.mean";
    assert_eq!(number(&results[3], key), single("--policy fifo --time-scale 0.05", key));
    assert!(number(&results[3], key) > number(&results[1], key));
    let from_a_pipe = json("compare - --time-scale 1,2");
    assert_eq!([0, 1].map(|at| number(&from_a_pipe[at], "requests.total")), [4.0, 4.0]);
    assert_eq!(from_a_pipe.as_array().unwrap().len(), 2);
}
