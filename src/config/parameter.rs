//! The parameters of a part or a workload, as in `req-block:delta=5`.

use std::fmt;
use std::ops::RangeInclusive;

use super::span::Span;
use super::value::{Quantity, Value, accepts, parse_within};
use crate::base::{Bytes, excerpt, unknown};

#[derive(Debug, Clone)]
enum Domain {
    Integer(RangeInclusive<u64>),
    Number(RangeInclusive<f64>),
    Size(RangeInclusive<Bytes>),
    /// A number of any size or sign, or `none`.
    Unbounded(Quantity),
    Switch,
    Choice(&'static [&'static str]),
    /// Text with a syntax of its own: a description of it, and its check.
    Text(&'static str, fn(&str) -> Result<(), String>),
}

/// One parameter of a part: its name, default, range and meaning.
#[derive(Debug, Clone)]
pub struct Parameter {
    pub(crate) name: &'static str,
    pub(crate) help: &'static str,
    /// In the one spelling that [`Self::normalise`] gives.
    pub(crate) default: String,
    domain: Domain,
    /// Another default, where the other parameters call for one.
    other_default: fn(&Arguments) -> Option<&'static str>,
    /// Of a text, those of its values that are plain numbers.
    numbers: Option<Span>,
}

impl Parameter {
    fn new(name: &'static str, help: &'static str, default: String, domain: Domain) -> Self {
        Self { name, help, default, domain, other_default: |_| None, numbers: None }
    }

    /// A whole number, read with [`Arguments::integer`].
    pub fn integer(name: &'static str, default: u64, range: RangeInclusive<u64>, help: &'static str) -> Self {
        Self::new(name, help, default.to_string(), Domain::Integer(range))
    }

    /// A real number, read with [`Arguments::number`].
    pub fn number(name: &'static str, default: f64, range: RangeInclusive<f64>, help: &'static str) -> Self {
        Self::new(name, help, default.to_string(), Domain::Number(range))
    }

    /// A size in bytes that users write with a unit, read with [`Arguments::size`].
    pub fn size(name: &'static str, default: u64, range: RangeInclusive<u64>, help: &'static str) -> Self {
        let domain = Domain::Size(Bytes(*range.start())..=Bytes(*range.end()));
        Self::new(name, help, Bytes(default).to_string(), domain)
    }

    /// True or false, read with [`Arguments::switch`].
    pub fn switch(name: &'static str, default: bool, help: &'static str) -> Self {
        Self::new(name, help, default.to_string(), Domain::Switch)
    }

