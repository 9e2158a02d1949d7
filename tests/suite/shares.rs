//! A cache and a warm-up as parts of the trace.

use nandlab::{Device, Nanos, Op, Request, Run, RunResult, Study, Trace};

use crate::support::*;

/// 10,000 writes a millisecond apart: twice over 5,000 pages.
fn twice() -> Trace {
    let write = |at: u64| Request::new(Nanos(at * 1_000_000), Op::Write, at % 5000 * 4096, 4096);
    Trace::from_requests("twice", (0..10_000).map(write).collect::<Vec<_>>())
}

fn base() -> Run {
    Run::new(twice()).device(Device::preset("req-block").unwrap()).cache("100%")
}

fn warmed(amount: &str) -> nandlab::Result<RunResult> {
    base().warmup_of(amount)?.execute()
}

#[test]
fn a_share_of_cache_is_of_the_distinct_pages_written() {
    for (share, pages) in [("1%", 50), ("0.29 %", 14), ("200%", 10_000)] {
        assert_eq!(base().cache(share).execute().unwrap().cache.size_bytes, pages * 4096);
    }
    for (share, cause) in [("0.001%", "less than a page"), ("0%", "above zero"), ("-1%", "above zero"), ("x%", "1%")] {
        assert_says(base().cache(share).execute().unwrap_err().to_string(), &[cause]);
    }
}

#[test]
fn a_warm_up_ends_at_its_share_or_time() {
    for (amount, lead) in [("29%", 2900), ("2.9s", 2900), ("50%", 5000), ("99.99%", 9999), ("0%", 0), ("0s", 0)] {
        let result = warmed(amount).unwrap();
        assert_eq!((result.warmup, result.warmup_requests, result.requests.total), (0, lead, 10_000 - lead));
        assert_eq!(result.cache.write_hits, 10_000 - lead.max(5000), "{amount}");
    }
    assert_eq!(base().warmup_of("20%").unwrap().repeat(2).execute().unwrap().requests.total, 18_000);
    assert_eq!(warmed("1").unwrap().cache, base().warmup(1).execute().unwrap().cache);
    for (amount, cause) in [("100%", "below 100%"), ("0.2", "20%"), ("-5%", "20%"), ("10s", "nothing to measure")] {
        assert_says(warmed(amount).unwrap_err().to_string(), &[cause]);
    }
}

#[test]
fn a_file_system_counts_from_the_same_request() {
    let device = Device::preset("req-block").unwrap().set("host.filesystem", "lfs").unwrap();
    let result = base().device(device).warmup_of("29%").unwrap().execute().unwrap();
    assert_eq!(result.filesystem.unwrap().data_blocks, 7100);
}

#[test]
fn a_study_keeps_shares_apart() {
    let toml = "devices = 'req-block'\ncaches = ['1%', '2%']\nwarmup = [1, '20%', '3s']\ntiming = false";
    let results =
        Study::new([twice()], toml, Default::default()).unwrap().execute(tempfile::tempdir().unwrap()).unwrap();
    let found: Vec<_> = results.iter().map(|of| (of.requests.total, of.cache.size_bytes / 4096)).collect();
    assert_eq!(found, [(10_000, 50), (10_000, 100), (8000, 50), (8000, 100), (7000, 50), (7000, 100)]);
}

#[test]
fn suggestions_know_the_fields_other_words() {
    let of_policy = |name| base().policy(name).execute().unwrap_err().to_string();
    let of_setting = |key, value| Device::default().set(key, value).err().unwrap().to_string();
    assert_says(of_policy("Belady"), &["mean `optimal`"]);
    assert_says(of_setting("ftl.precondition", "aged"), &["mean `steady`"]);
    assert_says(of_setting("ftl.over-provisioning", "7%"), &["mean `ftl.spare`"]);
    assert!(!of_policy("hawkeye").contains("did you mean"));
}
