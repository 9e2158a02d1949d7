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

    pub(super) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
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

/// Says that `name` is no known `what`, and offers the nearest one that is.
pub(crate) fn unknown<'a>(what: &str, name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    let lower = name.to_lowercase();
    let last_part = |key: &'a str| key.rsplit('.').next().unwrap_or(key);
    let distance = |key: &&&'a str| {
        let whole = strsim::damerau_levenshtein(&lower, key);
        let typed_part = lower.rsplit('.').next().unwrap_or(&lower);
        whole.min(1 + strsim::damerau_levenshtein(typed_part, last_part(key)) * 2)
    };
    let mut text = format!("unknown {what} `{}`", excerpt(name.as_bytes()));
    if let Some(nearest) = known.iter().filter(|_| lower.len() <= 200).min_by_key(distance) {
        text += &format!("; did you mean `{nearest}`?");
        text.extend((known.len() <= 8).then(|| format!(" (known: {})", known.join(", "))));
    }
    text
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
