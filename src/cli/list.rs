//! `nandlab list`

use serde_json::{Map, Value, json};

use super::output::{print_json, print_text};
use super::table::{paragraph, prose};
use crate::base::{Error, Result, unknown};
use crate::collections::distinct;
use crate::config::parameter::Parameter;
use crate::config::settings::plain;
use crate::config::{Kind, Registry, Spec};
use crate::device::{Device, PRESETS};
use crate::trace::format::FORMATS;
use crate::trace::synth::workloads;

fn topics() -> Vec<&'static str> {
    distinct(Kind::ALL.iter().map(|kind| kind.topic()).chain(["devices", "formats", "workloads", "settings"]))
}

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  nandlab list policies\n  nandlab list policies req-block\n  nandlab list settings --json"
)]
pub(super) struct Args {
    /// What to list; all if left out
    #[arg(value_parser = topics())]
    topic: Option<String>,
    /// One of them, to show in full
    name: Option<String>,
    /// Print JSON, with every detail
    #[arg(long)]
    json: bool,
}

struct Listing {
    name: &'static str,
    /// The keys of an entry that the table shows.
    columns: &'static [&'static str],
    entries: Vec<Value>,
}

fn parameters(parameters: &[Parameter]) -> Vec<Value> {
    parameters
        .iter()
        .map(|p| json!({"name": p.name, "default": p.default, "accepts": p.accepts(), "help": p.help}))
        .collect()
}

/// Those that can stand where one of `kind` can.
fn parts(registry: &Registry, kind: Kind) -> Vec<Value> {
    let entry = |spec: &Spec| {
        let how = spec.frees_ahead.map(|ahead| ahead.how());
        let summary = how
            .iter()
            .fold(spec.summary.clone(), |summary, how| format!("{summary} Frees slots ahead of need, {how}."));
        json!({
            "name": spec.name, "kind": spec.kind.name(), "summary": summary, "frees_ahead": how, "source": spec.source,
            "fidelity": spec.fidelity.name(), "parameters": parameters(&spec.parameters), "reading": spec.reading,
            "plugin": spec.plugin.as_ref().map(|plugin| &plugin.file),
        })
    };
    let is_listed =
        |spec: &&Spec| spec.kind.setting() == kind.setting() && (kind != Kind::MapCache || spec.builder.is_some());
    registry.specs().filter(is_listed).map(entry).collect()
}

fn devices() -> Result<Vec<Value>> {
    let entry = |(name, text): (&str, &str)| {
        let device = Device::preset(name)?;
        let joined = |keys: &str, joint| {
            keys.split(' ').filter_map(|key| device.get(&format!("flash.{key}"))).collect::<Vec<_>>().join(joint)
        };
        let settings: Map<String, Value> =
            device.settings().into_iter().map(|setting| (setting.key.into(), setting.value)).collect();
        Ok(json!({
            "name": name,
            "geometry": joined("channels chips_per_channel dies_per_chip planes_per_die blocks_per_plane pages_per_block page_size", "x"),
            "times": joined("read program erase", "/"),
            "cache": device.get("cache.size"),
            "summary": text.lines().next().unwrap_or_default().trim_start_matches("# "),
            "settings": settings,
        }))
    };
    PRESETS.into_iter().map(entry).collect()
}

fn listing(name: &'static str, registry: &Registry) -> Result<Listing> {
    let listing = |columns, entries| Ok(Listing { name, columns, entries });
    if let Some(&kind) = Kind::ALL.iter().find(|kind| kind.topic() == name) {
        return match kind.setting() {
            None => listing(&["name", "kind", "fidelity", "parameters", "summary"], parts(registry, kind)),
            Some(_) => listing(&["name", "parameters", "summary"], parts(registry, kind)),
        };
    }
    match name {
        "devices" => listing(&["name", "geometry", "times", "cache", "summary"], devices()?),
        "formats" => {
            let entries = FORMATS.map(|f| json!({"name": f.name, "aliases": f.aliases, "summary": f.summary}));
            listing(&["name", "summary"], entries.into())
        }
        "workloads" => {
            let entries = workloads()
                .into_iter()
                .map(|w| json!({"name": w.name, "summary": w.summary, "parameters": parameters(&w.parameters)}));
            listing(&["name", "parameters", "summary"], entries.collect())
        }
        _ => {
            let entries = Device::plain()
                .registry(registry)
                .settings()
                .into_iter()
                .map(|s| json!({"name": s.key, "default": s.value, "accepts": s.accepts, "help": s.help}));
            listing(&["name", "default", "accepts", "help"], entries.collect())
        }
    }
}

