//! What a reader of a run's numbers should know. A note is data, and its sentence is made from that.

use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::units::{Bytes, Nanos, grouped, micros_text};

/// The kinds that other code looks for. Any other is named only where its note is made.
pub(crate) mod note_kind {
    pub const AGEING_SHOWS: &str = "ageing-shows";
    pub const COARSE_TIMES: &str = "coarse-times";
    pub const COMPLETION_TIMES: &str = "completion-times";
    pub const DISPLACED: &str = "displaced-pages";
    pub const FEW_SLOTS: &str = "few-slots";
    pub const FEW_SUPERBLOCKS: &str = "few-superblocks";
    pub const FREE_METADATA: &str = "free-metadata";
    pub const FREES_AHEAD: &str = "frees-ahead";
    pub const LARGE_CACHE: &str = "large-cache";
    pub const NEVER_COLLECTED: &str = "never-collected";
    pub const PART_WARNING: &str = "part-warning";
    pub const PAST_END: &str = "past-end";
    pub const NO_EFFECT: &str = "no-effect";
    pub const SATURATED: &str = "saturated";
    pub const TOO_SHORT: &str = "too-short";
    pub const TURNED_ON: &str = "turned-on";
    pub const UNFOLDED: &str = "unfolded";
    pub const UNSAVED_MAP: &str = "unsaved-map";
    pub const UNSETTLED: &str = "unsettled";
}

/// A note as data, for programs.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct NoteFacts {
    /// What it is about, such as `saturated`.
    pub kind: String,
    /// The names and numbers in its sentence. A number's key ends in its unit, if it has one.
    pub facts: Map<String, Value>,
    /// What a user can do about it. Each stands by itself.
    pub remedies: Vec<Remedy>,
}

/// One way to be rid of a note.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Remedy {
    /// As the note's sentence has it.
    pub text: String,
    /// The options to run again with, each with its value as text. It is empty if only the user can say what to do.
    pub options: Map<String, Value>,
}

impl NoteFacts {
    /// A fact that is a name, or other text.
    pub(crate) fn text(&self, fact: &str) -> Option<&str> {
        self.facts.get(fact)?.as_str()
    }

    /// The setting and its value, if it says that one was turned on.
    pub(crate) fn turned_on(&self) -> Option<(&str, &str)> {
        self.text("setting").zip(self.text("value")).filter(|_| self.kind == note_kind::TURNED_ON)
    }

    /// Whether its cause is that another setting has this value.
    pub(crate) fn follows_from(&self, (setting, value): (&str, &str)) -> bool {
        self.text("cause") == Some(&format!("{setting} = {value}"))
    }
}

impl Remedy {
    /// One that no option carries out.
    pub(crate) fn advice(text: impl Into<String>) -> Self {
        Self { text: text.into(), options: Map::new() }
    }

    /// `name` is that of a run's option, or of one for reading a trace.
    pub(crate) fn option(text: impl Into<String>, name: &str, value: impl ToString) -> Self {
        Self::advice(text).and(name, value)
    }

    pub(crate) fn setting(text: impl Into<String>, key: &str, value: impl fmt::Display) -> Self {
        Self::option(text, "set", format!("{key}={value}"))
    }

    pub(crate) fn and(mut self, name: &str, value: impl ToString) -> Self {
        self.options.insert(name.into(), value.to_string().into());
        self
    }

    pub(crate) fn options(&self) -> impl Iterator<Item = (&str, &str)> {
        self.options.iter().filter_map(|(name, value)| Some((name.as_str(), value.as_str()?)))
    }

    /// The key and value of the setting that it changes, if it changes one.
    pub(crate) fn changed_setting(&self) -> Option<(&str, &str)> {
        self.options.get("set")?.as_str()?.split_once('=')
    }
}

/// A value, and how a sentence has it.
pub(crate) struct Fact {
    value: Value,
    words: String,
}

impl Fact {
    pub fn new(value: impl Into<Value>, words: impl ToString) -> Self {
        Self { value: value.into(), words: words.to_string() }
    }

    /// With thousands separators.
    pub fn count(count: u64) -> Self {
        Self::new(count, grouped(count))
    }

