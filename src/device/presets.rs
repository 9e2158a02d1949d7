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

/// Presets as they were before a correction.
pub(super) const EARLIER: [(&str, &str); 3] = [
    ("tlc-0.2", include_str!("presets/tlc-0.2.toml")),
    ("qlc-0.2", include_str!("presets/qlc-0.2.toml")),
    ("qlc-0.3", include_str!("presets/qlc-0.3.toml")),
];

/// The preset that a file with this `text` means by `name`. `calibrate` named one only in 0.2.0, and its fit holds for
/// no other.
pub(super) fn as_meant_by<'a>(text: &str, name: &'a str) -> &'a str {
    let earlier =
        EARLIER.iter().map(|(earlier, _)| *earlier).find(|earlier| earlier.strip_suffix("-0.2") == Some(name));
    earlier.filter(|_| text.contains("Fitted by `nandlab calibrate`")).unwrap_or(name)
}
