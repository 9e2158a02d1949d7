//! The signals that would end a command.

use std::io::{IsTerminal, Write, stderr};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;
use signal_hook::low_level::emulate_default_handler;

/// SIGHUP, unless it is ignored, as under `nohup`, or the system does not say. A handler would undo the ignoring.
pub(super) fn hangup() -> Option<i32> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let ignored =
        u128::from_str_radix(status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?.trim(), 16).ok()?;
    (ignored & 1 << (SIGHUP - 1) == 0).then_some(SIGHUP)
}

/// Makes a write past `ulimit -f` fail as one to a full disk does.
pub(super) fn survive_file_size_limit() {
    // Without the handler the signal keeps its default effect.
    let _ = signal_hook::flag::register(SIGXFSZ, Arc::new(AtomicBool::new(false)));
}

/// For the commands that have no use for a partial result: makes Ctrl-C and its like remove unfinished files and the
/// progress bar, and then end the program as they would have.
pub(super) fn tidy_up_on_signals() {
    let (registered, wait) = std::sync::mpsc::channel::<()>();
    // Without the thread the signals keep their default effect.
    let _ = std::thread::Builder::new().name("signals".into()).spawn(move || {
        let signals = Signals::new([SIGINT, SIGTERM].into_iter().chain(hangup()));
        drop(registered);
        let Some(signal) = signals.ok().as_mut().and_then(|signals| signals.forever().next()) else { return };
        crate::files::temporary::remove_all_and(|| {
            // The lock keeps the bar from being drawn again.
            let mut terminal = stderr().is_terminal().then(|| stderr().lock());
            let _ = terminal.as_mut().map(|terminal| terminal.write_all(b"\r\x1b[2K"));
            let _ = emulate_default_handler(signal);
            std::process::exit(128 + signal)
        })
    });
    let _ = wait.recv();
}
