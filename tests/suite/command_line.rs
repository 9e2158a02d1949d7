//! The binary: its streams, exit codes and the JSON keys that programs rely on.

use assert_cmd::Command;
use serde_json::Value;

use crate::support::*;

const TRACE: &str = "0 0 0 16 0\n1000000 0 0 8 0\n2000000 0 8 8 1\n3000000 0 800 8 1\n";

/// The exit code, standard output and standard error of words run in `folder`, with `TRACE` as input.
pub fn nandlab(folder: &Folder, words: &str) -> (i32, String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_nandlab"));
    let output =
        command.current_dir(folder.path("")).args(words.split_whitespace()).write_stdin(TRACE).output().unwrap();
    (
        output.status.code().unwrap(),
        String::from_utf8(output.stdout).unwrap(),
        String::from_utf8(output.stderr).unwrap(),
    )
}

pub fn json(words: &str) -> Value {
    let (code, out, errors) = nandlab(&Folder::new(), &format!("{words} --json"));
    assert_eq!(code, 0, "{errors}");
    serde_json::from_str(&out).unwrap()
}

#[test]
fn run_prints_the_fixed_keys() {
    let found = json("run - --device req-block --policy lru --cache 1MiB --set ftl.gc=fifo --seed 9");
    let expected = "schema=1 trace=\"-\" policy=\"lru\" requests/total=4 requests/reads=2 requests/writes=2 requests/trims=0 requests/flushes=0 \
        pages/read=2 pages/written=3 cache/size_bytes=1048576 cache/read_hits=1 cache/write_hits=1 cache/hit_ratio=0.4 cache/evictions=0 \
        cache/written_back=2 cache/bypassed=0 flash/reads=1 flash/programs=2 flash/erases=0 flash/programs_by_cause/host=2 \
        flash/programs_by_cause/gc=0 flash/programs_by_cause/wear=0 flash/programs_by_cause/padding=0 flash/programs_by_cause/map=0 \
        write_amplification=1.0 latency_us/all/mean=29.99 latency_us/read/p50=1.0 latency_us/read/p99=115.96 latency_us/write/p999=2.0 \
        latency_us/write/max=2.0 settings/ftl.gc=\"fifo\" seed=9";
    for (key, value) in expected.split_whitespace().map(|pair| pair.split_once('=').unwrap()) {
        assert_eq!(found.pointer(&format!("/{key}")).unwrap().to_string(), value, "{key}");
    }
    assert_eq!(json("run - --no-timing")["latency_us"], Value::Null);
    let stats = json("trace stats -");
    assert_eq!(
        (&stats["format"], &stats["requests"]["total"], &stats["bytes"]["written"]),
        (&"ssdsim".into(), &4.into(), &12288.into())
    );
}

#[test]
fn standard_input_can_be_read_again_for_passes_and_comparisons() {
    assert_eq!(json("run - --repeat 3 --warmup 1")["requests"]["total"], 12);
    let found = json("compare - --policy none,lru --cache 4KiB,1MiB --device req-block");
    assert_eq!(
        found.as_array().unwrap().iter().map(|run| run["flash"]["programs"].as_u64().unwrap()).collect::<Vec<_>>(),
        [3, 3, 3, 2]
    );
}

#[test]
fn tables_go_to_standard_output_and_notes_to_standard_error() {
    let (code, out, errors) = nandlab(&Folder::new(), "compare - --policy none,lru --device req-block");
    assert_eq!((code, errors.lines().count()), (0, 1));
    assert_says(&errors, &["note: garbage collection never ran"]);
    assert_says(out.lines().last().unwrap(), &["lru", "40.00%", "-33.3%"]);
    assert_says(
        nandlab(&Folder::new(), "run - --device req-block --check").1,
        &["40.00%", "116.0 us", "passed on 32 sectors"],
    );
    assert_says(nandlab(&Folder::new(), "trace stats synth:zipf:requests=50").1, &["(synthetic)", "LRU cache"]);
}

#[test]
fn csv_keeps_a_users_text_as_text() {
    let folder = Folder::new();
    folder.file("=1+1,\"x\"", TRACE);
    let (_, out, _) = nandlab(&folder, "compare =1+1,\"x\" --policy lru,fifo --no-timing --csv");
    let mut table = csv::Reader::from_reader(out.as_bytes());
    let header = table.headers().unwrap().clone();
    let rows: Vec<_> = table.records().map(Result::unwrap).collect();
    let cell = |key: &str| &rows[1][header.iter().position(|name| name == key).unwrap()];
    assert_eq!(
        [cell("trace"), cell("policy"), cell("cache.write_hits"), cell("latency_us.all.mean")],
        ["'=1+1,\"x\"", "fifo", "1", ""]
    );
}

#[test]
fn bad_input_exits_with_2_and_an_unwritable_result_with_1() {
    let folder = Folder::new();
    folder.file("empty", "");
    let cases = [
        ("run absent", 2),
        ("run empty", 2),
        ("run - --policy lur", 2),
        ("run - --set flash.chanels=2", 2),
        ("run - --set flash.channels", 2),
        ("run - --cache 16", 2),
        ("run - --repeat 0", 2),
        ("run - --format mrs", 2),
        ("run - --no-timing --latency-log log.csv", 2),
        ("compare - absent", 2),
        ("compare - --json --csv", 2),
        ("trace synth zipff out", 2),
        ("trace convert - out --to blktrace", 2),
        ("run - --latency-log absent/log.csv", 1),
        ("trace convert - absent/out", 1),
    ];
    for (words, expected) in cases {
        let (code, out, errors) = nandlab(&folder, words);
        assert_eq!((code, out.as_str()), (expected, ""), "{words}");
        assert!(errors.starts_with("error: "), "{errors}");
    }
}

#[test]
fn convert_and_synth_choose_the_format_by_the_name() {
    let folder = Folder::new();
    for (name, format) in [("a.csv.gz", "msr"), ("a.ascii", "ssdsim"), ("a.iolog", "fio"), ("a.nlt.zst", "native")] {
        assert_eq!(nandlab(&folder, &format!("trace synth uniform:requests=20 {name} --seed 4")).0, 0);
        assert_says(
            nandlab(&folder, &format!("trace stats {name} --json")).1,
            &[&format!("\"format\": \"{format}\""), "\"total\": 20"],
        );
    }
    assert_eq!(nandlab(&folder, "trace convert - - --to mqsim").1, TRACE);
}

#[test]
fn a_sample_is_its_file_on_the_workloads_disk_unless_another_is_named() {
    let file = in_repository("samples/ext4-zipf.ftrace.zst");
    for (flag, volume) in [("", "254,16"), ("--volume 254,32", "254,32")] {
        let stored = with_options(nandlab::Trace::new(&file), &format!("volume={volume}")).stats().unwrap();
        assert_eq!(json(&format!("trace stats sample:ext4-zipf {flag}"))["requests"]["total"], stored.requests.total);
    }
    assert_says(nandlab(&Folder::new(), "run sample:ext4").2, &["did you mean `ext4-zipf`"]);
}
