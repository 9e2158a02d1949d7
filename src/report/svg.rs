//! Draws a chart as an SVG that stands alone.

use super::axis::{Axis, Scale};
use super::chart::{Chart, Form, Mark, Series};
use super::text::{escaped, number, shortened};

/// By this a figure is known to be ours, and not saved again by an editor.
pub(super) const START: &str = "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 ";
/// Okabe and Ito's palette, which people with any common colour blindness can tell apart.
const COLOURS: [&str; 8] = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#333333", "#999999"];
/// Once the colours are used up they return with these.
const DASHES: [&str; 4] = ["none", "7 3", "2 3", "9 3 2 3"];
const HATCHES: [i32; 4] = [0, 45, -45, 90];
const LEFT: f64 = 84.0;
const TOP: f64 = 58.0;
const PLOT_WIDTH: f64 = 640.0;
const PLOT_HEIGHT: f64 = 250.0;
const WIDTH: f64 = LEFT + PLOT_WIDTH + 36.0;
const BOTTOM: f64 = TOP + PLOT_HEIGHT;
/// Of the 12-point font, roughly.
const CHARACTER_WIDTH: f64 = 6.8;
/// A line with more points has no visible dots.
const MOST_DOTS: usize = 12;

struct Drawing<'a> {
    chart: &'a Chart,
    /// Keeps the patterns of several charts in one page apart.
    id: usize,
    y: Axis,
    parts: Vec<String>,
}

fn colour(series: &Series) -> &'static str {
    COLOURS[series.style % COLOURS.len()]
}

fn round_of(series: &Series) -> usize {
    series.style / COLOURS.len() % DASHES.len()
}

fn stroke(series: &Series) -> String {
    format!("fill='none' stroke='{}' stroke-width='2' stroke-dasharray='{}'", colour(series), DASHES[round_of(series)])
}

fn tip(series: &Series, place: &str, value: &str, margin: Option<f64>) -> String {
    let margin = margin.map(|margin| format!(" ± {}", number(margin))).unwrap_or_default();
    format!("<title>{}, {}: {value}{margin}</title>", escaped(&series.name), escaped(place))
}

pub(super) fn draw(chart: &Chart, id: usize) -> String {
    let marks = || chart.series.iter().flat_map(|series| &series.marks);
    let tops = marks().map(|mark| mark.y + mark.margin.unwrap_or(0.0));
    let y = match &chart.form {
        Form::Bars(_) => Axis::over(Scale::Linear, tops),
        Form::Stacks(groups) => {
            let total = |group| marks().filter(|mark| mark.x as usize == group).map(|mark| mark.y).sum();
            Axis::over(Scale::Linear, (0..groups.len()).map(total))
        }
        Form::Strips { .. } => Axis { scale: Scale::Linear, ticks: Vec::new() },
        Form::Lines { y, .. } => Axis::over(*y, tops),
    };
    let mut drawing = Drawing { chart, id, y, parts: Vec::new() };
    drawing.frame();
    let below = match &chart.form {
        Form::Bars(groups) => drawing.bars(groups, false),
        Form::Stacks(groups) => drawing.bars(groups, true),
        Form::Strips { rows, marked, columns, micros } => drawing.strips(rows, *marked, *columns, *micros),
        Form::Lines { x_label, x, .. } => drawing.lines(x_label, &Axis::over(*x, marks().map(|mark| mark.x))),
    };
    if chart.is_relative {
        drawing.rule(drawing.height_of(1.0), "stroke='#000' stroke-dasharray='4 3'");
    }
    let height = drawing.legend(BOTTOM + below).ceil();
    format!(
        "{START}{WIDTH} {height}' width='{WIDTH}' height='{height}' role='img' \
         aria-label='{}' font-family='Helvetica,Arial,sans-serif' font-size='12' fill='#222'>\n\
         <rect width='{WIDTH}' height='{height}' fill='#fff'/>\n{}\n</svg>\n",
        escaped(&chart.title),
        drawing.parts.join("\n")
    )
}

