//! `nandlab new`

use std::path::Path;

use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::output::print_text;
use crate::base::{Error, Result, excerpt};
use crate::config::{Kind, Registry, Template};
use crate::files::{create_folder, write_whole};

/// Python takes no class of these names.
const PYTHON_CONSTANTS: [&str; 3] = ["None", "True", "False"];
/// Cargo takes no program of these names, since its own folders have them.
const CARGO_FOLDERS: [&str; 4] = ["build", "deps", "examples", "incremental"];

fn kind_parser() -> impl TypedValueParser<Value = (Kind, Template)> {
    let kinds = || Kind::ALL.iter().filter_map(|&kind| Some((kind, kind.template()?)));
    PossibleValuesParser::new(kinds().map(|(kind, _)| kind.name()))
        .map(move |name| kinds().find(|(kind, _)| kind.name() == name).expect("the name is one of theirs"))
}

#[derive(clap::Args)]
#[command(after_help = "Example:\n  nandlab new policy mine")]
pub(super) struct Args {
    /// What the part does
    #[arg(value_parser = kind_parser())]
    kind: (Kind, Template),
    /// Its name, in lower-case words with hyphens between them
    name: String,
    /// Write a crate NAME/ with the whole command line, in place of NAME.py
    #[arg(long)]
    rust: bool,
}

/// It builds on the source that this program came from, if that is still there.
fn manifest(name: &str) -> String {
    let source = env!("CARGO_MANIFEST_DIR");
    let dependency = match Path::new(source).join("Cargo.toml").is_file() {
        true => format!("{{ path = {} }}", toml::Value::from(source)),
        false => format!("\"{}\"", env!("CARGO_PKG_VERSION")),
    };
    format!(
        "[package]\nname = \"{name}\"\nversion = \"0.1.0\"\nedition = \"2024\"\n\n[dependencies]\nnandlab = {dependency}\n\n[workspace]\n"
    )
}

/// The name of the class or struct, from which the part's name follows again.
fn type_name(name: &str) -> Result<String> {
    let is_word = |word: &str| {
        let letters = word.trim_end_matches(|c: char| c.is_ascii_digit());
        !letters.is_empty() && letters.bytes().all(|byte| byte.is_ascii_lowercase())
    };
    if !name.split('-').all(is_word) || name.len() > 64 || name == "nandlab" {
        let name = excerpt(name.as_bytes());
        return Err(Error::settings(format!(
            "`{name}` cannot name a part; use lower-case words with hyphens, as in hot-first"
        )));
    }
    let words = name.split('-').map(|word| word[..1].to_uppercase() + &word[1..]);
    // Capitals that meet would read as one word.
    Ok(words.collect::<Vec<_>>().join(if name.split('-').any(|word| word.len() == 1) { "_" } else { "" }))
}

pub(super) fn execute(args: Args) -> Result<()> {
    let name = args.name.strip_suffix(".py").unwrap_or(&args.name).replace('_', "-");
    let ((kind, template), class) = (args.kind, type_name(&name)?);
    if Registry::default().names_of(kind).any(|known| known == name) {
        return Err(Error::settings(format!("`{name}` is built in; choose another name")));
    }
    kind.check_name(&name)?;
    if args.rust && CARGO_FOLDERS.contains(&name.as_str()) {
        return Err(Error::settings(format!("cargo builds no program called `{name}`; choose another name")));
    }
    let file = args.name.strip_suffix(".py").unwrap_or(&args.name).to_owned() + if args.rust { "" } else { ".py" };
    if Path::new(&file).symlink_metadata().is_ok() {
        return Err(Error::settings(format!("{file} exists; remove it, or choose another name")));
    }
    let (program, flags) = if args.rust {
        let source = template.rust.replace("\"mine\"", &format!("\"{name}\"")).replace("Mine", &format!("{class}Part"));
        create_folder(&Path::new(&file).join("src"))?;
        write_whole(&Path::new(&file).join("Cargo.toml"), manifest(&name))?;
        write_whole(&Path::new(&file).join("src/main.rs"), source)?;
        (format!("cargo run --release --manifest-path {file}/Cargo.toml --"), String::new())
    } else {
        // An underscore keeps the class from a name that means something else there, and the part's name has none.
        let is_taken =
            PYTHON_CONSTANTS.contains(&class.as_str()) || template.python.contains(&format!("import {class}\n"));
        let class = if is_taken { class + "_" } else { class };
        write_whole(Path::new(&file), template.python.replace("Mine", &class))?;
        ("nandlab".into(), format!(" --plugin {file}"))
    };
    let comparison = template.comparison.replace('*', &name);
    print_text(&format!(
        "wrote {file}\ncheck it:\n  {program} test {name}{flags}\ncompare it with its rivals:\n  {program} compare {comparison}{flags} --out {name}-report"
    ))
}
