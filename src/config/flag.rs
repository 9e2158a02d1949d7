//! How an option is written and explained, whether it is a run's or one for reading a trace.

/// How a user gives an option. The text in a form stands for the value in the help.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Form {
    /// It is off, and `--NAME` turns it on.
    Switch,
    /// It is on, and `--no-NAME` turns it off.
    OffSwitch,
    Text(&'static str),
    Path(&'static str),
    /// It can be given again for more.
    Repeated(&'static str),
    /// The same, and commas separate values too.
    List(&'static str),
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Flag {
    /// With underscores, as a study file and Python have it.
    pub name: &'static str,
    pub form: Form,
    pub help: &'static str,
}

impl Flag {
    /// Its name with hyphens.
    pub fn hyphenated(&self) -> String {
        self.name.replace('_', "-")
    }

    pub fn is_called(&self, name: &str) -> bool {
        name.replace('-', "_") == self.name
    }

    pub fn takes_many(&self) -> bool {
        matches!(self.form, Form::Repeated(_) | Form::List(_))
    }
}
