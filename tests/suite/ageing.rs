//! `ftl.precondition = workload`, and the life that a run projects.

use std::sync::{Arc, Mutex};

use nandlab::policy::{Admission, Context, Decision, Needs, Registry, Spec};
use nandlab::result::LifetimeBasis;
use nandlab::{Completed, Device, Drive, Nanos, Run, RunResult, Trace};
use rayon::prelude::*;

use crate::fitted_drive::fitted;
use crate::support::*;

fn aged(workload: &str, settings: &str) -> Run {
    fitted(Trace::new(format!("synth:{workload}")), "tlc", settings).cache("1MiB")
}

fn amplification(run: Run) -> f64 {
    let found = run.timing(false).execute().unwrap();
    assert!(found.ageing.unwrap().settled, "{:?}", found.notes);
    found.write_amplification.unwrap()
}

fn has_note(result: &RunResult, kind: &str) -> bool {
    result.note_facts.iter().any(|note| note.kind == kind)
}

#[test]
fn sequential_writes_do_not_amplify() {
    // One pass covers a tenth of the footprint, so each must go on where the last ended.
    assert!(amplification(aged("sequential:requests=200:footprint=256MiB", "")) < 1.01);
    let whole = Run::new(Trace::new("synth:sequential:requests=300:size=16KiB:footprint=12MiB"));
    assert!(amplification(whole.device(tiny("ftl.precondition=workload")).policy("none")) < 1.01);
}

#[test]
fn a_synthetic_workload_goes_on_drawing() {
    // A loop of these few writes would leave nearly all data cold, and amplify far less.
    let [short, long] = [3000, 300_000].map(|requests| {
        amplification(aged(&format!("uniform:requests={requests}:footprint=128MiB"), "").repeat(300_000 / requests))
    });
    assert_near(short, long, 0.01);
}

#[test]
fn the_measured_requests_are_those_of_a_run_without_ageing() {
    let arrivals = |run: Run| Vec::from_iter(logged(run).0.into_iter().map(|[arrival, ..]| arrival));
    let run = aged("zipf:requests=300:footprint=16MiB", "");
    assert_eq!(arrivals(run.clone()), arrivals(run.set("ftl.precondition", "none").unwrap()));
}

#[test]
fn it_ends_where_a_long_warm_up_does() {
    for placement in ["none", "sepbit"] {
        let settings = format!("ftl.placement={placement} ftl.gc=cost-benefit");
        let run = fitted(Trace::new("sample:ext4-zipf"), "tlc", &settings).cache("1MiB").timing(false);
        let warmed = run.clone().set("ftl.precondition", "none").unwrap().warmup(40).execute().unwrap();
        assert_near(amplification(run), warmed.write_amplification.unwrap(), 0.04);
        assert_eq!(warmed.wear.lifetime_basis, Some(LifetimeBasis::Workload));
    }
}

#[test]
fn placements_pay_on_zipf_and_the_oracle_most() {
    let [none, dac, oracle] = ["none", "dac", "oracle"].map(|placement| {
        let run = aged("zipf:footprint=128MiB", &format!("ftl.placement={placement} ftl.gc=cost-benefit"));
        run.timing(false).execute().unwrap().write_amplification.unwrap()
    });
    assert!(oracle < 0.6 * dac && dac < 0.95 * none, "{none} {dac} {oracle}");
}

#[test]
fn the_optimum_is_shown_the_ageing_too() {
    let [lru, optimal] = ["lru", "optimal"].map(|policy| {
        let run = fitted(Trace::new("sample:ext4-zipf"), "req-block", "").cache("1MiB").policy(policy);
        run.timing(false).execute().unwrap().flash.programs_by_cause.host as f64
    });
    let once = Run::new(Trace::new("sample:ext4-zipf")).device(device("")).cache("1MiB").policy("optimal");
    assert_near(optimal, once.execute().unwrap().flash.programs as f64, 0.02);
    assert!(optimal < 0.8 * lru);
}

#[test]
fn it_says_when_and_why_it_did_not_settle() {
    let whole =
        |requests: &str, policy| run(with(Device::default(), "ftl.precondition=workload"), policy, &script(requests));
    let cases = [
        (whole("w0 w1 w2", "lru"), "the cache holds all"),
        (whole("r0 r1", "lru"), "writes nothing"),
        (whole("w0 w1 w2", "none"), "add --fit-drive"),
    ];
    for (run, words) in cases {
        let found = run.execute().unwrap();
        assert_says(found.notes.concat(), &["did not settle", words]);
        assert!(found.ageing.is_some_and(|ageing| ageing.passes <= 2 && !ageing.settled));
    }
    assert_says(Drive::new(whole("w0", "lru")).err().unwrap(), &["live drive", "steady"]);
}

/// Notes the time of each write, and what it hears of completions.
struct Witness(Arc<Mutex<Vec<Seen>>>);

/// A sequence number, a time, and the arrival that the completion gives.
type Seen = (u64, Nanos, Option<Nanos>);

impl Admission for Witness {
    fn request(&mut self, context: &Context<'_>) -> Decision {
        self.0.lock().unwrap().push((context.command.sequence, context.command.time, None));
        Decision::Admit
    }

    fn completed(&mut self, request: &Completed) {
        self.0.lock().unwrap()[request.sequence as usize].2 = Some(request.time - request.latency);
    }

    fn needs(&self) -> Needs {
        Needs::default().timing()
    }
}

