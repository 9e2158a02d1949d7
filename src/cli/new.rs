//! `nandlab new`

use std::path::Path;

use super::output::print_text;
use crate::base::{Error, Result, excerpt};
use crate::config::{self, Registry};
use crate::files::{create_folder, write_whole};

#[derive(Clone, Copy, clap::ValueEnum)]
enum Kind {
    Policy,
    Admission,
    Prefetcher,
    MapCache,
    Placer,
    Collector,
}

#[derive(clap::Args)]
#[command(after_help = "Example:\n  nandlab new policy mine")]
pub(super) struct Args {
    /// What the part does
    kind: Kind,
    /// Its name, in lower-case words with hyphens between them
    name: String,
    /// Write a crate NAME/ with the whole command line, in place of NAME.py
    #[arg(long)]
    rust: bool,
}

struct Template {
    kind: config::Kind,
    python: &'static str,
    rust: &'static str,
    /// The arguments of `compare`, where a star stands for the name.
    comparison: &'static str,
}

impl Kind {
    fn template(self) -> Template {
        macro_rules! template {
            ($kind:ident, $file:literal, $comparison:literal) => {
                Template {
                    kind: config::Kind::$kind,
                    python: include_str!(concat!("../../templates/", $file, ".py")),
                    rust: include_str!(concat!("../../templates/", $file, ".rs")),
                    comparison: $comparison,
                }
            };
        }
        match self {
            Self::Policy => {
                template!(Policy, "policy", "sample:ext4-zipf --cache 1MiB,4MiB,16MiB --policy lru,arc,adaptive,*")
            }
            Self::Admission => {
                template!(
                    Admission,
                    "admission",
                    "sample:ext4-zipf --cache 1MiB,4MiB --policy lru,procache+lru,refcount+lru,*+lru"
                )
            }
            Self::Prefetcher => {
                template!(Prefetcher, "prefetcher", "synth:mixed:reads=1 --set cache.prefetch=none,sequential,stream,*")
            }
            Self::MapCache => {
                template!(
                    MapCache,
                    "map_cache",
                    "sample:ext4-zipf --set ftl.map_cache=64KiB --set ftl.mapping=dftl,s-ftl,leaftl,*"
                )
            }
            Self::Placer => {
                template!(
                    Placer,
                    "placer",
                    "sample:ext4-zipf --fit-drive --cache 256KiB --set ftl.placement=none,dac,lifetime,*"
                )
            }
            Self::Collector => {
                template!(
                    Collector,
                    "collector",
                    "sample:ext4-zipf --fit-drive --cache 256KiB --set ftl.gc=greedy,fifo,cost-benefit,*"
                )
            }
        }
    }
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
    let (template, class) = (args.kind.template(), type_name(&name)?);
    if Registry::default().names_of(template.kind).any(|known| known == name) {
        return Err(Error::settings(format!("`{name}` is built in; choose another name")));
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
        write_whole(Path::new(&file), template.python.replace("Mine", &class))?;
        ("nandlab".into(), format!(" --plugin {file}"))
    };
    let comparison = template.comparison.replace('*', &name);
    print_text(&format!(
        "wrote {file}\ncheck it:\n  {program} test {name}{flags}\ncompare it with its rivals:\n  {program} compare {comparison}{flags} --out {name}-report"
    ))
}
