//! An HTML page that needs nothing beside it. Everything put into it is escaped.

use std::io::Write;
use std::path::Path;

use super::chart::Chart;
use super::figure::{Figure, Look};
use super::figure_files::{self, FIGURES, TABLES};
use super::small_table::{Entry, SATURATED_MARK, SmallTable};
use super::text::{capital, escaped};
use crate::base::Result;
use crate::collections::distinct;
use crate::files::overwrite::{spare_foreign, spare_inputs};
use crate::files::{AtomicFile, write_whole};
use crate::study::joined;

/// Before the name of each figure's SVG file.
const NAME_START: &str = "<button data-name='";
/// The same for each small table.
const TABLE_START: &str = "<div class='table' data-table='";
/// By this a page is known to be ours.
const START: &str = "<!doctype html>\n<html lang='en'><head><meta charset='utf-8'>\
                     <meta name='viewport' content='width=device-width'>\n<link rel='icon' href='data:,'>";

pub(crate) struct Page {
    title: String,
    /// What every figure says before its subtitle.
    pub(super) stamp: String,
    /// What its maker should hear of its figures.
    pub(super) notes: Vec<String>,
    body: Vec<String>,
    look: Look,
    figures: Vec<Figure>,
    /// Each with its name.
    tables: Vec<(String, SmallTable)>,
}

impl Page {
    pub(super) fn new(title: &str, look: Look) -> Self {
        let mut page = Self {
            title: title.into(),
            stamp: String::new(),
            notes: Vec::new(),
            body: Vec::new(),
            look,
            figures: Vec::new(),
            tables: Vec::new(),
        };
        page.element("h1", title);
        page
    }

    pub(super) fn element(&mut self, tag: &'static str, text: &str) {
        self.body.push(format!("<{tag}>{}</{tag}>", escaped(text)));
    }

    pub(super) fn list(&mut self, heading: &str, items: impl IntoIterator<Item: AsRef<str>>) {
        let items: String = items.into_iter().map(|item| format!("<li>{}</li>", escaped(item.as_ref()))).collect();
        if !items.is_empty() {
            self.element("h2", heading);
            self.body.push(format!("<ul>{items}</ul>"));
        }
    }

    pub(super) fn cards(&mut self, cards: &[[String; 3]]) {
        let card = |card: &[String; 3]| {
            let [heading, name, text] = card.each_ref().map(|part| escaped(part));
            format!("<div class='card'><span>{heading}</span><strong>{name}</strong>{text}</div>")
        };
        self.body.push(format!("<div class='cards'>{}</div>", cards.iter().map(card).collect::<String>()));
    }

    /// The first row is the header, and the first `names` columns are text.
    pub(super) fn table(&mut self, names: usize, rows: &[Vec<String>]) {
        let row = |tag: &str, cells: &[String]| {
            let class = |index| if index < names { "" } else { " class='number'" };
            let cells = cells
                .iter()
                .enumerate()
                .map(|(index, cell)| format!("<{tag}{}>{}</{tag}>", class(index), escaped(cell)));
            format!("<tr>{}</tr>\n", cells.collect::<String>())
        };
        let body: String = rows[1..].iter().map(|cells| row("td", cells)).collect();
        self.body.push(format!(
            "<div class='table'><table><thead>{}</thead><tbody>{body}</tbody></table></div>",
            row("th", &rows[0])
        ));
    }

    pub(super) fn small_table(&mut self, table: SmallTable) {
        let name = figure_files::name_of(&table.title, |name| self.tables.iter().any(|(own, _)| own == name));
        let entry = |entry: &Option<Entry>| match entry {
            None => "<td class='number'>-</td>".into(),
            Some(Entry { text, is_best, is_saturated }) => {
                let (class, mark) = (if *is_best { " best" } else { "" }, is_saturated.then_some(SATURATED_MARK));
                format!("<td class='number{class}'>{text}{}</td>", String::from_iter(mark))
            }
        };
        let title = |(at, text): (usize, &String)| {
            format!("<th{}>{}</th>", if at > 0 { " class='number'" } else { "" }, escaped(text))
        };
        let header: String = table.header.iter().enumerate().map(title).collect();
        let rows =
            table.rows.iter().map(|row| (escaped(&row.label), row.entries.iter().map(entry).collect::<String>()));
        let rows: String = rows.map(|(label, entries)| format!("<tr><td>{label}</td>{entries}</tr>\n")).collect();
        self.body.push(format!(
            "{TABLE_START}{name}.tex'><p>{} <a href='{TABLES}/{name}.tex'>LaTeX</a></p>\
             <table><thead><tr>{header}</tr></thead><tbody>{rows}</tbody></table></div>",
            escaped(&table.caption)
        ));
        self.tables.push((name, table));
    }