#[test]
fn parts_see_the_ageing_and_the_run_as_one_history() {
    let (seen, mut registry) = (Arc::new(Mutex::new(Vec::new())), Registry::default());
    let shared = seen.clone();
    registry.register(Spec::admission("witness", move |_| Witness(shared.clone()))).unwrap();
    let found =
        aged("uniform:requests=500:footprint=8MiB", "").registry(registry).policy("witness+lru").execute().unwrap();
    let seen = seen.lock().unwrap();
    assert_eq!(seen.len() as u64, 500 * (found.ageing.unwrap().passes + 1));
    assert!(seen.windows(2).all(|pair| pair[0].0 + 1 == pair[1].0 && pair[0].1 <= pair[1].1));
    assert!(seen.iter().rev().take(500).all(|&(_, time, arrival)| arrival == Some(time)));
}

#[test]
fn timing_changes_no_count_and_the_cache_stays_full() {
    for policy in ["lru", "req-block", "bplru", "cac+arc"] {
        let run = aged("stress:requests=4000:footprint=16MiB", "cache.protected=false").cache("256KiB").policy(policy);
        let [timed, counted] = [run.clone().check(true), run.timing(false)].map(|run| run.execute().unwrap());
        assert_eq!((&timed.cache, &timed.flash, &timed.ageing), (&counted.cache, &counted.flash, &counted.ageing));
        assert_eq!(timed.cache.drained, 0);
    }
    // Each write takes the slot of one that must be programmed first, as it would after a warm-up.
    let requests = script("w0 w1 w2 w3 w4 w5");
    let drive = tiny("ftl.precondition=workload cache.size=8KiB flash.erase=1ns");
    assert_eq!(latencies(drive, "lru", &requests), [PROGRAM + CACHE; 6]);
}

#[test]
fn tenants_and_a_file_system_age_with_the_drive() {
    let stream = Trace::new("synth:sequential:requests=300:footprint=32MiB:rate=15");
    let together = aged("uniform:requests=20000:footprint=32MiB", "ftl.placement=host")
        .tenant(stream.with("streams-from", "tenant").unwrap());
    let found = together.check(true).execute().unwrap();
    assert!(found.ftl.streams[..2].iter().all(|stream| stream.collected_blocks > 100), "{:?}", found.ftl.streams);
    assert!(found.ageing.as_ref().unwrap().settled && !has_note(&found, "too-short"));
    assert_says(found.notes.concat(), &["fitted to the 64 MiB"]);

    let cleaned = |precondition: &str| {
        let drive = tiny(&format!(
            "flash.blocks_per_plane=256 host.filesystem=lfs lfs.segment=256KiB ftl.precondition={precondition}"
        ));
        let run = Run::new(Trace::new("synth:uniform:requests=2000:footprint=32MiB")).device(drive).cache("64KiB");
        run.check(true).execute().unwrap().filesystem.unwrap().cleaned_blocks
    };
    assert!(cleaned("full") == 0 && cleaned("workload") > 500);
}

#[needs_outside_traces]
#[test]
fn more_passes_do_not_move_the_life_of_a_real_trace() {
    let folders = ["aligned", "long"].map(|folder| std::fs::read_dir(outside_traces().join(folder)).unwrap());
    let paths: Vec<_> = folders.into_iter().flatten().map(|entry| entry.unwrap().path()).collect();
    assert_eq!(paths.len(), 12);
    paths.into_par_iter().for_each(|path| {
        let run = fitted(Trace::new(path), "tlc", "").cache("1%").timing(false);
        let [once, often] = [1, 20].map(|passes| run.clone().repeat(passes).execute().unwrap().wear);
        assert_near(once.lifetime_bytes.unwrap(), often.lifetime_bytes.unwrap(), 0.03);
        assert_eq!(once.lifetime_basis, Some(LifetimeBasis::Workload));
    });
}

#[test]
fn life_counts_the_hosts_bytes() {
    let life = |size: &str| {
        let trace = Trace::new(format!("synth:uniform:requests=20000:footprint=90GiB:size={size}"));
        let run = Run::new(trace).device(device("ftl.precondition=steady")).policy("none");
        run.timing(false).execute().unwrap().wear.lifetime_bytes.unwrap()
    };
    assert_near(life("512B"), life("4KiB") / 8.0, 0.02);
}

#[test]
fn life_leaves_out_what_a_warm_up_left_in_the_cache() {
    let run = Run::new(Trace::new("synth:uniform:requests=20000:footprint=900GiB"));
    let run = run.device(with(Device::default(), "ftl.precondition=steady")).timing(false);
    let [cold, warm] = [run.clone(), run.warmup_of("75%").unwrap()].map(|run| run.execute().unwrap().wear);
    assert_near(warm.lifetime_bytes.unwrap(), cold.lifetime_bytes.unwrap(), 0.01);
}

#[test]
fn a_life_says_what_it_rests_on() {
    let sequential = |passes: u32| format!("sequential:size=64KiB:footprint=12MiB:requests={}", 192 * passes);
    let cases = [
        ("steady", sequential(1), 0, LifetimeBasis::RandomAgeing),
        ("steady", sequential(1), 3, LifetimeBasis::Workload),
        ("steady", sequential(3), 0, LifetimeBasis::RandomAgeing),
        ("steady", "uniform:requests=300:footprint=13100KiB".into(), 0, LifetimeBasis::Workload),
        ("none", "uniform:requests=6000:footprint=12MiB".into(), 0, LifetimeBasis::NoAgeing),
        ("workload", sequential(1), 0, LifetimeBasis::Workload),
    ];
    for (precondition, workload, warmup, basis) in cases {
        let run =
            Run::new(Trace::new(format!("synth:{workload}"))).device(tiny(&format!("ftl.precondition={precondition}")));
        let found = run.policy("none").warmup(warmup).execute().unwrap();
        assert_eq!(found.wear.lifetime_basis, Some(basis), "{precondition} {workload} {warmup}");
        assert_eq!(has_note(&found, "ageing-shows"), basis == LifetimeBasis::RandomAgeing);
    }
}
