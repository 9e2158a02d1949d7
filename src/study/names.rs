//! Short names for traces.

use std::collections::HashMap;

const ENDINGS: &str = "gz zst xz bz2 tar tgz zip csv tsv txt log ascii trace nlt ftrace blkparse blktrace iolog spc \
                       vscsi disksim load";
/// A name with no file's ending is left as it is if it is up to this long, or is a phrase.
const SHORT: usize = 20;

/// Between the traces that share a drive.
pub(super) const TENANTS: &str = " + ";

fn without_endings(mut name: &str) -> &str {
    let is_ending = |ending: &str| ENDINGS.split(' ').any(|known| known.eq_ignore_ascii_case(ending));
    while let Some((stem, _)) = name.rsplit_once('.').filter(|(stem, ending)| !stem.is_empty() && is_ending(ending)) {
        name = stem;
    }
    name
}

/// What a trace is called if nothing else is, and the parts that may tell it from another.
fn split(name: &str) -> (&str, Vec<&str>) {
    if let Some(workload) = name.strip_prefix("synth:").or(name.strip_prefix("sample:")) {
        let mut parts = workload.split(':');
        return (parts.next().unwrap_or_default(), parts.collect());
    }
    if (name.len() <= SHORT || name.contains(' ') && !name.starts_with('/')) && without_endings(name) == name {
        return (name, Vec::new());
    }
    let mut parts: Vec<&str> = name.split(['/', '\\']).filter(|part| !part.is_empty()).map(without_endings).collect();
    (parts.pop().unwrap_or(name), parts)
}

/// Each of the distinct `names` without folders, endings and parameters, but for those that tell it from the others.
pub(crate) fn short_names(names: &[&str]) -> Vec<String> {
    if names.iter().any(|name| name.contains(TENANTS)) {
        let traces = crate::collections::distinct(names.iter().flat_map(|name| name.split(TENANTS)));
        let short: HashMap<_, _> = traces.iter().copied().zip(short_names(&traces)).collect();
        return names
            .iter()
            .map(|name| name.split(TENANTS).map(|of| short[of].as_str()).collect::<Vec<_>>().join(TENANTS))
            .collect();
    }
    let mut namesakes: HashMap<&str, Vec<Vec<&str>>> = HashMap::new();
    names.iter().map(|name| split(name)).for_each(|(stem, parts)| namesakes.entry(stem).or_default().push(parts));
    let shorten = |name: &&str| {
        let (stem, mut parts) = split(name);
        parts.retain(|part| !namesakes[stem].iter().all(|others| others.contains(part)));
        match name.starts_with("synth:") {
            true => [&[stem], &parts[..]].concat().join(":"),
            false => [&parts[..], &[stem]].concat().join("/"),
        }
    };
    let (short, mut uses): (Vec<String>, HashMap<String, u32>) = (names.iter().map(shorten).collect(), HashMap::new());
    short.iter().for_each(|short| *uses.entry(short.clone()).or_default() += 1);
    short.into_iter().zip(names).map(|(short, &name)| if uses[&short] > 1 { name.into() } else { short }).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn names_keep_what_tells_them_apart() {
        let pairs = [
            ("/data/msr.tar/MSR/hm_1.csv.gz", "hm_1"),
            ("/data/monday/raw/sda.blkparse", "monday/sda"),
            ("/data/friday/raw/sda.blkparse", "friday/sda"),
            ("synth:zipf:requests=9:theta=0.8", "zipf:theta=0.8"),
            ("synth:zipf:requests=9", "zipf"),
            ("sample:ext4-zipf", "ext4-zipf"),
            ("a.csv", "a.csv"),
            ("a.csv.gz", "a.csv.gz"),
            ("OLTP r/w", "OLTP r/w"),
            ("OLTP with a read/write mix of 70/30", "OLTP with a read/write mix of 70/30"),
            ("sample:ext4-zipf + /data/b.csv", "ext4-zipf + b"),
        ];
        assert_eq!(super::short_names(&pairs.map(|pair| pair.0)), pairs.map(|pair| pair.1));
    }
}
