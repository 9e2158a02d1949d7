//! One set of axes with its marks: all of a figure but for its words and its legend, or one of its panels.

use super::style::Style;
use crate::report::chart::Chart;

#[derive(Clone, Copy)]
pub(super) struct Plot<'a> {
    pub chart: &'a Chart,
    /// For each series.
    pub styles: &'a [Style],
    /// Empty where the panel beside it has the same.
    pub y_label: &'a str,
    /// It and the panels that have the same y axis.
    pub peers: &'a [Chart],
    /// Whether a legend names the series, so that the bars need not.
    pub has_legend: bool,
    /// Whether a heading says what the groups of bars are.
    pub has_heading: bool,
}

impl Plot<'_> {
    /// The values that its y axis must reach.
    pub fn ends(&self) -> impl Iterator<Item = f64> {
        let bottoms = self.peers.iter().flat_map(Chart::marks).map(|mark| mark.y - mark.margin.unwrap_or(0.0));
        self.peers.iter().flat_map(Chart::tops).chain(bottoms).chain(self.chart.is_relative.then_some(1.0))
    }
}
