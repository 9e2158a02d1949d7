//! The latencies that traces have recorded: reading them, keeping them, and summing them up.

use nandlab::{Nanos, Request, Run, Trace};

use crate::support::*;

fn micros(trace: &Trace) -> Vec<Option<f64>> {
    let of = |request: &Request| request.recorded_latency().map(|latency| latency.0 as f64 / 1e3);
    trace.requests().unwrap().iter().map(of).collect()
}

fn text(name: &str, content: &str, options: &str) -> Trace {
    with_options(Trace::from_bytes(name, content.as_bytes()), options)
}

/// A read of 250 us, and a second later a write of 1,500 us.
const TWO_REQUESTS: [(&str, &str, &str); 17] = [
    ("msr", "", "128166372000000000,box,0,Read,4096,4096,2500\n128166372010000000,box,0,Write,8192,4096,15000\n"),
    (
        "systor",
        "",
        "Timestamp,Response,IOType,LUN,Offset,Size\n1456095145.5,0.000250,R,0,4096,4096\n1456095146.5,0.0015,W,0,8192,4096\n",
    ),
    ("diskmon", "", "0\t1.500000\t0.00025000\t0\tRead\t8\t8\n1\t2.500000\t0.00150000\t0\tWrite\t16\t8\n"),
    ("nexus5", "", "8 8 4096 4 1.5 1.5001 1.5002 1.50045\n16 8 4096 5 2.5 2.5001 2.5002 2.5017\n"),
    (
        "biosnoop",
        "",
        "TIME(s) COMM PID DISK T SECTOR BYTES LAT(ms)\n0.000250 dd 7 sda R 8 4096 0.250\n1.001500 dd 7 sda W 16 4096 1.500\n",
    ),
    (
        "iosnoop",
        "",
        "STARTs COMM PID TYPE DEV BLOCK BYTES LATms\n5.000000 dd 7 R 8,0 8 4096 0.25\n6.000000 dd 7 W 8,0 16 4096 1.50\n",
    ),
    (
        "iosnoop",
        "",
        "ENDs COMM PID TYPE DEV BLOCK BYTES LATms\n5.000250 dd 7 R 8,0 8 4096 0.25\n6.001500 dd 7 W 8,0 16 4096 1.50\n",
    ),
    (
        "etw",
        "",
        "BeginHeader\nEndHeader\nDiskRead, 250, a.exe (4), 9, 0xfa80, 0x1000, 0x1000, 250, 0, 0x43\n\
         DiskWrite, 1001500, a.exe (4), 9, 0xfa80, 0x2000, 0x1000, 1500, 0, 0x43\n",
    ),
    (
        "csv",
        "",
        "IO Type;Init Time (s);IO Time (µs);Disk Service Time (µs);Size (B);Min Offset\n\
         Read;1,25;250,0;90,0;4096;0x1000\nWrite;2,25;1.500,000;80,0;4096;0x2000\n",
    ),
    ("fio-log", "", "0, 250000, 0, 4096, 4096, 0, 7000000000\n1001, 1500000, 1, 4096, 8192, 0, 8000000000\n"),
    ("replayer", "", "0.000,250,1,4096,4096\n1000.000,1500,0,4096,8192\n"),
    ("replayer", "", "0.000,250,1,4096,4096,0.125,4096\n0.500,1500,0,4096,8192,1000.125,4096\n"),
    ("replayer", "", "ts_record,latency,io_type,size,offset\n0.000,250,1,4096,4096\n1000.000,1500,0,4096,8192\n"),
    ("csv", "", "time_us,op,offset,size,latency_us\n0.0,read,4096,4096,250.0\n1000000.0,write,8192,4096,1500\n"),
    ("csv", "columns=latency_ms,time,op,offset,size time-unit=s", "0.25 3 R 4096 4096\n1.5 4 W 8192 4096\n"),
    ("csv", "columns=latency,time,op,offset,size time-unit=ms", "0.25 3000 R 4096 4096\n1.5 4000 W 8192 4096\n"),
    (
        "csv",
        "",
        "time_us,event,op,offset,size\n0,issue,R,4096,4096\n250,complete,R,4096,4096\n\
         1000000,issue,W,8192,4096\n1001500,complete,W,8192,4096\n",
    ),
];

