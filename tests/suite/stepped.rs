//! A drive that a program steps.

use nandlab::{Device, Drive, Nanos, Run, RunResult, Trace};

use crate::support::*;

#[test]
fn a_trace_stepped_by_hand_gives_the_result_of_a_run() {
    let trace = Trace::new("synth:stress:requests=3000:footprint=64MiB:rate=3000:burst=20");
    for (preset, policy) in [("tlc", "lru"), ("qlc", "adaptive"), ("req-block", "co-active")] {
        let run = Run::new(trace.clone()).device(Device::preset(preset).unwrap()).policy(policy).cache("1MiB");
        let (mut drive, mut completed) = (Drive::new(run.clone()).unwrap(), Vec::new());
        for request in trace.requests().unwrap() {
            completed.extend(drive.advance(request.time));
            drive.submit(&request).unwrap();
        }
        completed.extend(std::iter::from_fn(|| drive.next_completion()));
        let (times, replayed) = logged(run);
        assert!(completed.len() == 3000 && completed.is_sorted_by_key(|of| of.time));
        assert!(completed.iter().all(|of| of.time.0 == times[of.sequence as usize][2]), "{preset}");
        let mut stepped: RunResult = drive.finish().unwrap();
        (stepped.input, stepped.runtime) = (replayed.input.clone(), replayed.runtime.clone());
        assert_eq!(stepped, replayed);
    }
}

#[test]
fn a_closed_loop_can_wait_for_each_completion_and_time_cannot_go_back() {
    let mut drive = Drive::new(run(tiny(""), "none", &[])).unwrap();
    for page in 0..3 {
        assert_eq!(drive.submit(&write(drive.now().0, page)), Ok(page));
        assert_eq!(drive.next_completion().unwrap().time, Nanos((page + 1) * PROGRAM));
    }
    assert_eq!(drive.next_completion(), None);
    assert_says(drive.submit(&read(5, 0)).unwrap_err(), &["request 3", "has reached"]);
    assert_eq!(drive.finish().unwrap().requests.total, 3);
}
