//! A progress bar, which shows only on a terminal and leaves nothing behind.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::base::grouped;

const STEPS: u64 = 1000;

pub(super) struct Bar(ProgressBar);

impl Bar {
    pub fn new() -> Self {
        let style = ProgressStyle::with_template("{spinner} {elapsed} {wide_bar} {percent:>3}%, {eta} left {msg}");
        let bar = ProgressBar::new(STEPS).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        Self(bar.with_finish(ProgressFinish::AndClear))
    }

    pub fn show_share(&self, share: f64) {
        self.0.set_position((share * STEPS as f64) as u64);
    }

    /// For a stream of unknown length.
    pub fn show_count(&self, requests: u64) {
        self.0.set_style(ProgressStyle::default_spinner());
        self.0.set_message(format!("{} requests", grouped(requests)));
        self.0.tick();
    }
}

/// One line that is rewritten in place.
pub(super) struct StatusLine(ProgressBar);

impl StatusLine {
    pub fn new() -> Self {
        let style = ProgressStyle::with_template("{elapsed_precise} {wide_msg}");
        let line = ProgressBar::no_length().with_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()));
        Self(line.with_finish(ProgressFinish::AndClear))
    }

    pub fn show(&self, text: String) {
        self.0.set_message(text);
    }

    /// Prints a message that stays.
    pub fn say(&self, kind: &str, message: &str) {
        self.0.suspend(|| super::output::say(kind, message));
    }
}
