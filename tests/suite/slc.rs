//! The SLC region and its managers, against hand-worked timings and counts.

use nandlab::part::*;
use nandlab::{Device, Run, RunResult, Trace};

use crate::real_drive::PROLOGUE;
use crate::support::*;

const SLC_READ: u64 = 25_000 + TRANSFER;
const SLC_PROGRAM: u64 = TRANSFER + 200_000;
const UNITS: [&str; 3] = ["block", "superblock", "die"];

/// Two blocks of twelve pages, which hold four each as SLC.
const SLC: &str = "flash.pages_per_block=12 ftl.slc_size=32KiB";

#[test]
fn the_slc_region_is_fast_until_it_must_be_folded() {
    let (program, read) = (SLC_PROGRAM, SLC_READ);
    let fold = 4 * (read + PROGRAM) + ERASE;
    assert_eq!(uncached(SLC, "w0+8 r0 w8 r0"), [8 * program, read, fold + program, READ]);
    assert_eq!(result(tiny(SLC), "none", &script("w0+9")).flash.programs_by_cause.fold, 4);
    assert_eq!(uncached(&format!("{SLC} ftl.slc_fold=idle"), "w0+8 w8"), [8 * program, program]);
}

#[test]
fn throughput_drops_where_the_slc_region_fills() {
    let drive =
        device("flash.blocks_per_plane=256 flash.pages_per_block=48 ftl.slc_size=16MiB host.replay=closed-loop");
    let requests: Vec<_> = (0..8192).map(|page| write(0, page)).collect();
    let (times, _) = logged(run(drive, "none", &requests));
    let quarter = |index: usize| (times[index * 2048 + 2047][2] - times[index * 2048][2]) as f64;
    assert_near(quarter(1), quarter(0), 0.05);
    assert!(quarter(2) > 10.0 * quarter(1));
}

#[test]
fn the_slc_region_grows_into_unused_capacity_and_gives_it_back() {
    // An SLC block has 16 pages. The region has 2 on a full drive, and 18 on an empty one of 3,072 pages.
    let drive = "flash.cell=qlc ftl.spare=0.25 ftl.gc_threshold=0 ftl.slc_size=128KiB ftl.slc_max=1152KiB";
    for unit in ["block", "superblock"] {
        let folded = |settings: &str, pages: u64| {
            let drive = tiny(&format!("{drive} ftl.gc_unit={unit} {settings}"));
            let writes: Vec<_> = (0..pages).map(|page| write(page * SECOND, page)).collect();
            result(drive, "none", &writes).flash.programs_by_cause.fold
        };
        // By then the data has cost it two blocks, and a superblock is folded while the last one is written.
        assert!(folded("", 15 * 16) == 0 && folded("", 17 * 16) > 0, "{unit}");
        let half_full = "ftl.precondition=full ftl.fill=0.5";
        assert!(folded(half_full, 9 * 16) == 0 && folded(half_full, 11 * 16) > 0, "{unit}");
        assert!(folded("", 3072) >= 3072 - 3 * 16, "{unit}");
    }
}