#[test]
fn each_format_that_has_latencies_gives_them() {
    for (format, options, content) in TWO_REQUESTS {
        let trace = text("job_lat.1.log", content, options);
        assert_eq!(trace.stats().unwrap().format, format, "{content}");
        assert_eq!(trace.requests().unwrap(), [read(0, 1), write(SECOND, 2)], "{content}");
        assert_eq!(micros(&trace), [Some(250.0), Some(1500.0)], "{content}");
    }
}

#[test]
fn a_latency_that_is_missing_or_in_doubt_is_left_out_and_is_no_error() {
    let rows = "time_us,op,offset,size,latency_us\n0,R,0,4096,70\n1,R,0,4096,\n2,R,0,4096,-1\n3,R,0,4096,nan\n\
                4,R,0,4096,0\n5,R,0,4096,18446744073709551\n";
    assert_eq!(micros(&text("x", rows, "")), [Some(70.0), None, None, None, None, None]);
    assert_says(text("x", rows, "").stats().unwrap().notes.concat(), &["only 1 of the 6 requests have a recorded"]);

    let unnamed = |time: &str| text("x", &format!("{time},op,offset,size,latency\n1,R,0,4096,70\n2,R,0,4096,90\n"), "");
    assert_eq!(micros(&unnamed("time_us")), [Some(70.0), Some(90.0)]);
    assert_says(unnamed("time_us").stats().unwrap().notes.concat(), &["in the unit of its times, 1us", "latency_us"]);
    assert_eq!(micros(&unnamed("time_s")), [None, None]);
    assert_says(unnamed("time_s").stats().unwrap().notes.concat(), &["nothing says what unit its latencies are in"]);
}

#[test]
fn fio_s_other_logs_have_no_latencies() {
    let rows = "0, 250000, 0, 4096, 4096\n9, 90000, 1, 4096, 8192\n";
    for name in ["job_bw.1.log", "lat/job_iops.log", "lat_test_slat.2.log"] {
        assert_eq!(micros(&text(name, rows, "")), [None, None], "{name}");
    }
    assert_says(text("x", rows, "").stats().unwrap().notes.concat(), &["taken as latencies"]);
}

/// Events such as `D 8 100`: blkparse's action, the sector and the microseconds.
fn blkparse(events: &str) -> Trace {
    let line = |event: &str| {
        let [action, sector, time] = event.split_whitespace().collect::<Vec<_>>()[..] else { panic!("{event}") };
        format!("8,0 0 1 {:.9} 7 {action} W {sector} + 8 [dd]\n", time.parse::<f64>().unwrap() / 1e6)
    };
    text("x", &events.split(';').map(line).collect::<String>(), "")
}

#[test]
fn a_kernel_s_issues_are_paired_with_their_completions() {
    for (events, expected) in [
        ("Q 8 0; D 8 10; D 16 20; C 16 50; C 8 110", vec![Some(100.0), Some(30.0)]),
        // The older of two for one range completes first.
        ("D 8 0; D 8 10; C 8 50; D 8 60; C 8 80; C 8 160", vec![Some(50.0), Some(70.0), Some(100.0)]),
        ("D 8 0; R 8 10; D 8 40; C 8 90", vec![Some(90.0)]),
        // In flight when the capture began, and when it ended.
        ("C 24 0; D 8 10; C 8 30; D 16 40", vec![Some(20.0), None]),
        // A lost completion does not shift the later ones.
        ("D 8 0; D 8 2000000; C 8 2000040; D 8 3000000; C 8 3000050", vec![None, Some(40.0), Some(50.0)]),
        // A dm or md device has no issues.
        ("Q 8 0; C 8 70", vec![Some(70.0)]),
    ] {
        assert_eq!(micros(&blkparse(events)), expected, "{events}");
    }
}

#[test]
fn a_request_that_never_completes_holds_up_only_so_many() {
    let events: String = (1..70_000).map(|at| format!(";D {0} {0};C {0} {1}", at * 8, at * 8 + 5)).collect();
    let latencies = micros(&blkparse(&format!("D 0 0{events};C 0 600000")));
    assert_eq!((latencies.len(), latencies[0]), (70_000, None));
    assert!(latencies[1..].iter().all(|&latency| latency == Some(5.0)));
}

