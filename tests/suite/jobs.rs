//! fio job files as workloads. The timings are worked by hand on a drive without a cache.

use nandlab::{Comparison, Device, Run, RunResult, Study, Trace};

use crate::support::*;

fn job_run(drive: Device, text: &str) -> Run {
    let text = format!("; A comment\r\n[global]\nioengine=libaio\ndirect=1\n{}", text.replace(' ', "\n"));
    Run::new(Trace::from_bytes("jobs", text.into_bytes())).device(drive).policy("none")
}

fn ran(text: &str) -> RunResult {
    job_run(tiny(""), text).check(true).execute().unwrap()
}

/// Each request's operation, offset, size and time of issue.
fn issued(text: &str) -> Vec<(String, u64, u64, u64)> {
    let folder = Folder::new();
    job_run(device(""), text).latency_log(folder.path("log")).execute().unwrap();
    let log = std::fs::read_to_string(folder.path("log")).unwrap();
    let mut rows = log.lines().map(|row| row.split(',').collect::<Vec<_>>());
    let header = rows.next().unwrap();
    let at = ["op", "offset", "length", "issue"].map(|name| header.iter().position(|of| of.starts_with(name)).unwrap());
    let number = |row: &[&str], column: usize| row[at[column]].parse().unwrap();
    rows.map(|row| (row[at[0]].to_owned(), number(&row, 1), number(&row, 2), number(&row, 3))).collect()
}

fn offsets(text: &str) -> Vec<u64> {
    issued(text).iter().map(|request| request.1 / PAGE).collect()
}

#[test]
fn a_closed_loop_keeps_its_depth_until_its_time_is_up() {
    let found = ran("[a] rw=randread iodepth=4 time_based runtime=100ms size=1m");
    assert_eq!(found.requests.total, 4 + 100_000_000 / READ);
    assert_eq!(found.latency_us.unwrap().all.max, Some(4.0 * READ as f64 / 1e3));
    assert_near(found.tenants[0].throughput.iops.unwrap(), 1e9 / READ as f64, 1e-9);
    let synchronous = ran("[a] ioengine=psync iodepth=4 size=1m");
    assert_eq!(synchronous.latency_us.unwrap().all.max, Some(READ as f64 / 1e3));
    assert_says(synchronous.notes.concat(), &["synchronous engine"]);
}

#[test]
fn rates_pace_each_direction() {
    let times = |text| issued(text).iter().map(|request| request.3 / 1000).collect::<Vec<_>>();
    assert_eq!(times("[a] rate_iops=1000 size=12k"), [0, 1000, 2000]);
    assert_eq!(times("[a] rw=write bs=8k rate=1k,800k size=24k startdelay=1"), [1_000_000, 1_010_000, 1_020_000]);
    let mixed = ran("[a] rw=randrw iodepth=8 rate_iops=300,100 time_based runtime=1 size=1m").requests;
    assert_eq!((mixed.reads, mixed.writes), (300, 100));
    let gaps: Vec<f64> = times("[a] rate_iops=100 iodepth=8 rate_process=poisson size=16m")
        .windows(2)
        .map(|pair| (pair[1] - pair[0]) as f64)
        .collect();
    assert_near(gaps.iter().sum::<f64>() / 4095.0, 10_000.0, 0.05);
    assert_near(gaps.iter().filter(|&&gap| gap > 10_000.0).count() as f64 / 4095.0, (-1.0f64).exp(), 0.08);
}

#[test]
fn jobs_share_a_file_by_its_name_and_wait_at_a_stonewall() {
    assert_eq!(
        offsets("[global] size=8k stonewall [a] filename=x [b] filename=y offset=4k [c] filename=x"),
        [0, 1, 257, 258, 0, 1]
    );
    assert_eq!(offsets("[a] filename=x size=4k numjobs=3 offset_increment=8k"), [0, 2, 4]);
    assert_eq!(offsets("[a] size=4k numjobs=2"), [0, 256]);
    assert_eq!(offsets("[a] size=8k io_size=20k"), [0, 1, 0, 1, 0]);
    assert_eq!(offsets("[a] offset=50% io_size=4k"), [26_843_536 / 2]);
    let found = ran("[w] rw=write size=8k [r] stonewall size=8k [global] bs=8k [s] size=8k");
    let figures =
        found.tenants.iter().map(|job| (job.trace.as_str(), job.requests.total, (job.elapsed_s * 1e9).round() as u64));
    assert_eq!(
        figures.collect::<Vec<_>>(),
        [("w", 2, 2 * PROGRAM), ("r", 2, 2 * PROGRAM + 4 * READ), ("s", 1, 2 * PROGRAM + 3 * READ)]
    );
}

