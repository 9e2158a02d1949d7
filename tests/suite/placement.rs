//! Data placement.

use nandlab::placement::{Origin, Page, Placer};
use nandlab::policy::Registry;
use nandlab::{Device, Run, RunResult, Study, Trace};

#[cfg(feature = "cli")]
use crate::command_line::json;
use crate::support::*;

fn programs_by_stream(found: &RunResult) -> Vec<u64> {
    found.ftl.streams.iter().map(|stream| stream.programs).collect()
}

#[test]
fn dac_and_sepbit_sort_writes_as_their_papers_say() {
    let writes = script("w0 w1 w2 w3 w0 w0 w0 w1 t0 w0");
    let by_stream = |placement| {
        programs_by_stream(&result(tiny(&format!("ftl.placement={placement} ftl.streams=4")), "none", &writes))
    };
    // A page rises with each rewrite, and begins again after a trim.
    assert_eq!(by_stream("dac"), [5, 2, 1, 1]);
    // Until blocks have been collected, a life is short if fewer pages were written in it than the drive has valid.
    assert_eq!(by_stream("sepbit"), [2, 7, 0, 0]);
    // All but the last versions of the four pages die at once.
    assert_eq!(by_stream("oracle"), [5, 0, 0, 4]);
}

/// The experiment of SepBIT's simulator: one plane, filled in order and then written by Zipf's law.
fn zipf(placement: &str) -> RunResult {
    const PAGES: u64 = 65_536;
    let shares: Vec<f64> = (1..=PAGES)
        .scan(0.0, |sum, rank| {
            *sum += 1.0 / rank as f64;
            Some(*sum)
        })
        .collect();
    let mut state = 1u64;
    let drawn = std::iter::repeat_with(|| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        let point = (state >> 11) as f64 / (1u64 << 53) as f64 * shares[PAGES as usize - 1];
        shares.partition_point(|&share| share < point) as u64 * 40_503 % PAGES
    });
    let writes: Vec<_> = (0..PAGES).chain(drawn.take(15 * PAGES as usize)).map(|page| write(0, page)).collect();
    let drive =
        tiny(&format!("flash.blocks_per_plane=1205 ftl.spare=0.15 ftl.gc_threshold=0 ftl.placement={placement}"));
    run(drive, "none", &writes).timing(false).execute().unwrap()
}

#[test]
fn amplification_is_that_of_sepbits_own_simulator() {
    for (placement, expected) in [("dac", 2.741), ("sepbit", 2.814)] {
        let found = zipf(placement);
        assert_near(found.write_amplification.unwrap(), expected, 0.02);
        let sum = |of: fn(&nandlab::result::StreamCounts) -> u64| found.ftl.streams.iter().map(of).sum::<u64>();
        assert_eq!((sum(|of| of.programs), sum(|of| of.collected_blocks)), (found.flash.programs, found.flash.erases));
        assert_eq!([sum(|of| of.copies), sum(|of| of.valid_pages)], [found.flash.programs_by_cause.gc; 2]);
    }
}

#[test]
fn on_a_fitted_drive_lifetime_lies_between_the_published_placements_and_the_oracle() {
    for preset in ["req-block", "tlc"] {
        let [none, dac, sepbit, lifetime, oracle] = ["none", "dac", "sepbit", "lifetime", "oracle"].map(|placement| {
            let drive =
                with(Device::preset(preset).unwrap(), &format!("ftl.gc=cost-benefit ftl.placement={placement}"));
            let run = Run::new(Trace::new("sample:ext4-zipf")).device(drive).policy("none").fit_drive(true);
            run.timing(false).execute().unwrap().flash.programs
        });
        assert!(
            oracle < lifetime && lifetime < dac.min(sepbit) && dac.min(sepbit) < none,
            "{preset}: {none} {dac} {sepbit} {lifetime} {oracle}"
        );
    }
}

/// Each stream stands for what the cache said of the page.
struct Telling;

impl Placer for Telling {
    fn write(&mut self, page: &Page, origin: &Origin) -> usize {
        let told = (page.lpn.0, origin.request_pages, origin.is_sequential, origin.hits, origin.stay);
        [(0, 1, false, 2, 4), (1, 2, true, 0, 0), (2, 2, true, 0, 0)]
            .iter()
            .position(|&known| known == told)
            .unwrap_or(9)
    }
    fn copy(&mut self, _: &Page) -> usize {
        0
    }
}

#[test]
fn an_outside_placement_hears_what_the_cache_knows_and_is_an_axis_of_studies() {
    let mut registry = Registry::default();
    registry.register_placer("telling", |_| Telling).unwrap();
    let drive = with(tiny("cache.size=8KiB").registry(&registry), "ftl.placement=telling ftl.streams=4");
    assert_eq!(programs_by_stream(&result(drive, "lru", &script("w0 w0 w0 w1+2"))), [1, 1, 1, 0]);
    assert_says(Device::default().set("ftl.placement", "telling").unwrap_err(), &["telling"]);
    let toml = "fit_drive = true\n[set]\nftl.placement = ['telling', 'dac']\nftl.gc = ['fifo', 'greedy']";
    let study = Study::new([Trace::new("synth:zipf:requests=500")], toml, registry).unwrap();
    assert_eq!(study.execute(Folder::new().path("out")).unwrap().len(), 4);
}

#[cfg(feature = "cli")]
#[test]
fn advice_names_a_placement_and_the_life_that_it_gains() {
    let advice = json("advise sample:ext4-zipf --device req-block --policy lru --cache 256KiB --no-timing");
    assert_eq!(advice["placement"]["fitted"], true);
    assert!(
        advice["placement"]["name"] != "none" && advice["placement"]["life_gained"].as_f64().unwrap() > 1.05,
        "{advice}"
    );
}
