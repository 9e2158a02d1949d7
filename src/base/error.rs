//! The one error type.

use std::fmt;

/// Who has to act on an [`Error`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An argument, setting or scheme cannot be used.
    Settings,
    /// A trace or another input file cannot be read, or does not fit the drive.
    Input,
    /// A result cannot be written.
    Output,
    /// The simulation contradicted itself: a failed audit or data check, a stall, or a policy
    /// that broke its contract.
    Simulation,
    /// A [`Stop`](crate::Stop) ended the work.
    Stopped,
}

/// A failure, with a message that names its place, cause and remedy.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// Who has to act.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }

    pub(crate) fn settings(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Settings, message)
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    pub(crate) fn output(target: impl fmt::Display, cause: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Output, format!("cannot write {target}: {cause}"))
    }

    pub(crate) fn simulation(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Simulation, message)
    }

    /// An error of the same kind.
    pub(crate) fn reworded(&self, message: String) -> Self {
        Self { kind: self.kind, message }
    }

    pub(crate) fn no_thread(cause: std::io::Error) -> Self {
        Self::simulation(format!("cannot start a thread: {cause}"))
    }

    /// Prefixes the place where the error arose.
    pub(crate) fn at(self, place: impl fmt::Display) -> Self {
        Self::new(self.kind, format!("{place}: {}", self.message))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// Our names, and the field's other words for them in letters and digits alone.
const OTHER_WORDS: [(&str, &str); 25] = [
    ("optimal", "belady beladys beladymin min opt oracle offline"),
    ("none", "nocache off fresh new empty fob"),
    ("clock", "secondchance"),
    ("w-tinylfu", "tinylfu caffeine"),
    ("steady", "aged age aging ageing used dirty worn steadystate sustained"),
    ("full", "filled fill sequential"),
    ("background", "watermark eager async"),
    ("on-demand", "lazy sync"),
    ("closed-loop", "afap asap saturate"),
    ("timed", "openloop open realtime"),
    ("ftl.spare", "op overprovisioning overprovision overprovisioningratio overprovide opratio"),
    ("ftl.precondition", "age aged aging ageing"),
    ("ftl.gc", "victim victimselection gcpolicy garbagecollection collector"),
    ("ftl.map_cache", "cmt cmtsize"),
    ("flash.blocks_per_plane", "capacity"),
    ("flash.chips_per_channel", "ways"),
    ("flash.dies_per_chip", "luns"),
    ("flash.read", "tr tread readlatency"),
    ("flash.program", "tprog writelatency programlatency"),
    ("flash.erase", "tbers terase eraselatency"),
    ("flash.pe_limit", "endurance pecycles"),
    ("cache.size", "dram dramsize buffer buffersize"),
    ("cache.protected", "plp capacitor"),
    ("cache.read_ahead", "prefetch"),
    ("host.queue_depth", "qd iodepth"),
];

/// The one of `known` that `name` is another word for or a slip from, if any.
fn meant<'a>(name: &str, known: &[&'a str]) -> Option<&'a str> {
    fn last_part(key: &str) -> &str {
        key.rsplit('.').next().unwrap_or(key)
    }
    let word = last_part(name).replace(|c: char| !c.is_alphanumeric(), "");
    let synonyms = OTHER_WORDS.iter().filter(|(_, others)| others.split(' ').any(|other| other == word));
    let distance = |key: &&str| {
        strsim::damerau_levenshtein(name, key).min(1 + strsim::damerau_levenshtein(last_part(name), last_part(key)) * 2)
    };
    let is_near = |key: &&str| {
        let (typed, ours) = (last_part(name), last_part(key));
        strsim::damerau_levenshtein(typed, ours) <= typed.len().max(ours.len()).div_ceil(3)
            || typed.len().min(ours.len()) > 2 && (ours.contains(typed) || typed.contains(ours))
    };
    let mut synonyms = synonyms.filter_map(|(ours, _)| known.iter().copied().find(|key| key == ours));
    synonyms.next().or_else(|| known.iter().copied().filter(is_near).min_by_key(distance))
}

/// Says that `name` is no known `what`, and offers the one that may be meant.
pub(crate) fn unknown<'a>(what: &str, name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    unknown_among(what, name, &Vec::from_iter(known))
}

fn unknown_among(what: &str, name: &str, known: &[&str]) -> String {
    let meant = (name.len() <= 200).then(|| meant(&name.to_lowercase(), known)).flatten();
    let offer = meant.map(|meant| format!("; did you mean `{meant}`?"));
    let is_listed = (1..=if offer.is_some() { 8 } else { 16 }).contains(&known.len());
    let list = is_listed.then(|| format!(" (known: {})", known.join(", ")));
    let end = if offer.is_none() && list.is_none() { "." } else { "" };
    let name = excerpt(name.as_bytes());
    format!("unknown {what} `{name}`{}{}{end}", offer.unwrap_or_default(), list.unwrap_or_default())
}

/// A user's text, short and free of control characters, fit to quote in a message.
pub(crate) fn excerpt(text: &[u8]) -> String {
    const MOST: usize = 160;
    let shown = String::from_utf8_lossy(&text[..text.len().min(MOST)]);
    let printable = |c: char| match c {
        '\t' => ' ',
        c if c.is_control() => '?',
        c => c,
    };
    shown.chars().map(printable).chain((text.len() > MOST).then_some('…')).collect()
}
