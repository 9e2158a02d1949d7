//! How a layer declares its settings once, for parsing, listing and the results.

use std::ops::RangeInclusive;

use super::part::Part;
use super::registry::Registry;
use super::span::Span;
pub(crate) use super::value::{Value, parse_within, plain};
use crate::base::Bytes;

/// What a setting can be: a value within a range, or a part of the registry.
pub(crate) trait Field: Sized {
    fn assign(&mut self, text: &str, range: Option<RangeInclusive<Self>>, registry: &Registry) -> Result<(), String>;
    fn as_json(&self) -> serde_json::Value;
    fn accepts(&self, range: Option<RangeInclusive<Self>>, registry: &Registry) -> String;

    fn span(&self, _: Option<RangeInclusive<Self>>) -> Option<Span> {
        None
    }

    fn as_part(&self) -> Option<&Part> {
        None
    }
}

impl<T: Value> Field for T {
    fn assign(&mut self, text: &str, range: Option<RangeInclusive<Self>>, _: &Registry) -> Result<(), String> {
        parse_within(text, range).map(|value| *self = value)
    }

    fn as_json(&self) -> serde_json::Value {
        self.json()
    }

    fn accepts(&self, range: Option<RangeInclusive<Self>>, _: &Registry) -> String {
        super::value::accepts(range)
    }

    fn span(&self, range: Option<RangeInclusive<Self>>) -> Option<Span> {
        Span::of(&range?)
    }
}

impl Field for Part {
    fn assign(&mut self, text: &str, _: Option<RangeInclusive<Self>>, registry: &Registry) -> Result<(), String> {
        registry.choose(self.spec.kind, text).map(|part| *self = part)
    }

    fn as_json(&self) -> serde_json::Value {
        self.to_string().into()
    }

    fn accepts(&self, _: Option<RangeInclusive<Self>>, registry: &Registry) -> String {
        registry.names_of(self.spec.kind).collect::<Vec<_>>().join(", ")
    }

    fn as_part(&self) -> Option<&Part> {
        Some(self)
    }
}

/// One setting as it stands.
pub(crate) struct Setting {
    pub key: &'static str,
    pub help: &'static str,
    pub value: serde_json::Value,
    pub accepts: String,
    /// `None` unless it is numeric.
    pub span: Option<Span>,
}

/// The settings of one layer.
pub(crate) trait Section {
    /// `None` if the key belongs to another layer.
    fn set(&mut self, key: &str, text: &str, registry: &Registry) -> Option<Result<(), String>>;
    fn get(&self, key: &str) -> Option<serde_json::Value>;
    fn describe(&self, registry: &Registry) -> Vec<Setting>;
    /// The parts that its settings name.
    fn parts(&self) -> Vec<&Part>;
    /// Why `key` can change nothing in a run, if that is so.
    fn why_idle(&self, key: &str, run: &Facts) -> Option<&'static str>;
}

/// What a layer must know of the rest of a run, to say which of its settings apply.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Facts {
    pub has_flash: bool,
    pub has_cache: bool,
    pub is_protected: bool,
    pub is_timed: bool,
    /// Whether requests take any time in the firmware or on the link.
    pub has_pipeline: bool,
    pub has_slc: bool,
    pub has_lfs: bool,
    pub has_jobs: bool,
    pub is_fitted: bool,
    pub page_size: Bytes,
    /// `controller.dram`.
    pub dram: Bytes,
}

pub(crate) const NO_FLASH: &str = "there is only the cache";
pub(crate) const NO_CACHE: &str = "the drive has no cache";
pub(crate) const NO_TIMING: &str = "timing is off";
pub(crate) const NO_SLC: &str = "ftl.slc_size is 0";

/// Declares a layer's settings. Each doc comment is the help that users see.
///
/// Under `idle` come the rules for when a setting has no effect, each with the reason that users see. A rule is about
/// `only` the fields that it lists, or `all_but` those. The first that applies counts.
macro_rules! settings {
    (@only $is_listed:expr) => { $is_listed };
    (@all_but $is_listed:expr) => { !$is_listed };
    ($(#[$meta:meta])* $name:ident in $section:literal {
        $($(#[doc = $help:literal])+ $field:ident: $type:ty = $default:expr $(, $range:expr)?;)+
    } idle($own:ident, $run:ident) {
        $($which:ident [$($listed:ident),*] if $is_idle:expr => $why:expr;)+
    }) => {
        $(#[$meta])*
        #[derive(Debug, Clone)]
        pub(crate) struct $name {
            $($(#[doc = $help])+ pub $field: $type,)+
        }

        impl Default for $name {
            fn default() -> Self {
                Self { $($field: $default,)+ }
            }
        }

        impl $crate::config::settings::Section for $name {
            fn set(&mut self, key: &str, text: &str, registry: &$crate::config::Registry) -> Option<Result<(), String>> {
                match key {
                    $(concat!($section, ".", stringify!($field)) => Some(
                        $crate::config::settings::Field::assign(&mut self.$field, text, None$(.or(Some($range)))?, registry),
                    ),)+
                    _ => None,
                }
            }

            fn get(&self, key: &str) -> Option<serde_json::Value> {
                match key {
                    $(concat!($section, ".", stringify!($field)) => {
                        Some($crate::config::settings::Field::as_json(&self.$field))
                    })+
                    _ => None,
                }
            }

            fn describe(&self, registry: &$crate::config::Registry) -> Vec<$crate::config::settings::Setting> {
                vec![$($crate::config::settings::Setting {
                    key: concat!($section, ".", stringify!($field)),
                    help: concat!($($help),+).trim(),
                    value: $crate::config::settings::Field::as_json(&self.$field),
                    accepts: $crate::config::settings::Field::accepts(&self.$field, None$(.or(Some($range)))?, registry),
                    span: $crate::config::settings::Field::span(&self.$field, None$(.or(Some($range)))?),
                },)+]
            }

            fn parts(&self) -> Vec<&$crate::config::Part> {
                [$($crate::config::settings::Field::as_part(&self.$field),)+].into_iter().flatten().collect()
            }

            fn why_idle(&self, key: &str, $run: &$crate::config::settings::Facts) -> Option<&'static str> {
                let ($own, field) = (self, key.strip_prefix(concat!($section, "."))?);
                $(
                    // A misspelt field does not compile.
                    $(let _ = &$own.$listed;)*
                    if settings!(@$which [$(stringify!($listed)),*].contains(&field)) && $is_idle {
                        return Some($why);
                    }
                )+
                None
            }
        }
    };
}
pub(crate) use settings;

/// Declares an enum that a setting chooses by name.
macro_rules! choice {
    ($(#[$meta:meta])* $name:ident { $($(#[$doc:meta])* $variant:ident = $text:literal,)+ }) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd)]
        pub(crate) enum $name {
            $($(#[$doc])* $variant,)+
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(match self { $(Self::$variant => $text,)+ })
            }
        }

        impl $crate::config::settings::Value for $name {
            fn parse(text: &str) -> Result<Self, String> {
                match text.to_lowercase().as_str() {
                    $($text => Ok(Self::$variant),)+
                    _ => Err($crate::base::unknown("value", text, Self::choices().iter().copied())),
                }
            }

            fn choices() -> &'static [&'static str] {
                &[$($text,)+]
            }
        }
    };
}
pub(crate) use choice;
