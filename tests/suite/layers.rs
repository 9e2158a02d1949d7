//! The source's own shape.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use crate::support::*;

/// From the top.
const LAYERS: &str = "cli report calibrate study live run device host drive cache frontend ftl flash trace config collections files base";

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    folder.read_dir().unwrap().map(|entry| entry.unwrap().path())
}

/// The Rust files at or under `path`.
fn sources(path: &Path) -> Vec<PathBuf> {
    match path.is_dir() {
        true => entries(path).flat_map(|entry| sources(&entry)).collect(),
        false => Vec::from_iter(path.extension().is_some_and(|ending| ending == "rs").then(|| path.into())),
    }
}

/// A file without its comments.
fn code(path: &Path) -> String {
    let text = std::fs::read_to_string(path).unwrap();
    text.lines().filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n")
}

fn module_of(src: &Path, path: &Path) -> Vec<String> {
    let path = path.strip_prefix(src).unwrap().with_extension("");
    path.iter().map(|part| part.to_str().unwrap().to_owned()).filter(|part| part != "mod").collect()
}

/// The names that `code` takes straight from the module `prefix`, alone or in braces.
fn names_under<'a>(code: &'a str, prefix: &str) -> Vec<&'a str> {
    let is_name = |c: char| c.is_alphanumeric() || c == '_';
    let first_name = |text: &'a str| text.trim_start().split(|c| !is_name(c)).next().unwrap();
    let mut names = Vec::new();
    for (at, found) in code.match_indices(&format!("{prefix}::")).filter(|(at, _)| !code[..*at].ends_with("::")) {
        let (rest, mut depth) = (&code[at + found.len()..], 0);
        names.push(first_name(rest));
        for (at, c) in rest.char_indices() {
            depth += i32::from(c == '{') - i32::from(c == '}');
            match (depth, c) {
                (..=0, _) => break,
                (1, '{' | ',') => names.push(first_name(&rest[at + 1..])),
                _ => {}
            }
        }
    }
    names
}

/// The files and folders at any depth of `folder` that import themselves by way of their siblings. What a child takes
/// from its own `mod.rs` does not count.
fn circles(src: &Path, folder: &Path) -> BTreeSet<String> {
    let parent = module_of(src, folder);
    let mut imports = BTreeMap::<String, BTreeSet<String>>::new();
    for file in sources(folder) {
        let (module, code) = (module_of(src, &file), code(&file));
        let Some(child) = module.get(parent.len()) else { continue };
        let absolute = [&["crate".to_owned()], &parent[..]].concat().join("::");
        let relative = vec!["super"; module.len() - parent.len()].join("::");
        let names = [names_under(&code, &absolute), names_under(&code, &relative)].concat();
        imports
            .entry(child.clone())
            .or_default()
            .extend(names.into_iter().filter(|name| name != child).map(Into::into));
    }
    let is_in_circle = |start: &&String| {
        let (mut reached, mut waiting) = (BTreeSet::new(), vec![*start]);
        while let Some(child) = waiting.pop() {
            waiting.extend(imports.get(child).into_iter().flatten().filter(|&name| reached.insert(name)));
        }
        reached.contains(start)
    };
    let own = imports.keys().filter(is_in_circle).map(|child| format!("{}/{child}", parent.join("/")));
    own.chain(entries(folder).filter(|entry| entry.is_dir()).flat_map(|inner| circles(src, &inner))).collect()
}

#[test]
fn siblings_import_each_other_in_no_circle() {
    let src = in_repository("src");
    assert_eq!(circles(&src, &src), BTreeSet::new());
}

#[test]
fn a_circle_is_found_however_its_imports_are_spelt() {
    let src = tempfile::tempdir().unwrap();
    std::fs::create_dir_all(src.path().join("top/c")).unwrap();
    for (file, text) in [
        ("mod.rs", "use a::A;"),
        ("a.rs", "use super::{Own, e::{d, E}, b};"),
        ("b.rs", "fn f() { crate::top::c::g() }"),
        ("c/inner.rs", "use super::super::a::A;\nuse super::d;"),
        ("d.rs", "use super::a::A;"),
        ("e.rs", "use super::Own;\n// super::a"),
    ] {
        std::fs::write(src.path().join("top").join(file), text).unwrap();
    }
    assert_eq!(Vec::from_iter(circles(src.path(), src.path())), ["top/a", "top/b", "top/c"]);
}

#[test]
fn imports_point_down() {
    let mut files = 0;
    for path in entries(&in_repository("src")) {
        if path.ends_with("lib.rs") || path.ends_with("main.rs") {
            continue;
        }
        let layers: Vec<&str> = LAYERS.split(' ').collect();
        let depth = layers.iter().position(|layer| path.ends_with(layer));
        let above = &layers[..depth.unwrap_or_else(|| panic!("{} is no known layer", path.display()))];
        for file in sources(&path) {
            let upward =
                names_under(&code(&file), "crate").into_iter().find(|name| above.contains(name)).map(String::from);
            assert_eq!(upward, None, "{}", file.display());
            files += 1;
        }
    }
    assert!(files > 200);
}
