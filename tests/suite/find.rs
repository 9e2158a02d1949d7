//! `find`: its answers against plain runs and theory, and what it admits of them.

use nandlab::part::Kind;
use nandlab::policy::{Registry, Spec};
use rayon::prelude::*;
use serde_json::Value;

use crate::command_line::{json, nandlab};
use crate::support::*;

const ONE_DIE: &str = "--device req-block --set flash.channels=1 --set flash.chips_per_channel=1";
const AGED: &str = "--fit-drive --set ftl.precondition=workload";
const MIXED: &str = "synth:zipf:requests=8000:footprint=16MiB:reads=0.5";

fn rows(words: &str) -> Vec<Value> {
    let rows = json(&format!("find {words}")).as_array().unwrap().clone();
    assert!(rows.iter().all(|row| tried(row).len() <= 12), "{words}");
    rows
}

fn row(words: &str) -> Value {
    let [row] = rows(words).try_into().unwrap();
    row
}

fn tried(row: &Value) -> &[Value] {
    row["tried"].as_array().unwrap()
}

fn figure(of: &Value, key: &str) -> f64 {
    of.pointer(&format!("/{}", key.replace('.', "/"))).and_then(Value::as_f64).unwrap()
}

/// All but the time that it took, and the notes that a search adds.
fn repeatable(mut result: Value) -> Value {
    for key in ["runtime", "notes", "note_facts"] {
        result[key].take();
    }
    result
}

fn at_load(load: f64) -> String {
    format!("--time-scale {}", 1.0 / load)
}

/// Ten rounds over 3 MiB, a page every 10 ms.
fn looping(folder: &Folder) -> String {
    let lines: String = (0..7680u64).map(|step| format!("{} 0 {} 8 0\n", step * 10_000_000, step % 768 * 8)).collect();
    format!("{} --device req-block", folder.file("loop", lines).display())
}

#[test]
fn a_plain_run_meets_the_condition_at_the_answer_and_fails_five_percent_beyond() {
    type Flags = fn(f64) -> String;
    let in_pages: Flags = |bytes| format!("--cache {}", bytes as u64 / PAGE * PAGE);
    let cases: [(String, &str, &str, f64, Flags); 6] = [
        (format!("sample:ext4-zipf --cache 1MiB {AGED}"), "--most load", "latency_us.read.p99<=", 2000.0, at_load),
        (format!("{MIXED} --device req-block --cache 1MiB"), "--most load", "latency_us.all.mean<=", 400.0, at_load),
        ("sample:ext4-zipf --policy adaptive".into(), "--least cache.size", "cache.hit_ratio>=", 0.5, in_pages),
        (format!("sample:ext4-zipf --cache 1MiB {AGED}"), "--least ftl.spare", "write_amplification<=", 3.0, |spare| {
            format!("--set ftl.spare={spare}")
        }),
        (format!("{MIXED} {ONE_DIE} --cache 4MiB"), "--most flash.program", "latency_us.read.mean<=", 150.0, |time| {
            format!("--set flash.program={}ns", time as u64)
        }),
        (format!("{MIXED} --cache 1MiB"), "--most procache:p", "cache.bypassed>=", 1000.0, |chance| {
            format!("--policy procache:p={chance}")
        }),
    ];
    cases.par_iter().for_each(|(run, axis, condition, limit, flags)| {
        let found = row(&format!("{run} {axis} --while {condition}{limit}"));
        assert_eq!(found["outcome"], "found", "{axis}");
        let (value, (key, sign)) = (figure(&found, "value"), condition.split_at(condition.len() - 2));
        let further = if axis.starts_with("--most") { 1.05 } else { 0.95 };
        let [at, beyond] = [value, value * further].map(|value| json(&format!("run {run} {}", flags(value))));
        let meets = |result| if sign == "<=" { figure(result, key) <= *limit } else { figure(result, key) >= *limit };
        assert!(meets(&at) && !meets(&beyond), "{axis} gave {value}");
        assert_eq!(repeatable(found["result"].clone()), repeatable(at), "{axis}");
    });
}