    /// One of some lower-case words, the first by default, read with [`Arguments::choice`].
    pub fn choice(name: &'static str, choices: &'static [&'static str], help: &'static str) -> Self {
        Self::new(name, help, choices.first().unwrap_or(&"").to_string(), Domain::Choice(choices))
    }

    /// Text that `check` accepts and `syntax` describes, read with [`Arguments::choice`].
    pub fn text(
        name: &'static str,
        default: &str,
        syntax: &'static str,
        check: fn(&str) -> Result<(), String>,
        help: &'static str,
    ) -> Self {
        Self::new(name, help, default.into(), Domain::Text(syntax, check))
    }

    /// For the Python package: a number with no range, or `none`, read with [`Arguments::choice`].
    #[doc(hidden)]
    pub fn unbounded(name: &'static str, default: &str, is_whole: bool) -> Self {
        Self::new(
            name,
            "",
            default.into(),
            Domain::Unbounded(if is_whole { Quantity::Whole } else { Quantity::Number }),
        )
    }

    /// Gives it another default where the other parameters call for one.
    pub fn or_default_to(self, other_default: fn(&Arguments) -> Option<&'static str>) -> Self {
        Self { other_default, ..self }
    }

    /// Lets a search go through these values of a text.
    pub(crate) fn with_numbers<T: Value>(self, range: RangeInclusive<T>) -> Self {
        Self { numbers: Span::of(&range), ..self }
    }

    pub(crate) fn is_called(&self, key: &str) -> bool {
        [key.trim(), &key.trim().replace('_', "-")].iter().any(|name| self.name.eq_ignore_ascii_case(name))
    }

    /// `None` unless it is numeric.
    pub(crate) fn span(&self) -> Option<Span> {
        match &self.domain {
            Domain::Integer(range) => Span::of(range),
            Domain::Number(range) => Span::of(range),
            Domain::Size(range) => Span::of(range),
            Domain::Unbounded(quantity) => Some(Span::unbounded(*quantity)),
            Domain::Text(..) => self.numbers,
            Domain::Switch | Domain::Choice(_) => None,
        }
    }

    pub(crate) fn accepts(&self) -> String {
        match self.domain.clone() {
            Domain::Integer(range) => accepts(Some(range)),
            Domain::Number(range) => accepts(Some(range)),
            Domain::Size(range) => accepts(Some(range)),
            Domain::Unbounded(Quantity::Whole) => "a whole number".into(),
            Domain::Unbounded(_) => "a number".into(),
            Domain::Switch => accepts::<bool>(None),
            Domain::Choice(choices) => choices.join(", "),
            Domain::Text(syntax, _) => syntax.into(),
        }
    }

    /// Checks a value and gives it its one spelling.
    pub(crate) fn normalise(&self, text: &str) -> Result<String, String> {
        fn respell<T: Value>(text: &str, range: Option<RangeInclusive<T>>) -> Result<String, String> {
            parse_within(text, range).map(|value| value.to_string())
        }
        match self.domain.clone() {
            Domain::Integer(range) => respell(text, Some(range)),
            Domain::Number(range) => respell(text, Some(range)),
            Domain::Size(range) => respell(text, Some(range)),
            Domain::Unbounded(quantity) => {
                let (text, is_whole) = (text.trim(), quantity == Quantity::Whole);
                let is_number = if is_whole { text.parse::<i128>().is_ok() } else { text.parse::<f64>().is_ok() };
                (is_number || text == "none").then(|| text.into()).ok_or_else(|| format!("expected {}", self.accepts()))
            }
            Domain::Switch => respell::<bool>(text, None),
            Domain::Choice(choices) => Some(text.trim().to_lowercase())
                .filter(|word| choices.contains(&word.as_str()))
                .ok_or_else(|| unknown("value", text, choices.iter().copied())),
            Domain::Text(_, check) => check(text.trim()).map(|()| text.trim().into()),
        }
    }
}

/// The values of all declared parameters.
///
/// Asking for one that is not declared, or as another type, is a bug in the caller and panics.
#[derive(Debug, Clone, Default)]
pub struct Arguments(Vec<(&'static str, String)>);

/// Each as `:name=value`.
impl fmt::Display for Arguments {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|(name, value)| write!(f, ":{name}={value}"))
    }
}

impl Arguments {
    /// Reads `KEY=VALUE` parts, and takes defaults for the rest.
    pub(crate) fn parse<'a>(declared: &[Parameter], parts: impl Iterator<Item = &'a str>) -> Result<Self, String> {
        let mut given = vec![None; declared.len()];
        for part in parts.map(str::trim) {
            let shown = excerpt(part.as_bytes());
            let (key, value) = part.split_once('=').ok_or_else(|| format!("`{shown}` is not KEY=VALUE"))?;
            let index = match declared.iter().position(|parameter| parameter.is_called(key)) {
                Some(index) => index,
                None if declared.is_empty() => return Err(format!("it has no parameters; remove `{shown}`")),
                None => return Err(unknown("parameter", key, declared.iter().map(|parameter| parameter.name))),
            };
            let value = declared[index].normalise(value).map_err(|cause| format!("{shown}: {cause}"))?;
            if given[index].replace(value).is_some() {
                return Err(format!("`{key}` is given twice; keep one"));
            }
        }
        let with = |default: &dyn Fn(&Parameter) -> String| {
            Self(
                declared
                    .iter()
                    .zip(&given)
                    .map(|(p, value)| (p.name, value.clone().unwrap_or_else(|| default(p))))
                    .collect(),
            )
        };
        let usual = with(&|p| p.default.clone());
        Ok(with(&|p| (p.other_default)(&usual).unwrap_or(&p.default).into()))
    }

    /// The value of a [`Parameter::integer`].
    pub fn integer(&self, name: &str) -> u64 {
        self.parsed(name)
    }

    /// The value of a [`Parameter::number`].
    pub fn number(&self, name: &str) -> f64 {
        self.parsed(name)
    }

    /// The value of a [`Parameter::size`], in bytes.
    pub fn size(&self, name: &str) -> u64 {
        self.parsed::<Bytes>(name).0
    }

    /// The value of a [`Parameter::switch`].
    pub fn switch(&self, name: &str) -> bool {
        self.parsed(name)
    }

    /// The value of a [`Parameter::choice`].
    pub fn choice(&self, name: &str) -> &str {
        let value = self.0.iter().find(|(declared, _)| *declared == name);
        &value.unwrap_or_else(|| panic!("the parameter `{name}` is not declared")).1
    }

    fn parsed<T: Value>(&self, name: &str) -> T {
        T::parse(self.choice(name)).unwrap_or_else(|_| panic!("the parameter `{name}` is declared with another type"))
    }
}
