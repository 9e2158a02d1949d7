//! How settings and parameters are declared and read.

pub(crate) mod parameter;
pub(crate) mod settings;
pub(crate) mod toml_file;