#[test]
fn the_load_for_a_mean_latency_on_one_die_is_that_of_queueing_theory() {
    let reads = "synth:uniform:requests=200000:reads=1:footprint=64MiB:rate=1000";
    for busy in [0.3, 2.0 / 3.0, 0.85] {
        // Pollaczek and Khinchine's mean for Poisson arrivals and a fixed time of service.
        let mean = READ as f64 * (1.0 + busy / (2.0 * (1.0 - busy)));
        let found = row(&format!(
            "{reads} {ONE_DIE} --policy none --set ftl.precondition=full --most load --while latency_us.all.mean<={mean}ns"
        ));
        assert_near(figure(&found, "value") * 1000.0, busy * SECOND as f64 / READ as f64, 0.006);
    }
}

#[test]
fn the_least_spare_for_an_amplification_is_that_of_theory() {
    // At an amplification of 3 a victim's valid share is v = 2/3, and the share of the space in use is (v - 1) / ln v.
    let valid = 2.0f64 / 3.0;
    let found = row(&format!(
        "synth:uniform:requests=200000:footprint=1GiB {ONE_DIE} --policy none --no-timing --set ftl.gc=fifo \
         --set ftl.gc_threshold=0 {AGED} --least ftl.spare --while write_amplification<=3"
    ));
    assert_near(figure(&found, "value"), 1.0 - (valid - 1.0) / valid.ln(), 0.003);
}

#[test]
fn a_loop_needs_a_cache_that_holds_it() {
    let folder = Folder::new();
    let words = format!("{} --least cache --while cache.hit_ratio>=90% --policy lru,fifo", looping(&folder));
    for (found, policy) in rows(&words).iter().zip(["lru", "fifo"]) {
        assert_eq!((&found["policy"], &found["axis"]), (&policy.into(), &"cache.size".into()));
        assert!((3.0..3.06).contains(&(figure(found, "value") / f64::from(1 << 20))), "{}", found["value"]);
    }
    assert_says(nandlab(&folder, &format!("find {words}")).1, &["the least cache.size at which", "90%", "+0.0%"]);
}

/// Each value that a search of the `axis` has tried gives the figures of a plain `run`.
fn assert_tries_plain_runs(run: &str, axis: &str, flags: impl Fn(f64) -> String) {
    let found = row(&format!("{run} {axis} --while latency_us.all.mean<=300us"));
    for point in [tried(&found).first().unwrap(), tried(&found).last().unwrap()] {
        let plain = json(&format!("run {run} {}", flags(figure(point, "value"))));
        assert_eq!(point["metrics"]["latency_us.all.mean"], plain["latency_us"]["all"]["mean"], "{run} {axis}");
        assert_eq!(point["iops"], plain["throughput"]["iops"], "{run} {axis}");
    }
}

#[test]
fn with_every_part_a_search_of_the_load_tries_plain_runs() {
    let registry = Registry::default();
    let flags_for = |spec: &Spec| match (spec.kind(), spec.name()) {
        (Kind::Prefetcher, name) => format!("--set cache.prefetch={name}"),
        (Kind::MapCache, name) => format!("--set ftl.mapping={name}"),
        (Kind::Placer, name) => format!("--set ftl.placement={name} {AGED}"),
        (Kind::Collector, name) => format!("--set ftl.gc={name} {AGED}"),
        (Kind::SlcManager, name) => format!("--set ftl.slc_manager={name} --device qlc"),
        (_, name) => format!("--policy {name}"),
    };
    let others = ["--policy req-block:age=time", "--set cache.idle_writeback=1ms", "--set controller.sleep_after=1ms"];
    let all: Vec<String> = registry.specs().map(flags_for).chain(others.map(String::from)).collect();
    all.par_iter().for_each(|flags| {
        let cache = if flags == "--policy none" { "" } else { "--cache 256KiB" };
        let run = format!("synth:mixed:requests=1500:footprint=8MiB:reads=0.3:size=4KiB/32KiB {cache} {flags}");
        assert_tries_plain_runs(&run, "--most load --between 0.5..400", at_load);
    });
}

