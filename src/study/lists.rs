//! Lists of a parameter's values where a part is named, as in `--policy lru,req-block:delta=2,5,8`.
//!
//! Each value gives a scheme of its own. For a report they become an axis, as `[parameters]` would give.

use super::axes::{Axes, CACHE, POLICY, TRACE, axis_name};
use super::summary::{Case, Cell, Findings};
use crate::collections::distinct;
use crate::config::{Kind, Registry};
use crate::run::PartParameter;

/// A product of more lists than this is refused anyway, as too large a grid.
const MOST_VALUES: usize = 200_000;

/// One scheme, or one value of a setting.
#[derive(Clone, Default)]
pub(super) struct Listed {
    pub text: String,
    /// Without the parameters that had lists.
    stem: String,
    /// Each of those as an axis, with its value here.
    parameters: Axes,
}

/// Whether a `piece` that followed a comma is a further value of the parameter that `text` ends with.
fn goes_on(text: &str, piece: &str, registry: &Registry) -> bool {
    let stage = text.rsplit('+').next().unwrap_or_default();
    let Some((key, _)) = stage.rsplit_once(':').and_then(|(_, last)| last.split_once('=')) else { return false };
    let (part, value) =
        (stage.split(':').next().unwrap_or_default(), piece.split([':', '+']).next().unwrap_or_default());
    let is_a_name = Kind::ALL.iter().any(|kind| kind.is_absent_at(value))
        || registry.specs().any(|of| of.name().eq_ignore_ascii_case(value));
    let is_taken = PartParameter::parse(&format!("{part}:{key}"), registry).is_ok_and(|of| of.check(&[value]).is_ok());
    // A number that is out of range is still meant as a value.
    !is_a_name && (is_taken || value.starts_with(|c: char| c.is_ascii_digit()))
}

fn product(text: &str) -> Vec<Listed> {
    let mut all = vec![Listed::default()];
    for (place, stage) in text.split('+').enumerate() {
        let part = stage.split(':').next().unwrap_or_default();
        for (rank, piece) in stage.split(':').enumerate() {
            let before = if rank > 0 { ":" } else { ["", "+"][place.min(1)] };
            let Some((key, values)) = piece.split_once('=').filter(|(_, values)| values.contains(',')) else {
                let texts = all.iter_mut().flat_map(|listed| [&mut listed.text, &mut listed.stem]);
                texts.for_each(|text| text.extend([before, piece]));
                continue;
            };
            let with = |listed: &Listed, value: &str| Listed {
                text: format!("{}{before}{key}={value}", listed.text),
                stem: listed.stem.clone(),
                parameters: [&listed.parameters[..], &[(axis_name(&format!("{part}:{key}")), value.into())]].concat(),
            };
            let longer = all.iter().flat_map(|listed| values.split(',').map(move |value| with(listed, value.trim())));
            all = longer.take(MOST_VALUES).collect();
        }
    }
    all
}

/// The `pieces` may have been split at every comma.
pub(super) fn expanded<'a>(pieces: impl IntoIterator<Item = &'a str>, registry: &Registry) -> Vec<Listed> {
    let mut texts: Vec<String> = Vec::new();
    for piece in pieces.into_iter().map(str::trim) {
        match texts.last_mut().filter(|text| goes_on(text, piece, registry)) {
            Some(text) => text.extend([",", piece]),
            None => texts.push(piece.into()),
        }
    }
    texts.iter().flat_map(|text| product(text)).collect()
}

/// Every combination of the parameters' values, or `None` if the lists are not such axes.
fn combinations(values: &[Listed]) -> Option<Vec<Axes>> {
    let given = distinct(values.iter().flat_map(|listed| &listed.parameters));
    let mut all = vec![Axes::new()];
    for axis in distinct(given.iter().map(|(axis, _)| axis)) {
        let own = given.iter().copied().filter(|(name, _)| name == axis);
        let longer =
            all.iter().flat_map(|axes| own.clone().map(move |value| [&axes[..], std::slice::from_ref(value)].concat()));
        all = longer.take(MOST_VALUES).collect();
    }
    let stems = distinct(values.iter().map(|listed| &listed.stem));
    let has_each_stem_once = |axes: &Axes| {
        let there: Vec<_> = values.iter().filter(|listed| listed.lies_at(axes)).map(|listed| &listed.stem).collect();
        there == stems
    };
    (!given.is_empty() && all.len() < MOST_VALUES && all.iter().all(has_each_stem_once)).then_some(all)
}

impl Listed {
    pub fn varies(&self, parameter: &str) -> bool {
        self.parameters.iter().any(|(axis, _)| *axis == axis_name(parameter))
    }

    fn lies_at(&self, axes: &Axes) -> bool {
        self.parameters.iter().all(|value| axes.contains(value))
    }
}

impl Findings {
    /// The same, where the lists among the `values` of an `axis` are axes themselves. A cell whose scheme lacks such a
    /// parameter stands at each of its values.
    pub(super) fn with_lists_as_axes(mut self, axis: &str, values: &[Listed]) -> Self {
        let Some(combinations) = combinations(values) else { return self };
        let lifted = |cell: &Cell, parameters: &Axes| {
            let listed = values.iter().find(|of| of.text == cell.on(axis)).filter(|of| of.lies_at(parameters))?;
            let stem = |(name, value): &(String, String)| {
                (name.clone(), if name == axis { &listed.stem } else { value }.clone())
            };
            let (usual, mut others): (Axes, Axes) =
                cell.axes.iter().map(stem).partition(|(name, _)| [TRACE, POLICY, CACHE].contains(&name.as_str()));
            others.extend_from_slice(parameters);
            let case = Case { variant: Case::variant_of(&others), ..cell.case.clone() };
            let policy = if axis == POLICY { &listed.stem } else { &cell.policy }.clone();
            Some(Cell { case, policy, axes: [&usual[..1], &others, &usual[1..]].concat(), ..cell.clone() })
        };
        let all =
            self.cells.iter().flat_map(|cell| combinations.iter().filter_map(|parameters| lifted(cell, parameters)));
        self.cells = all.collect();
        self.gather_cases();
        self
    }
}
