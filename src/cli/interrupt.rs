//! Ctrl-C and SIGTERM, for the commands that have no use for a partial result.

use std::io::{IsTerminal, Write, stderr};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use signal_hook::low_level::emulate_default_handler;

/// Makes them remove unfinished files and the progress bar, and then end the program as they would have.
pub(super) fn tidy_up_on_signals() {
    let (registered, wait) = std::sync::mpsc::channel::<()>();
    // Without the thread the signals keep their default effect.
    let _ = std::thread::Builder::new().name("signals".into()).spawn(move || {
        let signals = Signals::new([SIGINT, SIGTERM]);
        drop(registered);
        let Some(signal) = signals.ok().as_mut().and_then(|signals| signals.forever().next()) else { return };
        crate::temporary::remove_all_and(|| {
            // The lock keeps the bar from being drawn again.
            let mut terminal = stderr().is_terminal().then(|| stderr().lock());
            let _ = terminal.as_mut().map(|terminal| terminal.write_all(b"\r\x1b[2K"));
            let _ = emulate_default_handler(signal);
            std::process::exit(128 + signal)
        })
    });
    let _ = wait.recv();
}