#[test]
fn a_ramp_is_not_measured() {
    let found = ran("[global] time_based rate_iops=100 runtime=1 size=1m [a] ramp_time=500ms [b] ramp_time=1");
    assert_eq!(found.tenants.iter().map(|job| job.requests.total).collect::<Vec<_>>(), [100, 100]);
    assert!((249..=251).contains(&found.requests.total));
}

#[test]
fn flushes_sizes_and_mixes_are_as_fio_has_them() {
    let ops: String = issued("[a] rw=write size=20k fdatasync=2 end_fsync=1").iter().map(|of| &of.0[..1]).collect();
    assert_eq!(ops, "wwfwwfwf");
    let requests =
        issued("[a] rw=randrw rwmixwrite=30 bssplit=4KiB/25:8KiB/,16KiB kb_base=1000 size=1GiB number_ios=4000");
    let share = |op: &str, size| requests.iter().filter(|of| of.0 == op && of.2 == size).count() as f64 / 4000.0;
    for (op, size, expected) in [("read", 4096, 0.175), ("read", 8192, 0.525), ("write", 16_384, 0.3)] {
        assert_near(share(op, size), expected, 0.1);
    }
}

#[test]
fn random_addresses_follow_their_distribution() {
    let counts = |options: &str| {
        let mut counts = [0.0f64; 100];
        offsets(&format!("[a] rw=randread size=400k io_size=40000k {options}"))
            .iter()
            .for_each(|&page| counts[page as usize] += 1e-4);
        counts
    };
    let top = |options: &str, pages: usize| {
        let mut counts = counts(options);
        counts.sort_by(|one, other| other.total_cmp(one));
        counts[..pages].iter().sum::<f64>()
    };
    assert_near(top("", 1), 0.01, 1e-9);
    assert!(top("norandommap", 1) > 0.011);
    assert_near(
        top("random_distribution=zipf:1.2", 1),
        1.0 / (1..=100).map(|rank| f64::from(rank).powf(-1.2)).sum::<f64>(),
        0.05,
    );
    assert_near(top("random_distribution=pareto:0.2", 20), 0.8, 0.03);
    // The mean of 12 uniform draws deviates by a twelfth.
    assert_near(top("random_distribution=normal", 17), 0.69, 0.04);
    assert_near(counts("random_distribution=zoned:60/10:40/90")[..10].iter().sum(), 0.6, 0.03);
    assert_near(counts("random_distribution=zoned:50/5:30/15:20/")[60..].iter().sum(), 0.1, 0.1);
    assert_near(counts("random_distribution=zoned_abs:60/40k:40/360k")[..10].iter().sum(), 0.6, 0.03);
}

#[test]
fn what_is_not_modelled_is_refused_by_name() {
    let options = "thinktime=5ms verify=md5 exec_prerun=true read_iolog=x bsrange=4k-8k nrfiles=2 rw=write:4k buffered=1 \
        ioengine=null bs=1000 bs=1.5k rate=fast runtime=1x numjobs=0 random_distribution=zipf:1.2:0.5 iodept=4 time_based \
        bssplit=4k/10:8k/10 filename=a:b size=${NANDLAB_UNSET} size=1k offset=100 rate_process=burst iodepth=9999999";
    for option in options.split(' ') {
        assert_says(job_run(tiny(""), &format!("[a] {option}")).execute().unwrap_err(), &["jobs: line 6", option]);
    }
    let base = || job_run(tiny(""), "[a] size=1m");
    for (run, remedy) in [
        (base().timing(false), "--no-timing"),
        (base().warmup(1), "ramp_time"),
        (base().policy("optimal"), "future"),
        (job_run(tiny(""), "[a] size=1g"), "smaller size"),
        (job_run(tiny(""), "[a] numjobs=300"), "limit of 256"),
        (job_run(tiny(""), "[a] size=8k ramp_time=9"), "ramp_time"),
        (job_run(tiny(""), ""), "no job"),
    ] {
        assert_says(run.execute().unwrap_err(), &[remedy]);
    }
}

#[test]
fn comparisons_and_studies_take_job_files() {
    let folder = Folder::new();
    let trace = || Trace::new(folder.file("a.fio", "[a]\nrw=randwrite\nsize=1m\nloops=3\n"));
    let compared = Comparison::new(Run::new(trace())).policies(["none", "lru", "fifo"]).execute().unwrap();
    assert_eq!(compared.iter().map(|of| of.cache.write_hits).collect::<Vec<_>>(), [0, 512, 512]);
    let study = Study::new([trace()], "policies = ['lru']", Default::default()).unwrap();
    assert_eq!(study.execute(folder.path("out")).unwrap()[0].tenants, compared[1].tenants);
    assert_says(trace().stats().unwrap_err(), &["fio job file"]);
}
