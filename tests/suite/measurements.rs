use nandlab::policy::Registry;
use nandlab::{Run, Trace};

use crate::support::*;

fn measured(slots: u64, policy: &str, text: &str) -> nandlab::RunResult {
    run(device(&format!("cache.size={}", slots * PAGE)), policy, &script(text)).measure("all").execute().unwrap()
}

#[test]
fn hits_go_to_the_size_of_the_request_that_brought_the_page_in() {
    let found = measured(16, "lru", "w0 w10+8 w0 r10+2 w10").measurements;
    let sizes: Vec<_> = found
        .by_request_size
        .unwrap()
        .iter()
        .map(|size| (size.pages, size.inserts, size.hits, size.pages_hit))
        .collect();
    assert_eq!((sizes, found.large_pages_hit_share), (vec![(1, 1, 1, 1), (8, 8, 3, 2)], Some(0.25)));
}

#[test]
fn thrashing_is_a_return_while_a_close_page_stayed() {
    let events = |text| {
        measured(2, "lru", text).measurements.thrashing.map(|events| (events.neighbouring, events.frequent)).unwrap()
    };
    assert_eq!(events("w5 w6 w90 r6 w5"), (1, 0));
    assert_eq!(events("w5 w5 w60 w200 r60 w5"), (0, 1));
    assert_eq!(events("w5 w60 w200 r60 w5"), (0, 0));
    assert_eq!(events("w5 w90 w91 w6 w5"), (0, 0));
}

#[test]
fn batches_and_metadata_are_counted_as_the_req_block_paper_counts() {
    let [lru, req_block, bplru] =
        ["lru", "req-block", "bplru"].map(|policy| measured(6, policy, "w0+3 w100+3 w200+3").cache);
    assert_eq!([lru.pages_per_eviction, req_block.pages_per_eviction], [Some(1.0), Some(3.0)]);
    assert_eq!(
        [lru.metadata_bytes, req_block.metadata_bytes, bplru.metadata_bytes],
        [Some(6 * 12), Some(2 * 32), Some(2 * 24)]
    );
}

#[test]
fn measuring_changes_no_result_and_lists_add_up_to_the_cache() {
    for name in Registry::default().names() {
        let run = Run::new(Trace::new("synth:mixed:requests=1500:footprint=4MiB"))
            .device(tiny("cache.size=256KiB"))
            .policy(name);
        let (plain, measured) = (run.execute().unwrap(), run.measure("all").execute().unwrap());
        assert_eq!((plain.measurements, plain.runtime.policy_ns_per_request), Default::default());
        assert_eq!(
            (plain.cache, plain.flash, plain.latency_us.unwrap().all),
            (measured.cache, measured.flash, measured.latency_us.unwrap().all),
            "{name}"
        );
        assert_eq!(measured.runtime.policy_ns_per_request.is_some(), name != "none");
        if let Some(lists) = measured.measurements.lists {
            let totals: Vec<u64> = (0..lists.requests.len())
                .map(|sample| lists.pages.values().map(|series| series[sample]).sum())
                .collect();
            assert_eq!((lists.requests.len(), lists.requests[1], totals.iter().max()), (375, 4, Some(&64)), "{name}");
        }
    }
}

#[test]
fn a_warm_up_is_not_measured() {
    let found = run(device(""), "lru", &script("w0+2")).warmup(1).measure("sizes").execute().unwrap();
    assert_eq!(found.measurements.by_request_size, Some(vec![]));
}

#[test]
fn a_time_series_changes_no_latency_even_when_the_queue_is_full() {
    for depth in [1, 3, 32] {
        let trace = nandlab::Trace::new("synth:mixed:requests=20000:footprint=16MiB:rate=100000");
        let run = nandlab::Run::new(trace).device(device(&format!("host.queue_depth={depth}"))).cache("256KiB");
        let [plain, watched] =
            [run.clone(), run.measure("series")].map(|run| run.execute().unwrap().latency_us.unwrap().all);
        assert_eq!(plain, watched);
    }
}
