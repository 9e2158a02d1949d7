//! The Python object behind a part: its methods, and what happens when one raises.

use std::cell::Cell;
use std::collections::{BTreeSet, HashMap};
use std::sync::{Mutex, PoisonError};

use nandlab::part::{self, Command, Context, Handle, Needs};
use pyo3::call::PyCallArgs;
use pyo3::prelude::*;

use crate::answers::wrong_answer;
use crate::job::Job;
use crate::views::{CONTEXT, Completed, Request};

/// nandlab takes some names for the life of the program. Each is kept once.
pub fn interned(text: &str) -> &'static str {
    static KEPT: Mutex<BTreeSet<&str>> = Mutex::new(BTreeSet::new());
    let mut kept = KEPT.lock().unwrap_or_else(PoisonError::into_inner);
    let text = kept.get(text).copied().unwrap_or_else(|| String::from(text).leak());
    kept.insert(text);
    text
}

#[derive(Default, FromPyObject)]
struct Wishes {
    require: HashMap<String, String>,
    prefer: HashMap<String, String>,
    forbid: HashMap<String, String>,
    timing: bool,
    foresight: bool,
    flash_changes: bool,
    page_reads: bool,
}

/// What `nandlab/_plugins.py` makes of an instance: the hooks that it has, and its needs.
#[derive(Default, FromPyObject)]
pub struct Made(HashMap<String, Py<PyAny>>, Wishes);

impl Made {
    fn hook(&mut self, name: &'static str) -> Hook {
        Hook(name, self.0.remove(name))
    }
}