    /// Whether it has that figure already.
    pub(super) fn has(&self, chart: &Chart) -> bool {
        let subtitle = joined([&self.stamp, &chart.subtitle]);
        self.figures.iter().any(|of| of.chart.title.eq_ignore_ascii_case(&chart.title) && of.chart.subtitle == subtitle)
    }

    pub(super) fn charts(&mut self, charts: impl IntoIterator<Item = Chart>) {
        self.body.push("<div class='figures'>".into());
        for mut chart in charts.into_iter().filter(|chart| !chart.is_empty()) {
            chart.title = capital(&chart.title);
            let words = format!("{} {}", chart.title, chart.subtitle);
            let name = figure_files::name_of(&words, |name| self.figures.iter().any(|figure| figure.name == name));
            chart.subtitle = joined([&self.stamp, &chart.subtitle]);
            let link = |(ending, label): (&str, &str)| format!("<a href='{FIGURES}/{name}.{ending}'>{label}</a>");
            let links = [("pdf", "PDF"), ("tex", "LaTeX"), ("csv", "CSV")].map(link).concat();
            let saving = format!("{links}{NAME_START}{name}.svg'>SVG</button>");
            let figure = Figure::draw(name, chart, &self.look);
            self.notes = distinct(self.notes.drain(..).chain(figure.faults()));
            let (title, svg, words) = (escaped(&figure.chart.title), figure.svg(), escaped(&figure.words_beside()));
            let class = if figure.is_wide() { " class='wide'" } else { "" };
            self.body.push(format!(
                "<figure{class}><figcaption><span>{title}</span>{saving}</figcaption>{svg}<p>{words}</p></figure>"
            ));
            self.figures.push(figure);
        }
        self.body.push("</div>".into());
    }

    /// What `fill` adds is hidden until the reader opens it, unless it `is_open`.
    pub(super) fn section(&mut self, summary: &str, is_open: bool, fill: impl FnOnce(&mut Self)) {
        self.body.push(format!(
            "<details{}><summary>{}</summary>",
            if is_open { " open" } else { "" },
            escaped(summary)
        ));
        fill(self);
        self.body.push("</details>".into());
    }

    /// As one file.
    pub fn write_to(&self, mut file: AtomicFile) -> Result<()> {
        file.write_all(self.html_as("alone").as_bytes()).map_err(|cause| file.failed(cause))?;
        file.finish()
    }

    /// A page of the class `alone` has no files of figures to link to.
    fn html_as(&self, class: &str) -> String {
        format!(
            "{START}<title>{}</title>\n<style>\n{}</style></head>\n<body class='{class}'>\n{}\n\
             <footer>nandlab {}</footer>\n<script>\n{}</script></body></html>\n",
            escaped(&self.title),
            include_str!("page.css"),
            self.body.join("\n"),
            env!("CARGO_PKG_VERSION"),
            include_str!("page.js")
        )
    }

    /// Whether a page may be written to a file that the user names.
    pub fn check_file(path: &Path) -> Result<()> {
        spare_inputs(path, "report", |head| {
            let head = head.trim_ascii_start().to_ascii_lowercase();
            head.starts_with(b"<!doctype html") || head.starts_with(b"<html")
        })
    }

    /// Whether a page may be written into a folder.
    pub fn check_folder(folder: &Path) -> Result<()> {
        spare_foreign(&folder.join("report.html"), |head| head.starts_with(START.as_bytes()))
    }

    /// Writes `report.html`, and the figures and tables in place of those of an earlier report. Returns its notes.
    pub fn write_into(&self, folder: &Path) -> Result<Vec<String>> {
        Self::check_folder(folder)?;
        let path = folder.join("report.html");
        let earlier = path.is_file().then(|| std::fs::read_to_string(&path).ok()).flatten().unwrap_or_default();
        let names = |start, end| {
            Vec::from_iter(earlier.split(start).skip(1).filter_map(|rest: &str| Some(rest.split_once(end)?.0)))
        };
        let of_figures =
            figure_files::write_figures(&folder.join(FIGURES), &self.figures, &names(NAME_START, ".svg'"))?;
        let of_tables = figure_files::write_tables(&folder.join(TABLES), &self.tables, &names(TABLE_START, ".tex'"))?;
        write_whole(&path, self.html_as("in-folder")).map(|()| [self.notes.clone(), of_figures, of_tables].concat())
    }
}
