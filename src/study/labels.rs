//! What a report prints for each axis, and for each value on it.

use std::collections::HashMap;

use super::axes::{CACHE, POLICY, Ranges, TRACE, values_of};
use super::presentation::Presentation;

#[derive(Default)]
pub(crate) struct Labels {
    of_values: HashMap<String, HashMap<String, String>>,
    of_axes: HashMap<String, String>,
    first_policy: Option<String>,
}

impl Labels {
    pub fn new(presentation: &Presentation, axes: &Ranges) -> Self {
        let names = || axes.iter().map(|(axis, _)| axis);
        Self {
            of_values: names().map(|axis| (axis.clone(), presentation.labels(axis, axes))).collect(),
            of_axes: names().filter_map(|axis| Some((axis.clone(), presentation.name_of(axis)?.into()))).collect(),
            first_policy: values_of(POLICY, axes).first().cloned(),
        }
    }

    pub fn value<'a>(&'a self, axis: &str, value: &'a str) -> &'a str {
        self.of_values.get(axis).and_then(|labels| labels.get(value)).map_or(value, String::as_str)
    }

    /// With the name of its axis, unless the value is clear without.
    pub fn spelt_out(&self, axis: &str, value: &str) -> String {
        match self.value(axis, value) {
            label if [TRACE, POLICY, CACHE].contains(&axis) || label != value => label.into(),
            label => format!("{}={label}", self.of_axes.get(axis).map_or(axis, String::as_str)),
        }
    }

    /// That of the policy which others are compared with like for like.
    pub fn baseline(&self) -> Option<&str> {
        self.first_policy.as_ref().map(|policy| self.value(POLICY, policy))
    }
}
