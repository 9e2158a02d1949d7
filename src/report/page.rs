//! An HTML page that needs nothing beside it. Everything put into it is escaped.

use std::io::Write;
use std::path::Path;

use super::chart::Chart;
use super::figure::Figure;
use super::figure_files::{self, FOLDER};
use super::text::escaped;
use crate::base::Result;
use crate::collections::distinct;
use crate::files::overwrite::{spare_foreign, spare_inputs};
use crate::files::{AtomicFile, write_whole};
use crate::study::joined;

/// Before the name of each figure's SVG file.
const NAME_START: &str = "<button data-name='";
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
    figures: Vec<Figure>,
}

impl Page {
    pub(super) fn new(title: &str) -> Self {
        let mut page = Self {
            title: title.into(),
            stamp: String::new(),
            notes: Vec::new(),
            body: Vec::new(),
            figures: Vec::new(),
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

    /// Whether it has that figure already.
    pub(super) fn has(&self, chart: &Chart) -> bool {
        let subtitle = joined([&self.stamp, &chart.subtitle]);
        self.figures.iter().any(|of| of.chart.title.eq_ignore_ascii_case(&chart.title) && of.chart.subtitle == subtitle)
    }

    pub(super) fn charts(&mut self, charts: impl IntoIterator<Item = Chart>) {
        self.body.push("<div class='figures'>".into());
        for mut chart in charts.into_iter().filter(|chart| !chart.is_empty()) {
            chart.title.get_mut(..1).into_iter().for_each(str::make_ascii_uppercase);
            let name = figure_files::name_of(&chart, |name| self.figures.iter().any(|figure| figure.name == name));
            chart.subtitle = joined([&self.stamp, &chart.subtitle]);
            let link = |ending: &str| format!("<a href='{FOLDER}/{name}.{ending}'>{}</a>", ending.to_uppercase());
            let saving = format!("{}{}{NAME_START}{name}.svg'>SVG</button>", link("pdf"), link("csv"));
            let figure = Figure::draw(name, chart);
            let (title, svg) = (escaped(&figure.chart.title), figure.svg());
            let lacking = figure.lacking_characters().into_iter().map(|character| {
                format!("the font of the PDFs lacks `{character}`, so they have a box in its place; use the SVG, or another name")
            });
            self.notes = distinct(self.notes.drain(..).chain(lacking));
            let class = if figure.is_wide() { " class='wide'" } else { "" };
            self.body
                .push(format!("<figure{class}><figcaption><span>{title}</span>{saving}</figcaption>{svg}</figure>"));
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

    /// Writes `report.html`, and each figure into `figures/` in place of those of an earlier report.
    pub fn write_into(&self, folder: &Path) -> Result<()> {
        Self::check_folder(folder)?;
        let path = folder.join("report.html");
        let earlier = path.is_file().then(|| std::fs::read_to_string(&path).ok()).flatten().unwrap_or_default();
        let names = earlier.split(NAME_START).skip(1).filter_map(|rest| Some(rest.split_once(".svg'")?.0));
        figure_files::write(&folder.join(FOLDER), &self.figures, names)?;
        write_whole(&path, self.html_as("in-folder"))
    }
}
