//! The source's own shape.

use std::path::Path;

use crate::support::*;

/// From the top.
const LAYERS: &str = "cli report study live run device host drive cache ftl flash trace config collections files base";

fn check(path: &Path, above: &[&str]) -> usize {
    if path.is_dir() {
        return path.read_dir().unwrap().map(|entry| check(&entry.unwrap().path(), above)).sum();
    }
    let text = std::fs::read_to_string(path).unwrap();
    for line in text.lines().filter(|line| !line.trim_start().starts_with("//")) {
        assert!(above.iter().all(|layer| !line.contains(&format!("crate::{layer}"))), "{}: {line}", path.display());
    }
    1
}

#[test]
fn imports_point_down() {
    let mut files = 0;
    for path in in_repository("src").read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        if path.ends_with("lib.rs") || path.ends_with("main.rs") {
            continue;
        }
        let layers: Vec<&str> = LAYERS.split(' ').collect();
        let depth = layers.iter().position(|layer| path.ends_with(layer));
        files += check(&path, &layers[..depth.unwrap_or_else(|| panic!("{} is no known layer", path.display()))]);
    }
    assert!(files > 200);
}
