//! How a layer declares its settings once, for parsing, listing and the results.

use std::fmt::Display;
use std::ops::RangeInclusive;

use crate::base::{Bytes, Nanos, Rate};

/// A type that a setting or a policy's parameter can have.
pub(crate) trait Value: Sized + Display + PartialOrd {
    fn parse(text: &str) -> Result<Self, String>;

    fn json(&self) -> serde_json::Value {
        self.to_string().into()
    }

    /// The values of a type that has only a few.
    fn choices() -> &'static [&'static str] {
        &[]
    }
}

/// One setting as it stands.
pub(crate) struct Setting {
    pub key: &'static str,
    pub help: &'static str,
    pub value: serde_json::Value,
    pub accepts: String,
}

/// The settings of one layer.
pub(crate) trait Section {
    /// `None` if the key belongs to another layer.
    fn set(&mut self, key: &str, text: &str) -> Option<Result<(), String>>;
    fn describe(&self) -> Vec<Setting>;
    /// Why `key` can change nothing in a run, if that is so.
    fn why_idle(&self, key: &str, run: &Facts) -> Option<&'static str>;
}

/// What a layer must know of the rest of a run, to say which of its settings apply.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Facts {
    pub has_flash: bool,
    pub has_cache: bool,
    pub is_timed: bool,
    /// Whether requests take any time in the firmware or on the link.
    pub has_pipeline: bool,
    pub has_slc: bool,
    pub has_lfs: bool,
    pub has_jobs: bool,
    pub page_size: Bytes,
}

pub(crate) const NO_FLASH: &str = "there is only the cache";
pub(crate) const NO_CACHE: &str = "the drive has no cache";
pub(crate) const NO_TIMING: &str = "timing is off";
pub(crate) const NO_SLC: &str = "ftl.slc_size is 0";

pub(crate) fn parse_within<T: Value>(text: &str, range: Option<RangeInclusive<T>>) -> Result<T, String> {
    let value = T::parse(text.trim())?;
    match range {
        Some(range) if !range.contains(&value) => Err(format!("must be from {}", accepts(Some(range)))),
        _ => Ok(value),
    }
}

pub(crate) fn accepts<T: Value>(range: Option<RangeInclusive<T>>) -> String {
    range.map_or_else(|| T::choices().join(", "), |range| format!("{} to {}", range.start(), range.end()))
}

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
            fn set(&mut self, key: &str, text: &str) -> Option<Result<(), String>> {
                match key {
                    $(concat!($section, ".", stringify!($field)) => Some(
                        $crate::config::settings::parse_within(text, None$(.or(Some($range)))?)
                            .map(|value| self.$field = value),
                    ),)+
                    _ => None,
                }
            }

            fn describe(&self) -> Vec<$crate::config::settings::Setting> {
                vec![$($crate::config::settings::Setting {
                    key: concat!($section, ".", stringify!($field)),
                    help: concat!($($help),+).trim(),
                    value: $crate::config::settings::Value::json(&self.$field),
                    accepts: $crate::config::settings::accepts::<$type>(None$(.or(Some($range)))?),
                },)+]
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

macro_rules! whole_number_value {
    ($($type:ty),+) => {$(
        impl Value for $type {
            fn parse(text: &str) -> Result<Self, String> {
                let expected = |_| format!("expected a whole number from 0 to {}", Self::MAX);
                text.replace('_', "").parse().map_err(expected)
            }

            fn json(&self) -> serde_json::Value {
                (*self).into()
            }
        }
    )+};
}
whole_number_value!(u32, u64);

macro_rules! quantity_value {
    ($($type:ty),+) => {$(
        impl Value for $type {
            fn parse(text: &str) -> Result<Self, String> {
                <$type>::parse(text)
            }
        }
    )+};
}
quantity_value!(Bytes, Nanos, Rate);

impl Value for f64 {
    fn parse(text: &str) -> Result<Self, String> {
        let (number, divisor) = text.strip_suffix('%').map_or((text, 1.0), |percent| (percent.trim(), 100.0));
        let value = number.parse::<f64>().ok().filter(|value| value.is_finite());
        value.map(|value| value / divisor).ok_or_else(|| "expected a number such as 0.25 or 25%".into())
    }

    fn json(&self) -> serde_json::Value {
        (*self).into()
    }
}

impl Value for bool {
    fn parse(text: &str) -> Result<Self, String> {
        match text.to_lowercase().as_str() {
            "true" | "on" | "yes" => Ok(true),
            "false" | "off" | "no" => Ok(false),
            _ => Err("expected true or false".into()),
        }
    }

    fn json(&self) -> serde_json::Value {
        (*self).into()
    }

    fn choices() -> &'static [&'static str] {
        &["true", "false"]
    }
}

/// A JSON value as a user would type it after `--set KEY=`.
pub(crate) fn plain(value: &serde_json::Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}
