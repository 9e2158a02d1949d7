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

fn parameter_list(parameters: &[Value]) -> String {
    let item = |parameter: &Value| {
        let [name, default, accepts, help] = ["name", "default", "accepts", "help"].map(|key| text(&parameter[key]));
        let accepts = if accepts == "true, false" { String::new() } else { format!(" ({accepts})") };
        format!("- `{name}={default}`{accepts}: {help}\n")
    };
    parameters.iter().map(item).collect()
}

fn section(policy: &Value) -> String {
    let source = Some(text(&policy["source"])).filter(|source| !source.is_empty()).map(|source| source + ". ");
    let words = source.unwrap_or_default() + &text(&policy["reading"]);
    let paragraphs = [words, parameter_list(policy["parameters"].as_array().unwrap())];
    let filled = paragraphs.iter().map(|paragraph| paragraph.trim()).filter(|paragraph| !paragraph.is_empty());
    let body: String = filled.map(|paragraph| format!("\n{paragraph}\n")).collect();
    if body.is_empty() { body } else { format!("\n### `{}`\n{body}", text(&policy["name"])) }
}

fn part_sections(parts: &[Value]) -> String {
    table(parts, &["name", "summary"]) + &parts.iter().map(section).collect::<String>()
}

fn policy_sections(policies: &[Value]) -> String {
    let overview = |(kind, heading): (&str, &str)| {
        let of_kind: Vec<Value> = policies.iter().filter(|policy| policy["kind"] == kind).cloned().collect();
        format!("### {heading}\n\n{}", table(&of_kind, &["name", "fidelity", "summary"]))
    };
    let kinds = [("policy", "Replacement"), ("admission", "Admission"), ("remapping", "Remapping")];
    assert!(policies.iter().all(|policy| kinds.iter().any(|(kind, _)| policy["kind"] == *kind)));
    kinds.map(overview).join("\n") + &policies.iter().map(section).collect::<String>()
}

fn workload_tables(workloads: &[Value]) -> String {
    let own: Vec<Value> = workloads.iter().filter(|workload| !text(&workload["name"]).contains('/')).cloned().collect();
    let mut parameters: Vec<Value> = Vec::new();
    for parameter in own.iter().flat_map(|workload| workload["parameters"].as_array().unwrap()) {
        if parameters.iter().all(|known| known["name"] != parameter["name"]) {
            parameters.push(parameter.clone());
        }
    }
    table(&own, &["name", "summary"]) + "\n" + &parameter_list(&parameters)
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
        ("docs/prefetching.md", "prefetchers", part_sections(list("prefetchers"))),
        ("docs/ftl.md", "map-caches", part_sections(list("map-caches"))),
        ("docs/slc.md", "slc-managers", part_sections(list("slc-managers"))),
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
