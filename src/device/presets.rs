//! The built-in drives. Each is a device file whose first line sums it up.

/// Names and texts.
pub(crate) const PRESETS: [(&str, &str); 6] = [
    ("tlc", include_str!("presets/tlc.toml")),
    ("qlc", include_str!("presets/qlc.toml")),
    ("req-block", include_str!("presets/req-block.toml")),
    ("vs-batch", include_str!("presets/vs-batch.toml")),
    ("cac", include_str!("presets/cac.toml")),
    ("procache", include_str!("presets/procache.toml")),
];

pub(crate) const DEFAULT_PRESET: &str = "tlc";
