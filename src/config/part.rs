//! A part as a scheme or a setting has chosen it, such as `leaftl:gamma=4`.

use std::fmt;
use std::sync::Arc;

use super::handle::Handle;
use super::parameter::Arguments;
use super::spec::{Setup, Spec};

#[derive(Clone)]
pub(crate) struct Part {
    pub spec: Arc<Spec>,
    pub(super) arguments: Arguments,
}

impl Part {
    /// One that no registry has, with no parameters.
    pub fn unlisted(spec: Spec) -> Self {
        Self { spec: Arc::new(spec), arguments: Arguments::default() }
    }

    pub fn name(&self) -> &str {
        &self.spec.name
    }

    /// The value of a parameter that it has.
    pub fn argument(&self, name: &str) -> &str {
        self.arguments.choice(name)
    }

    /// Whether it is the built-in one of that name.
    pub fn is(&self, name: &str) -> bool {
        self.spec.is_built_in && self.spec.name == name
    }

    pub fn builds(&self) -> bool {
        self.spec.builder.is_some()
    }

    pub fn handle(&self, run: &Handle) -> Handle {
        run.of_part(format!("{} `{}`", self.spec.kind.name(), self.spec.name))
    }

    pub fn setup<S>(&self, shape: S, run: &Handle) -> Setup<'_, S> {
        let Spec { kind, frees_ahead, .. } = *self.spec;
        Setup { shape, run: self.handle(run), arguments: &self.arguments, kind, frees_ahead }
    }

    pub fn build<S: 'static, T: 'static>(&self, shape: S, run: &Handle) -> Option<T> {
        // Nothing shows whether a program's own part looks at the times, so it is taken to.
        if !self.spec.is_built_in && !self.spec.tells_of_reading_times {
            run.has_read_times();
        }
        Some(self.spec.builder.as_ref()?.call(&self.setup(shape, run)))
    }
}

/// With every parameter spelt out.
impl fmt::Display for Part {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.spec.name, self.arguments)
    }
}

impl fmt::Debug for Part {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
