//! An HTML page that needs nothing beside it. Everything put into it is escaped.

use std::path::Path;

use super::chart::Chart;
use super::svg;
use super::text::escaped;
use crate::base::{Error, Result};
use crate::files::overwrite::{begins_with, spare_foreign, spare_inputs};
use crate::files::{create_folder, write_whole};

const FIGURE_PREFIX: &str = "figure-";
/// By this a page is known to be ours.
const START: &str = "<!doctype html>\n<html lang='en'><head><meta charset='utf-8'>\
                     <meta name='viewport' content='width=device-width'>\n<link rel='icon' href='data:,'>";

pub(crate) struct Page {
    title: String,
    body: Vec<String>,
    /// File names and their SVG.
    figures: Vec<(String, String)>,
}

impl Page {
    pub(super) fn new(title: &str) -> Self {
        let mut page = Self { title: title.into(), body: Vec::new(), figures: Vec::new() };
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

    pub(super) fn charts(&mut self, charts: impl IntoIterator<Item = Chart>) {
        self.body.push("<div class='figures'>".into());
        for mut chart in charts.into_iter().filter(|chart| !chart.is_empty()) {
            chart.title.get_mut(..1).into_iter().for_each(str::make_ascii_uppercase);
            let words = chart.title.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
            let words: String = words.collect::<Vec<_>>().join("-").to_lowercase().chars().take(60).collect();
            let id = self.figures.len() + 1;
            let (name, svg) = (format!("{FIGURE_PREFIX}{id:03}-{words}.svg"), svg::draw(&chart, id));
            self.body.push(format!("<figure>{svg}<button data-name='{name}'>Save SVG</button></figure>"));
            self.figures.push((name, svg));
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

    pub fn html(&self) -> String {
        format!(
            "{START}<title>{}</title>\n<style>\n{}</style></head>\n<body>\n{}\n\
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
        let figures = folder.join("figures");
        Self::check_folder(folder)?;
        let is_ours = |head: &[u8]| head.starts_with(svg::START.as_bytes());
        self.figures.iter().try_for_each(|(name, _)| spare_foreign(&figures.join(name), is_ours))?;
        create_folder(&figures)?;
        self.figures.iter().try_for_each(|(name, svg)| write_whole(&figures.join(name), svg))?;
        let is_outdated = |name: &str| {
            let is_numbered = name
                .strip_prefix(FIGURE_PREFIX)
                .and_then(|rest| rest.get(..3))
                .is_some_and(|id| id.parse::<u32>().is_ok());
            is_numbered
                && name.ends_with(".svg")
                && self.figures.iter().all(|(ours, _)| ours != name)
                && begins_with(&figures.join(name), svg::START)
        };
        let entries = figures.read_dir().into_iter().flatten().flatten();
        for path in entries.filter(|entry| is_outdated(&entry.file_name().to_string_lossy())).map(|entry| entry.path())
        {
            std::fs::remove_file(&path).map_err(|cause| Error::output(path.display(), cause))?;
        }
        write_whole(&folder.join("report.html"), self.html())
    }
}