#[test]
fn drivers_events_are_paired_too() {
    assert_eq!(micros(&Trace::new(case("ufs.ftrace")))[0], Some(300.0));
    let setup = |time: &str, queue: u8| {
        format!(
            "dd-7 [000] .... {time}: nvme_setup_cmd: nvme0: disk=nvme0n1, qid={queue}, cmdid=5, nsid=1, flags=0x0, \
             meta=0x0, cmd=(nvme_cmd_read slba={queue}0, len=7, ctrl=0x0, dsmgmt=0, reftag=0)\n"
        )
    };
    let complete = |time: &str, queue: u8| {
        format!("<idle>-0 [000] d.h. {time}: nvme_complete_rq: nvme0: disk=nvme0n1, qid={queue}, cmdid=5, res=0x0\n")
    };
    let events = [setup("1.000000", 1), setup("1.000010", 2), complete("1.000050", 2), complete("1.000090", 1)];
    assert_eq!(micros(&text("x", &events.concat(), "")), [Some(90.0), Some(40.0)]);
}

#[test]
fn the_native_format_and_msr_s_keep_them_and_the_others_say_that_they_do_not() {
    let table = "time_us,op,offset,size,stream,latency_us\n0,W,0,4096,3,12.5\n9,F,0,0,0,800\n20,R,512,512,0,\n";
    let (table, folder) = (text("x", table, ""), Folder::new());
    table.save(folder.path("saved"), "native").unwrap();
    let fixture = in_repository("tests/fixtures/trace-v3.nlt");
    assert_eq!(std::fs::read(folder.path("saved")).unwrap(), std::fs::read(&fixture).unwrap());
    assert_eq!(Trace::new(&fixture).requests(), table.requests());
    assert_eq!(micros(&Trace::new(&fixture)), [Some(12.5), Some(800.0), None]);
    Trace::new(&fixture).save(folder.path("again"), "native").unwrap();
    assert_eq!(std::fs::read(folder.path("again")).unwrap(), std::fs::read(&fixture).unwrap());

    table.save(folder.path("saved"), "msr").unwrap();
    assert_eq!(micros(&Trace::new(folder.path("saved"))), [Some(12.5), None]);
    assert_says(table.save(folder.path("saved"), "fio").unwrap().concat(), &["2 requests lost their latencies"]);
}

#[test]
fn statistics_and_results_sum_them_up() {
    let requests: Vec<Request> = (1..=100)
        .map(|at| if at % 2 == 0 { read(at * SECOND, at) } else { write(at * SECOND, at) })
        .map(|request| Request::with_recorded_latency(request.clone(), Nanos(request.offset / PAGE * 1000)))
        .collect();
    let trace = Trace::from_requests("x", requests);
    let recorded = trace.stats().unwrap().recorded_us.unwrap();
    assert_eq!((recorded.all.mean, recorded.all.p50, recorded.all.p99), (Some(50.5), Some(50.0), Some(99.0)));
    assert_eq!((recorded.read.mean, recorded.write.mean, recorded.write.max), (Some(51.0), Some(50.0), Some(99.0)));

    let of = |run: Run| run.device(tiny("")).execute().unwrap().recorded_us;
    assert_eq!(of(Run::new(trace.clone())), Some(recorded.clone()));
    // They are of the measured requests, and no scale of time changes them.
    let later_half = Run::new(trace.clone().with("time-scale", "0.5").unwrap()).with("warmup", "50%").unwrap();
    assert_eq!(of(later_half.timing(false)).unwrap().all.mean, Some(75.5));
    assert_eq!(of(Run::new(Trace::from_requests("x", script("w0")))), None);

    let shared = Run::new(Trace::from_requests("y", script("w0"))).tenant(trace).execute().unwrap();
    assert_eq!([&shared.tenants[0].recorded_us, &shared.tenants[1].recorded_us], [&None, &Some(recorded)]);
}

#[test]
fn a_latency_log_reads_back_with_the_run_s_own_latencies() {
    let folder = Folder::new();
    let run = Run::new(Trace::new("synth:zipf:requests=3000:reads=0.5:burst=50")).explain(true);
    let result = run.latency_log(folder.path("log.csv")).execute().unwrap();
    assert_eq!(Trace::new(folder.path("log.csv")).stats().unwrap().recorded_us, result.latency_us);
}

#[needs_outside_traces]
#[test]
fn the_phone_s_own_file_has_the_latencies_that_others_took_from_it() {
    let read =
        Trace::new(outside_traces().join("formats/nexus5-booting.txt.xz")).stats().unwrap().recorded_us.unwrap().read;
    for (ours, theirs) in [(read.mean, 838.0), (read.p50, 743.0), (read.p99, 3021.0)] {
        assert_near(ours.unwrap(), theirs, 0.003);
    }
}
