//! The kinds of part. Parsing, `nandlab list`, `nandlab new`, `nandlab test` and Python all go by the one table here.

use crate::base::{Error, Result};

struct Entry {
    name: &'static str,
    /// The setting that names such a part; `None` for a stage of a scheme.
    setting: Option<&'static str>,
    /// The values of that setting which mean that there is no such part.
    absent: &'static [&'static str],
    /// What `nandlab list` shows it under.
    topic: &'static str,
    template: Option<Template>,
}

/// What `nandlab new` writes for a kind.
#[derive(Clone, Copy)]
pub(crate) struct Template {
    pub python: &'static str,
    pub rust: &'static str,
    /// The arguments of `compare` that set it against its rivals. A star stands for its name.
    pub comparison: &'static str,
}

macro_rules! template {
    ($file:literal, $comparison:literal) => {
        Some(Template {
            python: include_str!(concat!("../../templates/", $file, ".py")),
            rust: include_str!(concat!("../../templates/", $file, ".rs")),
            comparison: $comparison,
        })
    };
}

macro_rules! kinds {
    ($($(#[$doc:meta])+ $kind:ident $entry:tt)+) => {
        /// What a part does. The first three are the stages of a scheme, in the order in which a write meets them.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
        #[non_exhaustive]
        pub enum Kind {
            $($(#[$doc])+ $kind,)+
        }

        impl Kind {
            pub(crate) const ALL: &[Self] = &[$(Self::$kind,)+];

            fn entry(self) -> &'static Entry {
                match self {
                    $(Self::$kind => &Entry $entry,)+
                }
            }
        }
    };
}

kinds! {
    /// Lets a write take over the entry of its old address.
    Remapping { name: "remapping", setting: None, absent: &[], topic: "policies", template: None }
    /// Decides what writes enter the cache.
    Admission {
        name: "admission",
        setting: None,
        absent: &[],
        topic: "policies",
        template: template!(
            "admission",
            "sample:ext4-zipf --cache 1MiB,4MiB --policy lru,procache+lru,refcount+lru,*+lru"
        ),
    }
    /// Names the cache's victims.
    Policy {
        name: "policy",
        setting: None,
        absent: &[],
        topic: "policies",
        template: template!("policy", "sample:ext4-zipf --cache 1MiB,4MiB,16MiB --policy lru,arc,adaptive,*"),
    }
    /// Names pages to read ahead.
    Prefetcher {
        name: "prefetcher",
        setting: Some("cache.prefetch"),
        absent: &["none"],
        topic: "prefetchers",
        template: template!("prefetcher", "synth:mixed:reads=1 --set cache.prefetch=none,sequential,stream,*"),
    }
    /// Decides what of the map is in memory.
    MapCache {
        name: "map-cache",
        setting: Some("ftl.mapping"),
        absent: &["none", "page"],
        topic: "map-caches",
        template: template!(
            "map_cache",
            "sample:ext4-zipf --set ftl.map_cache=64KiB --set ftl.mapping=dftl,s-ftl,leaftl,*"
        ),
    }
    /// Sorts pages into streams.
    Placer {
        name: "placer",
        setting: Some("ftl.placement"),
        absent: &["none"],
        topic: "placements",
        template: template!(
            "placer",
            "sample:ext4-zipf --fit-drive --cache 256KiB --set ftl.placement=none,dac,lifetime,*"
        ),
    }
    /// Names garbage collection's victims.
    Collector {
        name: "collector",
        setting: Some("ftl.gc"),
        absent: &["none"],
        topic: "collectors",
        template: template!(
            "collector",
            "sample:ext4-zipf --fit-drive --cache 256KiB --set ftl.gc=greedy,fifo,cost-benefit,*"
        ),
    }
    /// Decides what the SLC region holds.
    SlcManager {
        name: "slc-manager",
        setting: Some("ftl.slc_manager"),
        absent: &["none"],
        topic: "slc-managers",
        template: template!(
            "slc_manager",
            "sample:ext4-zipf --device qlc --fit-drive --cache 256KiB --set ftl.slc_manager=admit-all,small-or-hot,*"
        ),
    }
}

impl Kind {
    pub(crate) fn name(self) -> &'static str {
        self.entry().name
    }

    pub(crate) fn setting(self) -> Option<&'static str> {
        self.entry().setting
    }

    pub(crate) fn topic(self) -> &'static str {
        self.entry().topic
    }

    pub(crate) fn template(self) -> Option<Template> {
        self.entry().template
    }

    /// Whether a value of its setting means that there is no such part.
    pub(crate) fn is_absent_at(self, value: &str) -> bool {
        self.entry().absent.contains(&value)
    }

    /// Whether a part of one's own can have the name.
    pub(crate) fn check_name(self, name: &str) -> Result<()> {
        let kind = self.setting().map_or("stage", |_| self.name());
        let allowed = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'-';
        if name.is_empty() || !name.bytes().all(allowed) {
            return Err(Error::settings(format!(
                "`{name}` cannot name a {kind}: use lower-case letters, digits and hyphens"
            )));
        }
        match self.setting().filter(|_| self.is_absent_at(name)) {
            Some(key) => {
                Err(Error::settings(format!("{key} = {name} means that there is no {kind}; choose another name")))
            }
            None => Ok(()),
        }
    }
}
