//! The manual's reference tables come from the registries. `NANDLAB_UPDATE_DOCS=1 cargo test` rewrites them.

use serde_json::Value;

use crate::command_line::json;
use crate::support::*;

fn text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

/// The first column is a name.
fn table(entries: &[Value], columns: &[&str]) -> String {
    let row = |cells: Vec<String>| format!("| {} |\n", cells.join(" | "));
    let cell = |entry: &Value, key: &str| match (key, &entry[key]) {
        ("name" | "default", value) => format!("`{}`", text(value)),
        (_, Value::Array(items)) => items.iter().map(|item| format!("`{}`", text(item))).collect::<Vec<_>>().join(", "),
        (_, value) => text(value),
    };
    let header = row(columns.iter().map(|key| key.replace("help", "meaning")).collect())
        + &row(vec!["---".into(); columns.len()]);
    header + &entries.iter().map(|entry| row(columns.iter().map(|key| cell(entry, key)).collect())).collect::<String>()
}

fn parameter_table(parameters: &[Value]) -> String {
    if parameters.is_empty() {
        String::new()
    } else {
        format!("\n{}", table(parameters, &["name", "default", "accepts", "help"]))
    }
}

fn policy_sections(policies: &[Value]) -> String {
    let section = |policy: &Value| {
        let paragraph = |text: String| if text.is_empty() { text } else { format!("\n{text}\n") };
        let source = Some(text(&policy["source"])).filter(|source| !source.is_empty());
        let source = source
            .map(|source| format!(" Source: {source}. Fidelity: {}.", text(&policy["fidelity"])))
            .unwrap_or_default();
        let (summary, parameters) =
            (text(&policy["summary"]) + &source, parameter_table(policy["parameters"].as_array().unwrap()));
        format!(
            "\n### `{}`\n{}{}{parameters}",
            text(&policy["name"]),
            paragraph(summary),
            paragraph(text(&policy["reading"]))
        )
    };
    table(policies, &["name", "kind", "fidelity", "summary"]) + &policies.iter().map(section).collect::<String>()
}

fn workload_tables(workloads: &[Value]) -> String {
    let own: Vec<Value> = workloads.iter().filter(|workload| !text(&workload["name"]).contains('/')).cloned().collect();
    let mut parameters: Vec<Value> = Vec::new();
    for parameter in own.iter().flat_map(|workload| workload["parameters"].as_array().unwrap()) {
        if parameters.iter().all(|known| known["name"] != parameter["name"]) {
            parameters.push(parameter.clone());
        }
    }
    table(&own, &["name", "summary"]) + &parameter_table(&parameters)
}

#[test]
fn the_reference_tables_are_current() {
    let lists = json("list");
    let list = |name: &str| lists[name].as_array().unwrap().as_slice();
    let parts = [
        ("docs/policies.md", "policies", policy_sections(list("policies"))),
        ("docs/settings.md", "settings", table(list("settings"), &["name", "default", "accepts", "help"])),
        ("docs/settings.md", "devices", table(list("devices"), &["name", "geometry", "times", "cache", "summary"])),
        ("docs/ftl.md", "collectors", table(list("collectors"), &["name", "summary"])),
        ("docs/wear.md", "placements", table(list("placements"), &["name", "summary"])),
        ("docs/traces.md", "formats", table(list("formats"), &["name", "aliases", "summary"])),
        ("docs/synthetic.md", "workloads", workload_tables(list("workloads"))),
    ];
    for (page, name, generated) in parts {
        let path = in_repository(page);
        let current = std::fs::read_to_string(&path).unwrap().replace("\r\n", "\n");
        let (before, rest) = current.split_once(&format!("<!-- generated: {name} -->\n")).unwrap();
        let (_, after) = rest.split_once("<!-- end -->").unwrap();
        let wanted = format!("{before}<!-- generated: {name} -->\n{generated}<!-- end -->{after}");
        if std::env::var_os("NANDLAB_UPDATE_DOCS").is_some() {
            std::fs::write(path, wanted).unwrap();
        } else {
            assert!(current == wanted, "the {name} in {page} are out of date; run NANDLAB_UPDATE_DOCS=1 cargo test");
        }
    }
}