type FoldRule = fn(&Region<'_>, FoldOccasion) -> Option<u32>;

/// What a test leaves out is `admit-all`'s.
#[derive(Clone, Copy, Default)]
struct Scripted {
    size: Option<u32>,
    fold: Option<FoldRule>,
    keeps: bool,
    promotes: bool,
}

struct Usual;

impl SlcManager for Usual {}

impl SlcManager for Scripted {
    fn size(&mut self, region: &Region<'_>) -> u32 {
        self.size.unwrap_or(region.usual_blocks)
    }
    fn fold(&mut self, region: &Region<'_>, occasion: FoldOccasion) -> Option<u32> {
        self.fold.map_or_else(|| Usual.fold(region, occasion), |fold| fold(region, occasion))
    }
    fn keep(&mut self, _: Lpn) -> bool {
        self.keeps
    }
    fn read(&mut self, _: Lpn, _: bool) -> bool {
        self.promotes
    }
}

fn managed(manager: Scripted, settings: &str) -> Device {
    let registry = having(Spec::slc_manager("scripted", move |_| manager));
    with(tiny(SLC).registry(&registry), &format!("ftl.slc_manager=scripted {settings}"))
}

fn counts(drive: Device, requests: &str) -> nandlab::result::SlcCounts {
    result(drive, "none", &script(requests)).ftl.slc.unwrap()
}

#[test]
fn a_full_region_can_send_writes_to_the_dense_blocks() {
    for unit in UNITS {
        let drive = format!("{SLC} ftl.slc_full=direct ftl.gc_unit={unit}");
        assert_eq!(uncached(&drive, "w0+8 w8 r8 r0"), [8 * SLC_PROGRAM, PROGRAM, READ, SLC_READ], "{unit}");
        let found = result(tiny(&drive), "none", &script("w0+10"));
        assert_says(found.notes.concat(), &["full for good", "ftl.slc_fold=idle"]);
        let slc = found.ftl.slc.unwrap();
        assert_eq!((slc.writes, slc.found_full, slc.write_share, found.flash.erases), (8, 2, Some(0.8), 0));
        let rested = uncached(&format!("{drive} ftl.slc_fold=idle"), "w0+9 w9");
        assert_eq!(rested, [8 * SLC_PROGRAM + PROGRAM, SLC_PROGRAM], "{unit}");
    }
}

#[test]
fn writes_that_pass_a_full_region_fill_whole_flash_pages() {
    let drive = "flash.channels=2 flash.page_size=16KiB ftl.mapping_unit=4KiB ftl.slc_size=128KiB ftl.slc_full=direct";
    let found = result(tiny(&format!("{SLC} {drive}")), "none", &script("w0+48 r32+16"));
    assert_eq!((found.ftl.slc.unwrap().found_full, found.flash.reads), (16, 4));
}

#[test]
fn a_region_of_superblocks_makes_way_for_direct_writes_a_page_at_a_time() {
    let drive = "flash.cell=qlc ftl.spare=0.25 ftl.gc_threshold=0 ftl.slc_size=128KiB ftl.slc_max=1152KiB \
        ftl.gc_unit=superblock ftl.slc_full=direct";
    let writes: Vec<_> = (0..3072).map(|page| write(page * SECOND, page)).collect();
    let longest = latencies(tiny(drive), "none", &writes).into_iter().max().unwrap();
    assert_eq!(longest, ERASE + PROGRAM);
    let found = result(tiny(drive), "none", &writes);
    assert!(found.flash.slc_erases >= 14 && found.ftl.slc.unwrap().size_bytes <= 3 * 16 * PAGE, "{:?}", found.flash);
}

#[test]
fn the_result_has_what_the_region_served_and_what_died_in_it() {
    // Pages 0 to 3 are folded, but for the rewritten 0 and the trimmed 1.
    let slc = counts(tiny(SLC), "w0+4 w0 t1 w4+4 r0 r1 r2+2 r4+2 r100");
    assert_eq!((slc.size_bytes, slc.writes, slc.died, slc.valid_pages), (8 * PAGE, 9, 2, 5));
    assert_eq!((slc.reads, slc.dense_reads, slc.read_share), (3, 3, Some(0.5)));
    assert_eq!(result(tiny(""), "none", &script("w0")).ftl.slc, None);
}

#[test]
fn the_series_has_the_regions_size() {
    let drive = tiny("flash.cell=qlc ftl.spare=0.25 ftl.gc_threshold=0 ftl.slc_size=128KiB ftl.slc_max=1152KiB");
    let writes: Vec<_> = (0..3072).map(|page| write(page * SECOND, page)).collect();
    let intervals = run(drive, "none", &writes).measure("series").execute().unwrap().series.unwrap().intervals;
    let sizes: Vec<u64> = intervals.iter().map(|interval| interval.slc_bytes.unwrap() >> 16).collect();
    assert!(sizes.is_sorted_by(|earlier, later| earlier >= later) && sizes[0] >= 17, "{sizes:?}");
    assert_eq!(sizes.last(), Some(&2));
    assert!(intervals.iter().all(|interval| interval.slc_written_bytes <= interval.slc_bytes));
}

#[test]
fn a_fold_keeps_at_most_half_a_block_at_the_regions_speed() {
    let keeping = |settings| managed(Scripted { keeps: true, ..Scripted::default() }, settings);
    let fold = 4 * SLC_READ + 2 * SLC_PROGRAM + 2 * PROGRAM + ERASE;
    let expected = [8 * SLC_PROGRAM, fold + SLC_PROGRAM, SLC_READ, READ];
    assert_eq!(latencies(keeping(""), "none", &script("w0+8 w8 r1 r2")), expected);
    let found = result(keeping(""), "none", &script("w0+9"));
    let slc = found.ftl.slc.unwrap();
    assert_eq!((slc.kept, slc.size_bytes, found.flash.slc_programs, found.flash.programs), (2, 8 * PAGE, 11, 13));
    // So idle time comes to an end: the two blocks become one, and that becomes half of one.
    assert_eq!(counts(keeping("ftl.slc_fold=idle"), "w0+8 f").kept, 6);
    assert_eq!(counts(keeping("ftl.gc_unit=superblock"), "w0+8").kept, 2);
}

#[test]
fn a_page_that_is_read_can_be_brought_in_and_its_read_does_not_wait() {
    for unit in UNITS {
        let settings = format!("ftl.precondition=full ftl.gc_unit={unit}");
        let drive = managed(Scripted { promotes: true, ..Scripted::default() }, &settings);
        assert_eq!(latencies(drive.clone(), "none", &script("r5 r5 r6")), [READ, SLC_READ, READ], "{unit}");
        let found = result(drive, "none", &script("r5 r5 r6"));
        let slc = found.ftl.slc.unwrap();
        assert_eq!((slc.promoted, slc.writes, slc.valid_pages, found.flash.programs_by_cause.fold), (2, 0, 2, 2));
    }
}

#[test]
fn a_manager_chooses_the_block_and_the_moment() {
    let emptiest = |region: &Region<'_>, occasion| {
        let block = region.full_blocks().min_by_key(|block| block.valid)?;
        (occasion == FoldOccasion::Needed).then_some(block.block)
    };
    let folded = |fold, settings, requests| {
        let drive = managed(Scripted { fold, ..Scripted::default() }, settings);
        result(drive, "none", &script(requests)).flash.programs_by_cause.fold
    };
    assert_eq!([folded(None, "", "w0+8 t4+3 w8"), folded(Some(emptiest), "", "w0+8 t4+3 w8")], [4, 1]);
    let at_once = |region: &Region<'_>, _| Some(region.full_blocks().next()?.block);
    // A superblock's copies keep step with the writes, so its last is due at the next write.
    for (drive, early) in [("ftl.slc_size=64KiB", 8), ("ftl.slc_size=64KiB ftl.gc_unit=superblock", 7)] {
        assert_eq!([folded(None, drive, "w0+12"), folded(Some(at_once), drive, "w0+12")], [0, early], "{drive}");
    }
}

