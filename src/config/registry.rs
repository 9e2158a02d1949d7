//! All parts that a run can name.

use std::fmt;
use std::sync::Arc;

use super::kind::Kind;
use super::parameter::Arguments;
use super::part::Part;
use super::spec::Spec;
use crate::base::{Error, Result, unknown};

/// The parts that schemes and settings can name. The default has all the built-in ones.
#[derive(Clone)]
pub struct Registry(pub(crate) Arc<Vec<Arc<Spec>>>);

/// The stages of a scheme share their names, and each other kind has its own.
fn clashes(one: &Spec, other: &Spec) -> bool {
    one.name == other.name && one.kind.setting() == other.kind.setting()
}

impl Registry {
    /// Adds a part. Its name is made of lower-case letters, digits and hyphens. It takes the place
    /// of one of the same name and kind, so that a program keeps working when that name becomes built in.
    pub fn register(&mut self, spec: Spec) -> Result<()> {
        let name = &spec.name;
        spec.kind.check_name(name)?;
        for parameter in &spec.parameters {
            let faulty = |cause| Error::settings(format!("{name}: the default of `{}` {cause}", parameter.name));
            parameter.normalise(&parameter.default).map_err(faulty)?;
        }
        self.add(Arc::new(Spec { is_built_in: false, ..spec }));
        Ok(())
    }

    fn add(&mut self, spec: Arc<Spec>) {
        let specs = Arc::make_mut(&mut self.0);
        specs.retain(|known| !clashes(known, &spec));
        specs.push(spec);
    }

    /// The same, with the parts that have been added to `other`.
    pub(crate) fn with(mut self, other: &Self) -> Self {
        if !Arc::ptr_eq(&self.0, &other.0) {
            other.0.iter().filter(|spec| !spec.is_built_in).for_each(|spec| self.add(spec.clone()));
        }
        self
    }

    /// The same, where each added part that has no [`Spec::version`] has this one.
    pub(crate) fn versioned(mut self, version: &str) -> Self {
        for spec in Arc::make_mut(&mut self.0).iter_mut().filter(|spec| !spec.is_built_in && spec.version.is_none()) {
            Arc::make_mut(spec).version = Some(version.into());
        }
        self
    }

    /// Every part of every kind.
    pub fn specs(&self) -> impl Iterator<Item = &Spec> {
        self.0.iter().map(|spec| &**spec)
    }

    /// The names of all stages of a scheme.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.names_of(Kind::Policy)
    }

    /// Those that can stand where one of `kind` can.
    pub(crate) fn names_of(&self, kind: Kind) -> impl Iterator<Item = &str> {
        self.specs().filter(move |spec| spec.kind.setting() == kind.setting()).map(Spec::name)
    }

    /// A setting's default.
    pub(crate) fn built_in(kind: Kind, name: &str) -> Part {
        Self::default().choose(kind, name).expect("a default is built in")
    }

    /// Reads `NAME[:KEY=VALUE]…`. With `Kind::Policy` it may be any stage.
    pub(crate) fn choose(&self, kind: Kind, text: &str) -> Result<Part, String> {
        let mut pieces = text.split(':');
        let name = pieces.next().unwrap_or_default().trim();
        let named = || self.0.iter().filter(|spec| spec.name.eq_ignore_ascii_case(name));
        let Some(spec) = named().find(|spec| spec.kind.setting() == kind.setting()) else {
            return Err(match (named().find(|spec| !spec.is_built_in), kind.setting()) {
                (Some(other), _) => {
                    let place = other.kind.setting().map_or("--policy ".into(), |key| format!("--set {key}="));
                    format!("`{name}` is a {}; name it with {place}{name}", other.kind.name())
                }
                (None, None) => unknown("policy", name, self.names()) + " `nandlab list policies` shows all",
                (None, Some(_)) => unknown("value", name, self.names_of(kind)),
            });
        };
        let arguments =
            Arguments::parse(&spec.parameters, pieces).map_err(|cause| format!("{}: {cause}", spec.name))?;
        Ok(Part { spec: spec.clone(), arguments })
    }
}

/// It is part of a `Device`, whose settings already show the parts that count.
impl fmt::Debug for Registry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Registry")
    }
}