/// A method that the object may lack.
pub struct Hook(&'static str, Option<Py<PyAny>>);

impl Hook {
    pub fn name(&self) -> &str {
        self.0
    }

    pub fn exists(&self) -> bool {
        self.1.is_some()
    }
}

pub struct Object {
    made: Made,
    job: Job,
    run: Handle,
    /// The last that was shown, which serves all calls for it.
    request: Option<Py<Request>>,
    has_failed: Cell<bool>,
    has_been_called: Cell<bool>,
    completed: Hook,
    metadata_bytes: Hook,
    figures: Hook,
    reset_figures: Hook,
    /// The package's own, which gives its warnings about the part and the files that the part has read.
    review: Hook,
}

impl Object {
    pub fn new(made: PyResult<Made>, job: &Job, run: &Handle) -> Self {
        let has_failed = made.is_err().into();
        let mut made = made.unwrap_or_else(|error| {
            job.fail(error, run);
            Made::default()
        });
        let [completed, metadata_bytes, figures, reset_figures, review] =
            ["completed", "metadata_bytes", "figures", "reset_figures", "_review"].map(|name| made.hook(name));
        let (job, run, request, has_been_called) = (job.clone(), run.clone(), None, Cell::new(false));
        Self {
            made,
            job,
            run,
            request,
            has_failed,
            has_been_called,
            completed,
            metadata_bytes,
            figures,
            reset_figures,
            review,
        }
    }

    pub fn skip_review(&mut self) {
        self.review.1 = None;
    }

    pub fn hook(&mut self, name: &'static str) -> Hook {
        self.made.hook(name)
    }

    /// `None` if there is no such method or it raises. After that or Ctrl-C nothing more is called, and the run ends.
    #[inline]
    pub fn ask<T>(&self, hook: &Hook, call: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<T>) -> Option<T> {
        let method = hook.1.as_ref().filter(|_| !self.has_failed.get() && !self.job.stop.is_requested())?;
        self.has_been_called.set(true);
        Python::attach(|py| call(method.bind(py))).map_err(|error| self.fail(error)).ok()
    }

    #[cold]
    fn fail(&self, error: PyErr) {
        self.has_failed.set(true);
        self.job.fail(error, &self.run);
    }

    #[inline]
    pub fn tell(&self, hook: &Hook, arguments: impl for<'py> PyCallArgs<'py>) {
        self.ask(hook, |method| method.call1(arguments).map(drop));
    }

    /// The same for a method that must return `what`.
    pub fn get<T: for<'a, 'py> FromPyObject<'a, 'py>>(
        &self,
        hook: &Hook,
        arguments: impl for<'py> PyCallArgs<'py>,
        what: &str,
    ) -> Option<T> {
        self.ask(hook, |method| {
            let answer = method.call1(arguments)?;
            answer.extract().map_err(|_| wrong_answer(hook, what, &answer))
        })
    }

    #[inline]
    pub fn request(&mut self, command: &Command) {
        if self.request.as_ref().is_none_or(|request| !request.get().is_of(command)) {
            Python::attach(|py| self.request = Py::new(py, Request::new(command, &self.run)).ok());
        }
    }

    /// Lends `context` to Python for the calls that `calls` makes with the request.
    #[inline]
    pub fn within<T>(&mut self, context: &Context<'_>, calls: impl FnOnce(&Self, &Option<Py<Request>>) -> T) -> T {
        self.request(context.command);
        CONTEXT.set(context, || calls(self, &self.request))
    }

    pub fn last_request(&self) -> &Option<Py<Request>> {
        &self.request
    }

    pub fn completed(&self, request: &part::Completed) {
        self.tell(&self.completed, (Completed::from(request),));
    }

    pub fn metadata_bytes(&self) -> Option<u64> {
        self.get(&self.metadata_bytes, (), "a whole number of bytes").flatten()
    }

    /// Asked once, at the end of the run.
    pub fn figures(&self) -> Vec<(&'static str, f64)> {
        type Review = (Vec<String>, Vec<(String, Option<String>)>);
        let (warnings, files): Review = self.get(&self.review, (), "two lists").unwrap_or_default();
        warnings.into_iter().for_each(|warning| self.run.warn(warning));
        files.into_iter().for_each(|(file, sha256)| self.run.has_read(file, sha256));
        self.named(&self.figures)
    }

    pub fn reset_figures(&self) {
        if self.figures.exists() && !self.reset_figures.exists() && self.has_been_called.get() {
            self.run.warn("has no method reset_figures, so what it counts for its figures includes the warm-up".into());
        }
        self.tell(&self.reset_figures, ());
    }

    pub fn named<T: for<'a, 'py> FromPyObject<'a, 'py>>(&self, hook: &Hook) -> Vec<(&'static str, T)> {
        let pairs: Option<Vec<(String, T)>> = self.get(hook, (), "a dict of names and numbers");
        pairs.into_iter().flatten().map(|(name, value)| (interned(&name), value)).collect()
    }

    pub fn needs(&self) -> Needs {
        let (wishes, mut needs) = (&self.made.1, Needs::default());
        for (settings, add) in [
            (&wishes.require, Needs::require as fn(_, _, _) -> _),
            (&wishes.prefer, Needs::prefer),
            (&wishes.forbid, Needs::forbid),
        ] {
            let in_order: BTreeSet<_> = settings.iter().collect();
            needs = in_order.into_iter().fold(needs, |needs, (key, value)| add(needs, interned(key), interned(value)));
        }
        let switches = [
            (wishes.timing, Needs::timing as fn(_) -> _),
            (wishes.foresight, Needs::foresight),
            (wishes.flash_changes, Needs::flash_changes),
            (wishes.page_reads, Needs::page_reads),
        ];
        switches.into_iter().filter(|(is_on, _)| *is_on).fold(needs, |needs, (_, add)| add(needs))
    }
}

/// Declares a part's struct: its object, a hook for each of some methods, and any more fields with their defaults.
macro_rules! adapter {
    ($name:ident: $($hook:ident)+ $(; $field:ident: $type:ty)*) => {
        pub struct $name {
            object: $crate::object::Object,
            $($hook: $crate::object::Hook,)+
            $($field: $type,)*
        }

        impl $name {
            pub fn new(mut object: $crate::object::Object) -> Self {
                Self { $($hook: object.hook(stringify!($hook)),)+ $($field: Default::default(),)* object }
            }
        }
    };
}
pub(crate) use adapter;

/// The methods that parts of all kinds have. A kind may `add` to the needs that its object states.
macro_rules! common_methods {
    () => {
        common_methods!(|_: &Self, needs| needs);
    };
    ($add:expr) => {
        fn completed(&mut self, request: &nandlab::Completed) {
            self.object.completed(request);
        }

        fn figures(&self) -> Vec<(&'static str, f64)> {
            self.object.figures()
        }

        fn reset_figures(&mut self) {
            self.object.reset_figures();
        }

        fn needs(&self) -> nandlab::part::Needs {
            $add(self, self.object.needs())
        }
    };
}
pub(crate) use common_methods;