impl Listing {
    fn table(&self) -> String {
        let cell = |value: &Value| match value.as_array() {
            Some(list) => list
                .iter()
                .map(|p| format!("{}={}", plain(&p["name"]), plain(&p["default"])))
                .collect::<Vec<_>>()
                .join(" "),
            None => plain(value),
        };
        let title = self.name.to_uppercase();
        let header = [&[title.as_str()], &self.columns[1..]].concat();
        prose(
            &header,
            self.entries.iter().map(|entry| self.columns.iter().map(|key| cell(&entry[key])).collect()).collect(),
            &["parameters", "fidelity", "kind", "times", "geometry", "accepts"],
        )
    }

    fn find(&self, name: &str) -> Result<&Value> {
        let is_it = |known: &Value| known.as_str().is_some_and(|known| known.eq_ignore_ascii_case(name.trim()));
        let has_name = |entry: &&Value| {
            is_it(&entry["name"]) || entry["aliases"].as_array().is_some_and(|all| all.iter().any(is_it))
        };
        let names = self.entries.iter().filter_map(|entry| entry["name"].as_str());
        let missing =
            || Error::settings(format!("{} `nandlab list {}` shows all", unknown("name", name, names), self.name));
        self.entries.iter().find(has_name).ok_or_else(missing)
    }
}

/// Its texts, and then a table of its parameters or settings.
fn in_full(entry: &Value) -> String {
    let (mut lines, mut tables) = (Vec::new(), Vec::new());
    for (key, value) in entry.as_object().into_iter().flatten() {
        match value {
            Value::Null => {}
            // The summary says it.
            _ if key == "frees_ahead" => {}
            Value::Array(all) if all.is_empty() => {}
            Value::Array(all) if key == "parameters" => {
                let row = |one: &Value| ["name", "default", "accepts", "help"].map(|key| plain(&one[key])).into();
                tables.push(prose(&["PARAMETER", "default", "accepts", "help"], all.iter().map(row).collect(), &[]));
            }
            Value::Array(all) => lines.push(vec![key.clone(), all.iter().map(plain).collect::<Vec<_>>().join(", ")]),
            Value::Object(all) => {
                let rows = all.iter().map(|(key, value)| vec![key.clone(), plain(value)]);
                tables.push(prose(&["SETTING", "value"], rows.collect(), &[]));
            }
            Value::String(text) if text.is_empty() => {}
            Value::String(text) if key == "reading" => tables.push(paragraph(&format!("Our reading: {text}"))),
            _ => lines.push(vec![key.clone(), plain(value)]),
        }
    }
    std::iter::once(prose(&[], lines, &[])).chain(tables).collect::<Vec<_>>().join("\n\n")
}

pub(super) fn execute(args: Args, registry: &Registry) -> Result<()> {
    let chosen = topics().into_iter().filter(|&topic| args.topic.as_ref().is_none_or(|chosen| chosen == topic));
    let listings = chosen.map(|topic| listing(topic, registry)).collect::<Result<Vec<_>>>()?;
    if let Some(name) = &args.name {
        let entry = listings[0].find(name)?;
        return if args.json { print_json(entry) } else { print_text(&in_full(entry)) };
    }
    match (args.json, args.topic) {
        (true, Some(_)) => print_json(&listings[0].entries),
        (true, None) => print_json(
            &listings.into_iter().map(|all| (all.name.to_owned(), all.entries.into())).collect::<Map<_, _>>(),
        ),
        (false, _) => print_text(&listings.iter().map(Listing::table).collect::<Vec<_>>().join("\n\n")),
    }
}
