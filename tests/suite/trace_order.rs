//! Sorting, wild time stamps, windows and filters.

use nandlab::Trace;

use crate::support::*;

/// Request `n` writes page `n` at the `n`th time.
fn at_times(times: impl IntoIterator<Item = u64>, options: &str) -> Trace {
    with_options(
        Trace::from_requests(
            "test",
            times.into_iter().zip(0..).map(|(time, page)| write(time, page)).collect::<Vec<_>>(),
        ),
        options,
    )
}

/// Each request's second and page.
fn seconds(times: &[u64], options: &str) -> Vec<(u64, u64)> {
    let requests = at_times(times.iter().map(|time| time * SECOND), options).requests().unwrap();
    requests.iter().map(|request| (request.time.0 / SECOND, request.offset / PAGE)).collect()
}

#[test]
fn disorder_is_sorted_and_equal_times_keep_their_order() {
    assert_eq!(seconds(&[12, 10, 12, 11], ""), [(0, 1), (1, 3), (2, 0), (2, 2)]);
    let times: Vec<u64> = (0..400_000).map(|n| n * 10 + n * 7919 % 300_000).collect();
    let mut expected: Vec<_> = times.iter().zip(0..).map(|(&time, page)| write(time, page)).collect();
    expected.sort_by_key(|request| request.time);
    assert!(at_times(times, "").requests().unwrap() == expected);
}

#[test]
fn a_wild_time_stamp_is_reported_and_leaves_the_order_alone() {
    const FAR: u64 = 9_000_000_000;
    let cases: [(&[u64], [u64; 4], &str); 6] = [
        (&[1000, FAR, 1001, 1002], [0, 0, 1, 2], "wild time stamp"),
        (&[1000, 0, 1001, 1002], [0, 0, 1, 2], "wild time stamp"),
        (&[1000, 1001, 1002, FAR], [0, 1, 2, 2], "wild time stamp"),
        (&[0, FAR, FAR + 1, FAR + 2], [0, 0, 1, 2], "wild time stamp"),
        (&[0, 500, 0, 500], [0, 0, 0, 500], "wild time stamp"),
        (&[500, 501, 0, 1], [0, 1, 1, 2], "jump back"),
    ];
    for (times, expected, note) in cases {
        assert_eq!(seconds(times, ""), expected.into_iter().zip(0..).collect::<Vec<_>>(), "{times:?}");
        assert_says(at_times(times.iter().map(|time| time * SECOND), "").stats().unwrap().notes.join("\n"), &[note]);
    }
    assert_eq!(seconds(&[0, 7200, 7201, 90_000], ""), [(0, 0), (7200, 1), (7201, 2), (90_000, 3)]);
}

#[test]
fn windows_and_scaling_start_from_zero() {
    let times = [5, 6, 7, 8, 9, 10];
    assert_eq!(seconds(&times, "from=2s until=4s"), [(0, 2), (1, 3)]);
    assert_eq!(seconds(&times, "skip=1 limit=2 time-scale=10"), [(0, 1), (10, 2)]);
    assert_eq!(seconds(&times, "from=3s skip=1"), [(0, 4), (1, 5)]);
    assert_says(at_times(times, "skip=6").requests().unwrap_err(), &["none of its 6 requests"]);
    let long = at_times(0..300_000, "skip=70000 limit=140000").requests().unwrap();
    assert_eq!((long.len(), long[0].offset / PAGE, long[139_999].offset / PAGE), (140_000, 70_000, 209_999));
}

#[test]
fn volumes_are_listed_by_size_and_chosen_by_name() {
    let text = "1,hm,0,Write,0,512,1\n2,hm,1,Write,0,4096,1\n3,web,2,Read,0,1024,1\n";
    let names = |options| {
        Folder::new()
            .trace(text, options)
            .stats()
            .map(|stats| stats.volumes.into_iter().map(|volume| volume.name).collect::<Vec<_>>())
    };
    assert_eq!(names("").unwrap(), ["hm_1", "web_2", "hm_0"]);
    assert_eq!(names("volume=0 volume=WEB_2").unwrap(), ["web_2", "hm_0"]);
    assert_says(names("volume=9").unwrap_err(), &["volume `9`", "`hm_0`"]);
}