#[test]
fn a_manager_sizes_the_region_within_its_bounds() {
    let blocks = |size, settings: &str| {
        let drive = managed(Scripted { size: Some(size), ..Scripted::default() }, settings);
        counts(drive, &"w0+4 ".repeat(60)).size_bytes / (4 * PAGE)
    };
    assert_eq!([blocks(0, ""), blocks(0, "ftl.gc_unit=superblock"), blocks(7, "")], [1, 2, 7]);
    // The capacity is 51 blocks. Two thirds are 34, of which the four pages of data leave 33.
    assert_eq!([blocks(u32::MAX, ""), blocks(u32::MAX, "ftl.precondition=full")], [2 + 33, 2]);
}

#[test]
fn a_fold_that_breaks_a_rule_is_an_error_that_names_the_manager() {
    let faults: [(FoldRule, _); 2] =
        [(|_, _| None, "when a fold is needed"), (|_, _| Some(60), "one of the region's full blocks")];
    for ((fold, rule), unit) in faults.into_iter().flat_map(|fault| UNITS.map(|unit| (fault, unit))) {
        let drive = managed(Scripted { fold: Some(fold), ..Scripted::default() }, &format!("ftl.gc_unit={unit}"));
        assert_says(run(drive, "none", &script("w0+20")).execute().unwrap_err(), &["slc-manager `scripted`", rule]);
    }
}

