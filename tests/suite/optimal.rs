use nandlab::policy::Registry;
use nandlab::{Comparison, Op, Request};
use proptest::prelude::*;

use crate::support::*;

#[test]
fn table_1_of_the_procache_paper() {
    // Pages 1 to 4 are cached. After the table's four requests they are next wanted in the order 3, 2, 1, 4, and page 5 last.
    let text = "w1+4 r1 r5 w1 w5 r3 r2 r1 r4 r5";
    let counts = |scheme| {
        let cache = result(device("cache.size=16KiB"), scheme, &script(text)).cache;
        (cache.bypassed, cache.evictions, cache.write_hits, cache.read_hits)
    };
    assert_eq!(counts("optimal:next=any"), (1, 0, 1, 5));
    assert_eq!(counts("optimal:next=any:bypass=false"), (0, 1, 1, 5));
    let before_the_reads = |scheme| {
        contents(device("cache.size=16KiB"), Registry::default(), scheme, &script(&text.replace("w5", "w5 w1"))).0[3]
            .clone()
    };
    assert_eq!(before_the_reads("optimal:next=any"), [1, 2, 3, 4]);
    assert_eq!(before_the_reads("optimal:next=any:bypass=false"), [1, 2, 3, 5]);
}

fn workloads(most: usize, pages: u64) -> impl Strategy<Value = Vec<Request>> {
    let op = prop_oneof![8 => Just(Op::Write), 2 => Just(Op::Read), 1 => Just(Op::Trim), 1 => Just(Op::Flush)];
    prop::collection::vec((op, 0..pages, 1..3u64, 0..12), 1..most).prop_map(|drawn| {
        let build = |((op, page, pages, fua), index): ((Op, u64, u64, i32), u64)| {
            let mut request = request(index * 1_000_000, op, page, pages);
            request.fua = fua == 0;
            request
        };
        drawn.into_iter().zip(0..).map(build).collect()
    })
}

/// Tries every choice: each written page stays out, or enters in place of any other.
fn fewest_programs(accesses: &[(Op, u64)], cached: &[u64], slots: usize) -> u64 {
    let Some((&(op, page), rest)) = accesses.split_first() else { return cached.len() as u64 };
    let without = |page: u64| cached.iter().copied().filter(move |&other| other != page);
    let swapping = |victim: u64| fewest_programs(rest, &without(victim).chain([page]).collect::<Vec<_>>(), slots);
    match op {
        Op::Trim => fewest_programs(rest, &without(page).collect::<Vec<_>>(), slots),
        _ if cached.contains(&page) || cached.len() < slots => swapping(page),
        _ => 1 + cached.iter().map(|&victim| swapping(victim)).fold(fewest_programs(rest, cached, slots), u64::min),
    }
}

#[test]
fn it_finds_what_trying_every_choice_finds() {
    for_all(150, (workloads(12, 5), 1..3usize), |(requests, slots)| {
        let pages = |request: &Request| {
            (request.offset / PAGE..)
                .take((request.length / PAGE) as usize)
                .map(|page| (request.op, page))
                .collect::<Vec<_>>()
        };
        let accesses: Vec<_> =
            requests.iter().filter(|request| matches!(request.op, Op::Write | Op::Trim)).flat_map(pages).collect();
        let found = result(device(&format!("cache.size={}", slots as u64 * PAGE)), "optimal", &requests);
        assert_eq!(found.flash.programs, fewest_programs(&accesses, &[], slots));
    });
}

#[test]
fn no_policy_programs_fewer_pages() {
    let settings =
        prop::sample::select(vec!["", "cache.protected=false", "cache.reads=allocate", "cache.writeback=background"]);
    for_all(24, (workloads(300, 40), 1..20u64, settings, 0..2u32), |(requests, slots, settings, warmup)| {
        let base =
            run(tiny(&format!("flash.pages_per_block=4 cache.size={} {settings}", slots * PAGE)), "lru", &requests)
                .repeat(1 + warmup);
        for found in Comparison::new(base).policies(Registry::default().names()).execute().unwrap() {
            let optimum = found.optimum.unwrap();
            assert!(found.flash.programs_by_cause.host >= optimum.host_programs, "{}", found.policy);
        }
    });
}

#[test]
fn a_comparison_gives_each_policys_distance() {
    let base = run(device("cache.size=8KiB"), "lru", &script("w0+3 w0+3"));
    let results = Comparison::new(base).with_optimum().execute().unwrap();
    let distances: Vec<_> = results
        .into_iter()
        .map(|result| result.optimum.map(|optimum| (optimum.host_programs, optimum.excess)))
        .collect();
    assert_eq!(distances, [Some((4, Some(0.5))), Some((4, Some(0.0)))]);
}