    /// In whole percent.
    pub fn percent(share: f64) -> Self {
        Self::new(share, format!("{:.0}%", 100.0 * share))
    }

    /// With commas between the names, each of which is in backquotes.
    pub fn names(names: impl IntoIterator<Item: AsRef<str>>) -> Self {
        let names: Vec<String> = names.into_iter().map(|name| name.as_ref().into()).collect();
        let quoted: Vec<String> = names.iter().map(|name| format!("`{name}`")).collect();
        Self::new(names, quoted.join(", "))
    }
}

macro_rules! shown_as_they_are {
    ($($type:ty),+) => {$(
        impl From<$type> for Fact {
            fn from(value: $type) -> Self {
                let words = value.to_string();
                Self { value: serde_json::json!(value), words }
            }
        }
    )+};
}
shown_as_they_are!(&str, &String, String, u64, i64, usize, f64);

impl From<Bytes> for Fact {
    fn from(size: Bytes) -> Self {
        Self::new(size.0, size.rounded())
    }
}

impl From<Nanos> for Fact {
    fn from(time: Nanos) -> Self {
        Self::new(time.0, micros_text(time.as_micros()))
    }
}

impl fmt::Display for Fact {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.words)
    }
}

/// Made by [`note!`]. It displays as its sentence: the statement, and then the remedies.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Note {
    pub data: NoteFacts,
    statement: String,
}

/// Some words of a statement, and the facts in them. Made by [`clause!`].
pub(crate) struct Clause {
    pub words: String,
    pub facts: Vec<(&'static str, Fact)>,
}

/// Makes a [`Clause`] from a format, and the facts that the format names.
///
/// A fact is given as `name = value`, or as the name of a variable. The format can name nothing else, so every figure
/// in a sentence is in the data too.
macro_rules! clause {
    (@value $name:ident) => { $name };
    (@value $name:ident $value:expr) => { $value };
    ($format:literal $(,)?) => {
        $crate::base::Clause { words: format!(concat!($format)), facts: Vec::new() }
    };
    ($format:literal $(, $name:ident $(= $value:expr)?)+ $(,)?) => {{
        let [$($name),+] = [$($crate::base::Fact::from($crate::base::clause!(@value $name $($value)?))),+];
        // A format that comes out of `concat!` cannot capture variables.
        let words = format!(concat!($format), $($name = $name),+);
        $crate::base::Clause { words, facts: vec![$((stringify!($name), $name)),+] }
    }};
}
pub(crate) use clause;

/// Makes a [`Note`] from its kind, and what [`clause!`] takes.
macro_rules! note {
    ($kind:expr, $($clause:tt)+) => { $crate::base::Note::new($kind, $crate::base::clause!($($clause)+)) };
}
pub(crate) use note;

impl Note {
    pub fn new(kind: &str, clause: Clause) -> Self {
        Self { data: NoteFacts { kind: kind.into(), ..NoteFacts::default() }, statement: String::new() }
            .followed_by(clause)
    }

    pub fn remedy(self, remedy: Remedy) -> Self {
        self.remedies([remedy])
    }

    pub fn remedies(mut self, remedies: impl IntoIterator<Item = Remedy>) -> Self {
        self.data.remedies.extend(remedies);
        self
    }

    /// Adds a remedy that no option carries out.
    pub fn advice(self, text: impl Into<String>) -> Self {
        self.remedy(Remedy::advice(text))
    }

    pub fn followed_by(mut self, clause: Clause) -> Self {
        self.statement += &clause.words;
        for (name, fact) in clause.facts {
            self.data.facts.insert(name.into(), fact.value);
        }
        self
    }

    /// Begins with the name of the file or trace that it is about.
    pub fn about(mut self, input: &str) -> Self {
        self.statement = format!("{input}: {}", self.statement);
        self.data.facts.insert("input".into(), input.into());
        self
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.statement)?;
        for (index, remedy) in self.data.remedies.iter().enumerate() {
            write!(f, "{}{}", if index == 0 { "; " } else { ", or " }, remedy.text)?;
        }
        Ok(())
    }
}

pub(crate) fn sentences(notes: &[Note]) -> Vec<String> {
    notes.iter().map(Note::to_string).collect()
}