#[test]
fn small_or_hot_writes_enter_and_rewritten_pages_stay() {
    let drive = |more| tiny(&format!("{SLC} ftl.slc_manager=small-or-hot:cutoff=8KiB {more}"));
    // Of the large writes, only pages 0 and 1 enter, since they are there already.
    assert_eq!(counts(drive(""), "w0+2 w10+3 w0+3").writes, 4);
    let slc = counts(drive(""), "w0 w0 w1+2 w3+2 w5+2 w7 r0 r1");
    assert_eq!((slc.kept, slc.reads, slc.dense_reads), (1, 1, 1));
    // A page stays hot while its new version waits in the cache.
    let early = result(drive("ftl.invalidate=on-write cache.size=16KiB"), "lru", &script("w0 w10+4 w0+3"));
    assert_eq!((early.ftl.invalidated_on_write, early.ftl.slc.unwrap().writes), (1, 2));
}

#[test]
fn an_slc_cycle_takes_its_own_share_of_a_blocks_life() {
    let life = |settings| {
        let found = result(tiny(&format!("{SLC} {settings}")), "none", &script(&"w0+4 ".repeat(12)));
        assert_eq!((found.flash.erases, found.flash.slc_erases), (10, 10));
        found.wear.lifetime_bytes.unwrap()
    };
    let for_each_cycle = (48 * PAGE) as f64 * 64.0 / 10.0;
    assert_near(life("flash.pe_limit=1000"), for_each_cycle * 1000.0, 1e-9);
    assert_near(life("flash.pe_limit=1000 flash.slc_pe_limit=30000"), for_each_cycle * 30_000.0, 1e-9);
}

/// The gigabytes that are written before the rate falls under half.
fn cliff(drive: Device, job: &str) -> f64 {
    let jobs = Trace::from_bytes("jobs", format!("{PROLOGUE}[fill]\nrw=write\nbs=1m\niodepth=4\n{job}").into_bytes());
    let series = Run::new(jobs).device(drive).measure("series").execute().unwrap().series.unwrap();
    let rates: Vec<f64> = series.intervals.iter().map(|interval| interval.written_bytes_per_s).collect();
    let fast = rates.iter().position(|&rate| rate < 900e6).unwrap();
    assert!(rates[fast + 1] < 130e6, "{rates:?}");
    rates[..=fast].iter().sum::<f64>() * series.interval_s / 1e9
}

#[test]
fn the_client_drive_has_the_cliffs_of_the_drive_that_it_copies() {
    let qlc = |name, settings| with(Device::preset(name).unwrap(), settings);
    let (three_quarters, rest) = ("ftl.precondition=full ftl.fill=0.75", "offset=75%\nsize=13g");
    assert_near(cliff(qlc("qlc", ""), "size=131g"), 140.0, 0.01);
    assert_near(cliff(qlc("qlc", three_quarters), rest), 12.0, 0.06);
    assert_near(cliff(qlc("qlc-0.3", three_quarters), "offset=75%\nsize=40g"), 41.0, 0.03);
}

#[test]
fn the_region_cannot_stop_shrinking_before_it_begins() {
    let drive = tiny(&format!("{SLC} ftl.slc_max=1MiB ftl.slc_shrink_from=0.6 ftl.slc_shrink_until=0.5"));
    assert_says(run(drive, "none", &script("w0")).execute().unwrap_err(), &["ftl.slc_shrink_from = 0.6 is above"]);
}

fn aged_by(workload: &str, settings: &str) -> RunResult {
    let drive = with(Device::preset("qlc").unwrap(), &format!("ftl.precondition=workload {settings}"));
    Run::new(Trace::new(workload)).device(drive).policy("none").fit_drive(true).execute().unwrap()
}

/// A page outlives a FIFO region of a share r of the data with the chance exp(-r), if writes are uniform.
#[test]
fn on_a_fitted_and_aged_drive_as_many_pages_die_in_the_region_as_theory_says() {
    for unit in UNITS {
        let settings = format!("ftl.gc_unit={unit} ftl.fill=0.25 host.replay=closed-loop");
        let found = aged_by("synth:uniform:requests=100000:footprint=64MiB", &settings);
        let slc = found.ftl.slc.unwrap();
        let share = slc.size_bytes as f64 / (64 << 20) as f64;
        assert_near(share, 4.0 * 0.135, 0.05);
        assert_near(slc.died as f64 / slc.writes as f64, 1.0 - (-share).exp(), 0.02);
        assert!(found.ageing.unwrap().settled, "{unit}");
    }
}