impl Drawing<'_> {
    fn height_of(&self, value: f64) -> f64 {
        BOTTOM - self.y.share(value) * PLOT_HEIGHT
    }

    fn text(&mut self, x: f64, y: f64, attributes: &str, text: &str) {
        self.parts.push(format!("<text x='{x:.1}' y='{y:.1}' {attributes}>{}</text>", escaped(text)));
    }

    fn rule(&mut self, y: f64, attributes: &str) {
        self.parts.push(format!("<path d='M{LEFT} {y:.1}h{PLOT_WIDTH}' {attributes}/>"));
    }

    fn frame(&mut self) {
        let chart = self.chart;
        self.text(12.0, 22.0, "font-size='15' font-weight='bold'", &shortened(&chart.title, 88));
        self.text(12.0, 41.0, "fill='#555'", &shortened(&chart.subtitle, 92));
        if chart.is_synthetic {
            self.text(WIDTH - 12.0, 41.0, "text-anchor='end' fill='#a33' font-weight='bold'", "synthetic workload");
        }
        let middle = TOP + PLOT_HEIGHT / 2.0;
        self.text(
            18.0,
            middle,
            &format!("text-anchor='middle' transform='rotate(-90 18 {middle})'"),
            &shortened(&chart.y_label, 44),
        );
        for tick in self.y.ticks.clone() {
            self.rule(self.height_of(tick), "stroke='#e2e2e2'");
            self.text(LEFT - 6.0, self.height_of(tick) + 4.0, "text-anchor='end'", &self.y.scale.show(tick));
        }
        self.rule(BOTTOM, "stroke='#222'");
    }

    fn fill(&self, series: &Series) -> String {
        if round_of(series) == 0 { colour(series).into() } else { format!("url(#hatch-{}-{})", self.id, series.style) }
    }

    fn whisker(&self, x: f64, mark: &Mark) -> String {
        let line = |margin: f64| {
            let (low, high) = (self.height_of(mark.y - margin), self.height_of(mark.y + margin));
            format!("<path d='M{x:.1} {low:.1}V{high:.1}m-2 0h4M{x:.1} {low:.1}m-2 0h4' stroke='#000'/>")
        };
        mark.margin.filter(|&margin| margin > 0.0).map(line).unwrap_or_default()
    }

    /// Returns the height of its labels.
    fn bars(&mut self, groups: &[String], is_stacked: bool) -> f64 {
        let (slot, all) = (PLOT_WIDTH / groups.len() as f64, &self.chart.series);
        // Where each group is one series' own, its bar has the group to itself.
        let is_single = is_stacked || self.names_series_on_axis();
        let abreast = if is_single { 1.0 } else { all.len() as f64 };
        let (width, mut floors) = ((slot * 0.82 / abreast).min(56.0), vec![0.0; groups.len()]);
        for (index, series) in all.iter().enumerate() {
            if round_of(series) > 0 {
                self.parts.push(format!(
                    "<pattern id='hatch-{}-{}' width='5' height='5' patternUnits='userSpaceOnUse' patternTransform='rotate({})'>\
                     <rect width='5' height='5' fill='{}'/><rect width='1.5' height='5' fill='#fff'/></pattern>",
                    self.id, series.style, HATCHES[round_of(series)], colour(series)
                ));
            }
            self.parts.push(format!("<g data-series='{index}'>"));
            for mark in &series.marks {
                let (group, place) = (mark.x as usize, if is_single { 0.0 } else { index as f64 });
                let x = LEFT + slot * (mark.x + 0.5) + width * (place - abreast / 2.0);
                let (base, top) = (self.height_of(floors[group]), self.height_of(floors[group] + mark.y));
                floors[group] += if is_stacked { mark.y } else { 0.0 };
                self.parts.push(format!(
                    "<rect x='{x:.1}' y='{top:.1}' width='{:.1}' height='{:.1}' fill='{}'>{}</rect>{}",
                    width * 0.92,
                    base - top,
                    self.fill(series),
                    tip(series, &groups[group], &number(mark.y), mark.margin),
                    self.whisker(x + width * 0.46, mark)
                ));
            }
            self.parts.push("</g>".into());
        }
        self.group_labels(groups, slot)
    }

    fn names_series_on_axis(&self) -> bool {
        matches!(&self.chart.form, Form::Bars(groups) if groups.iter().eq(self.chart.series.iter().map(|series| &series.name)))
    }

    fn group_labels(&mut self, groups: &[String], slot: f64) -> f64 {
        let labels: Vec<String> = groups.iter().map(|group| shortened(group, 28)).collect();
        let longest = labels.iter().map(|label| label.chars().count()).max().unwrap_or(0) as f64 * CHARACTER_WIDTH;
        for (index, label) in labels.iter().enumerate() {
            let (x, y) = (LEFT + slot * (index as f64 + 0.5), BOTTOM + 16.0);
            let slanted = format!("text-anchor='end' transform='rotate(-50 {x:.1} {y})'");
            self.text(x, y, if longest < slot { "text-anchor='middle'" } else { &slanted }, label);
        }
        if longest < slot { 28.0 } else { 24.0 + longest * 0.72 }
    }

    fn strips(&mut self, rows: &[String], marked: Option<usize>, columns: usize, micros: f64) -> f64 {
        let (width, height) = (PLOT_WIDTH / columns as f64, PLOT_HEIGHT / rows.len() as f64);
        for (index, series) in self.chart.series.iter().enumerate() {
            let runs = series.marks.chunk_by(|one, next| (one.x + 1.0, one.y) == (next.x, next.y));
            let outline = |run: &[Mark]| {
                let (x, y, length) = (LEFT + run[0].x * width, TOP + run[0].y * height, run.len() as f64 * width);
                format!("M{x:.1} {y:.1}h{length:.1}v{:.1}h-{length:.1}z", height * 0.85)
            };
            let path: String = runs.map(outline).collect();
            self.parts.push(format!("<path data-series='{index}' d='{path}' fill='{}'/>", colour(series)));
        }
        let step = (14.0 / height).ceil() as usize;
        for (row, name) in rows.iter().enumerate().filter(|(row, _)| row % step == marked.unwrap_or(0) % step) {
            let weight = if marked == Some(row) { "bold" } else { "normal" };
            let attributes = format!("text-anchor='end' font-size='10' font-weight='{weight}'");
            self.text(LEFT - 4.0, TOP + (row as f64 + 0.43) * height + 3.5, &attributes, name);
        }
        for quarter in [0.0, 0.25, 0.5, 0.75, 1.0] {
            self.text(
                LEFT + quarter * PLOT_WIDTH,
                BOTTOM + 16.0,
                "text-anchor='middle'",
                &Scale::Times.show(quarter * micros),
            );
        }
        self.text(LEFT + PLOT_WIDTH / 2.0, BOTTOM + 34.0, "text-anchor='middle'", "time since it entered the drive");
        46.0
    }

    fn lines(&mut self, x_label: &str, axis: &Axis) -> f64 {
        let x_of = |value: f64| LEFT + axis.share(value) * PLOT_WIDTH;
        let mut last_label = f64::MIN;
        for &tick in &axis.ticks {
            self.parts.push(format!("<path d='M{:.1} {TOP}V{}' stroke='#eee'/>", x_of(tick), BOTTOM - 1.0));
            if x_of(tick) - last_label > 52.0 {
                last_label = x_of(tick);
                self.text(last_label, BOTTOM + 16.0, "text-anchor='middle'", &axis.scale.show(tick));
            }
        }
        self.text(LEFT + PLOT_WIDTH / 2.0, BOTTOM + 34.0, "text-anchor='middle'", x_label);
        for (index, series) in self.chart.series.iter().enumerate() {
            let points: Vec<String> =
                series.marks.iter().map(|mark| format!("{:.1},{:.1}", x_of(mark.x), self.height_of(mark.y))).collect();
            let paint =
                if points.len() > MOST_DOTS { "fill-opacity='0'".into() } else { format!("fill='{}'", colour(series)) };
            self.parts.push(format!(
                "<g data-series='{index}' {paint}><polyline points='{}' {}/>",
                points.join(" "),
                stroke(series)
            ));
            for mark in &series.marks {
                let (x, y) = (x_of(mark.x), self.height_of(mark.y));
                let tip = tip(series, &axis.scale.show(mark.x), &self.y.scale.show(mark.y), mark.margin);
                self.parts
                    .push(format!("<circle cx='{x:.1}' cy='{y:.1}' r='3.5'>{tip}</circle>{}", self.whisker(x, mark)));
            }
            self.parts.push("</g>".into());
        }
        46.0
    }

    /// Returns the height of the whole.
    fn legend(&mut self, top: f64) -> f64 {
        if self.names_series_on_axis() {
            return top;
        }
        let (mut x, mut y) = (LEFT, top + 12.0);
        for (index, series) in self.chart.series.iter().enumerate() {
            let name = shortened(&series.name, 48);
            let width = 44.0 + name.chars().count() as f64 * CHARACTER_WIDTH;
            if x + width > WIDTH {
                (x, y) = (LEFT, y + 19.0);
            }
            let sample = match self.chart.form {
                Form::Lines { .. } => format!("<path d='M{x:.1} {:.1}h24' {}/>", y - 4.0, stroke(series)),
                _ => format!(
                    "<rect x='{x:.1}' y='{:.1}' width='24' height='12' fill='{}'/>",
                    y - 10.0,
                    self.fill(series)
                ),
            };
            self.parts.push(format!("<g data-toggle='{index}'>{sample}"));
            self.text(x + 29.0, y, "", &name);
            self.parts.push("</g>".into());
            x += width;
        }
        y + 12.0
    }
}
