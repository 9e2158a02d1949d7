//! One of fio's JSON reports: its jobs, each with the options that it ran with.

use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use super::job::Job;
use crate::collections::distinct;
use crate::config::settings::plain;

/// No job file has more, and each takes a search through the others.
const OPTION_LIMIT: usize = 1000;

/// Options in the order given. fio prints a key each time that it was set, and a JSON object would keep only one.
#[derive(Default, PartialEq)]
struct Listed(Vec<(String, String)>);

impl<'de> Visitor<'de> for Listed {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("options")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((name, value)) = map.next_entry::<String, Value>()? {
            if self.0.len() == OPTION_LIMIT {
                return Err(serde::de::Error::custom("over 1,000 options"));
            }
            self.0.push((name, plain(&value)));
        }
        Ok(self)
    }
}

impl<'de> Deserialize<'de> for Listed {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

#[derive(Deserialize)]
struct Entry {
    #[serde(default, rename = "job options")]
    options: Listed,
    #[serde(flatten)]
    figures: Value,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Report {
    #[serde(rename = "global options")]
    global: Listed,
    /// With `--client` they have the other key, and their sum follows them.
    #[serde(alias = "client_stats")]
    jobs: Vec<Entry>,
    disk_util: Vec<Value>,
}

impl Report {
    fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.jobs.iter().filter(|entry| entry.figures["jobname"] != "All clients")
    }

    pub fn jobs(&self) -> Vec<Job<'_>> {
        self.entries().map(|entry| Job::new(&self.global.0, &entry.options.0, &entry.figures)).collect()
    }

    /// `--status-interval` prints the same jobs again and again, with their totals so far.
    pub fn continues(&self, earlier: &Self) -> bool {
        let bytes = |job: &Entry| ["read", "write", "mixed"].map(|side| job.figures[side]["io_bytes"].as_u64());
        let follows = |(now, then): (&Entry, &Entry)| {
            now.figures["jobname"] == then.figures["jobname"]
                && now.options == then.options
                && bytes(now).iter().zip(bytes(then)).all(|(now, then)| *now >= then)
        };
        self.global == earlier.global
            && self.jobs.len() == earlier.jobs.len()
            && self.entries().zip(earlier.entries()).all(follows)
    }

    /// The disks that did work. A RAID or a logical volume is listed beside its disks, with their sums.
    pub fn busy_disks(&self) -> Vec<&str> {
        let is_busy = |disk: &&Value| {
            disk.get("aggr_util").is_none() && ["read_ios", "write_ios"].iter().any(|key| disk[key].as_u64() > Some(0))
        };
        distinct(self.disk_util.iter().filter(is_busy).filter_map(|disk| disk["name"].as_str()))
    }
}