#[test]
fn a_search_of_a_time_or_a_depth_tries_plain_runs() {
    let searches = [
        ("flash.read", "10us..1ms", "ns", ""),
        ("flash.program", "100us..9ms", "ns", ""),
        ("flash.erase", "1ms..50ms", "ns", ""),
        ("flash.suspend_time", "1us..1ms", "ns", ""),
        ("flash.suspend_gap", "1us..1ms", "ns", ""),
        ("flash.suspend_reads", "1..64", "", ""),
        ("flash.bus_rate", "10MB/s..2GB/s", "B/s", ""),
        ("flash.slc_read", "1us..90us", "ns", "--device qlc"),
        ("flash.slc_program", "50us..1ms", "ns", "--device qlc"),
        ("controller.cores", "1..16", "", ""),
        ("controller.sleep_after", "10us..10ms", "ns", "--set controller.wake=1ms"),
        ("controller.wake", "10us..10ms", "ns", "--set controller.sleep_after=50us"),
        ("controller.pause", "10us..5ms", "ns", "--set controller.pause_every=1MiB"),
        ("controller.pause_every", "1MiB..8MiB", "B", "--set controller.pause=1ms"),
        ("host.queue_depth", "1..256", "", "--set host.replay=closed-loop"),
    ];
    searches.par_iter().for_each(|(key, range, unit, flags)| {
        let run = format!("{MIXED}:rate=30000 --cache 256KiB {AGED} {flags}");
        assert_tries_plain_runs(&run, &format!("--most {key} --between {range}"), |value| {
            format!("--set {key}={value}{unit}")
        });
    });
}

#[test]
fn a_saturated_run_meets_no_limit_on_latency() {
    let writes = format!("synth:uniform:requests=3000:rate=100 {ONE_DIE} --policy none");
    let found = row(&format!("{writes} --most load --while latency_us.all.max<=1h"));
    // One die takes 490 writes a second.
    assert!((4.0..6.0).contains(&figure(&found, "value")), "{}", found["value"]);
    assert!(tried(&found).iter().all(|point| point["meets"] != point["saturated"]));
    assert_says(&found["notes"], &["within its limit, but the drive is saturated"]);
}

#[test]
fn it_says_when_nothing_or_everything_meets_the_conditions() {
    let folder = Folder::new();
    let search = |limit| format!("{} --least cache.size --between 1MiB..4MiB --while {limit}", looping(&folder));
    let unmet = row(&search("cache.hit_ratio>=95%"));
    assert_eq!((&unmet["outcome"], &unmet["value"]), (&"unmet".into(), &Value::Null));
    assert!(figure(&unmet, "nearest") >= f64::from(3 << 20));
    assert_says(&unmet["notes"], &["nothing meets", "to 4MiB", "where hit ratio is 90%"]);

    let unbounded = row(&search("flash.programs<=7680"));
    assert_eq!((&unbounded["outcome"], &unbounded["value"]), (&"unbounded".into(), &(1 << 20).into()));
    assert_says(&unbounded["notes"], &["everything meets", "1MiB is only where the search ends"]);
    let (code, out, errors) = nandlab(&folder, &format!("find {}", search("flash.programs<=7680")));
    assert_eq!(code, 0);
    assert_says(out + &errors, &["no limit found", "note: everything meets"]);
}

#[test]
fn a_start_that_has_no_figure_does_not_use_up_the_runs() {
    // The drive's own cache holds the whole trace, so that nothing wears.
    let found = row(&format!("sample:ext4-zipf {AGED} --least cache.size --while wear.drive_writes_per_day>=1"));
    let value = figure(&found, "value");
    assert!(
        tried(&found)
            .iter()
            .any(|point| point["meets"] == false && (0.98..1.0).contains(&(figure(point, "value") / value)))
    );
}

#[test]
fn every_condition_must_hold() {
    let reads = format!("synth:uniform:requests=20000:reads=1 {ONE_DIE} --policy none --set ftl.precondition=full");
    let conditions = "--while throughput.iops>=5000 latency_us.all.mean<=232us";
    // Between these loads the die is busy for 58% to 67% of the time.
    for (extreme, load) in [("--least", 5.0), ("--most", 5.75)] {
        assert_near(figure(&row(&format!("{reads} {extreme} load {conditions}")), "value"), load, 0.04);
    }
}

#[test]
fn it_says_when_the_points_are_not_monotonic() {
    // Belady's anomaly: FIFO has more hits with three pages than with four, and most with five.
    let pages = [1, 2, 3, 4, 1, 2, 5, 1, 2, 3, 4, 5].iter().enumerate();
    let lines: String = pages.map(|(step, page)| format!("{} 0 {} 8 0\n", step * 10_000_000, page * 8)).collect();
    let folder = Folder::new();
    let trace = folder.file("anomaly", lines);
    let search = |policy| {
        let run = format!("{} --device req-block --policy {policy} --cache 16KiB", trace.display());
        row(&format!("{run} --least cache.size --between 12KiB..20KiB --while cache.hit_ratio>=25%"))
    };
    assert_says(&search("fifo")["notes"], &["not monotonic", "16.67% at 16KiB", "25% at 12KiB"]);
    assert!(!search("lru")["notes"].to_string().contains("monotonic"));
}

#[test]
fn it_says_when_a_percentile_rests_on_few_requests() {
    let notes = |key| row(&format!("{MIXED} {ONE_DIE} --most load --while latency_us.read.{key}<=3ms"))["notes"].take();
    assert_says(notes("p999"), &["latency_us.read.p999 rests on few requests"]);
    assert!(!notes("p99").to_string().contains("few requests"));
}

#[test]
fn the_folder_has_the_points_that_were_tried_and_the_limit() {
    let folder = Folder::new();
    let words = format!("{MIXED} {ONE_DIE} --policy lru,arc --cache 1MiB --most load --while latency_us.all.p99<=9ms");
    let (code, out, errors) = nandlab(&folder, &format!("find {words} --out found --csv"));
    assert_eq!((code, out.lines().count()), (0, 3), "{errors}");
    let read = |name: &str| std::fs::read_to_string(folder.path("found").join(name)).unwrap();
    let points: usize = rows(&words).iter().map(|row| tried(row).len()).sum();
    assert_eq!(read("figures/p99-latency-over-iops-zipf-1mib.csv").lines().count(), 1 + points);
    assert_says(read("figures/p99-latency-over-iops-zipf-1mib.svg"), &["at most 9 ms", "IOPS", "arc"]);
    assert_says(read("report.html"), &["The most load at which p99 latency is at most 9 ms"]);
}

#[test]
fn what_cannot_be_searched_is_refused_with_a_remedy() {
    let folder = Folder::new();
    folder.file("job.fio", "[a]\ndirect=1\nrw=randwrite\nsize=1m");
    let cases = [
        ("- --most lod --while cache.hit_ratio>=1%", "load"),
        ("- --most ftl.gc --while cache.hit_ratio>=1%", "is no number"),
        ("- --most req-block:delt --while cache.hit_ratio>=1%", "delta"),
        ("- --most req-block:delta --policy lru --while cache.hit_ratio>=1%", "the policy lru lacks it"),
        ("- --most load --while cache.hit_ratio", "in quotes"),
        ("- --most load --while cache.hit_rate>=1%", "cache.hit_ratio"),
        ("- --most load --while latency_us.all.p99<=2MiB", "expected a time"),
        ("- --most load --while latency_us.all.p99<=2ms --no-timing", "needs timing"),
        ("- --most load --while latency_us.all.p99<=2ms --set host.replay=closed-loop", "search host.queue_depth"),
        ("- --most load --while latency_us.all.p99<=2ms --between 4..2", "the first must be less"),
        ("- --least cache.size --while cache.hit_ratio>=1% --cache 1MiB,2MiB", "takes no list"),
        ("- --least ftl.spare --while wear.life>=100TiB", "once blocks are erased"),
        ("job.fio --most load --while latency_us.all.p99<=2ms", "sets its own pace"),
    ];
    for (words, cause) in cases {
        let (code, _, errors) = nandlab(&folder, &format!("find {words}"));
        assert_eq!(code, 2, "{words}");
        assert_says(errors, &[cause]);
    }
}
