//! The devices, settings, parameters and warm-ups that a grid varies. A combination is built only for its own point, so
//! a grid of any size can be counted first.

use super::axes::Axes;
use crate::base::Result;
use crate::device::Device;
use crate::run::{PartParameter, Run};

#[derive(Clone)]
pub(super) enum Change {
    Device(Box<Device>),
    /// To the setting that its axis is named after.
    Setting,
    /// In each run that has the part.
    Parameter(PartParameter),
    Warmup,
    /// To background write-back from on-demand, or the other way.
    OtherWriteBack,
}

#[derive(Clone)]
struct Axis {
    name: String,
    /// Each as it was typed.
    values: Vec<(String, Change)>,
}

/// The product of some axes, of which the last changes fastest. They are applied in their order.
#[derive(Clone, Default)]
pub(super) struct Variants(Vec<Axis>);

impl Variants {
    pub fn count(&self) -> usize {
        self.0.iter().map(|axis| axis.values.len()).fold(1, usize::saturating_mul)
    }

    pub fn add(&mut self, name: &str, values: Vec<(String, Change)>) {
        self.0.push(Axis { name: name.into(), values });
    }

    fn varying(&self) -> impl Iterator<Item = &Axis> {
        self.0.iter().filter(|axis| axis.values.len() > 1)
    }

    /// Every value of each axis that has several.
    pub fn all_values(&self) -> Axes {
        let values =
            |axis: &Axis| Vec::from_iter(axis.values.iter().map(|(value, _)| (axis.name.clone(), value.clone())));
        self.varying().flat_map(values).collect()
    }

    fn steps(&self, variant: usize) -> impl Iterator<Item = (&Axis, &(String, Change))> {
        let mut stride = self.count();
        self.0.iter().map(move |axis| {
            stride /= axis.values.len();
            (axis, &axis.values[variant / stride % axis.values.len()])
        })
    }

    /// Its value on each axis that has several.
    pub fn values(&self, variant: usize) -> Axes {
        let varying = self.steps(variant).filter(|(axis, _)| axis.values.len() > 1);
        varying.map(|(axis, (value, _))| (axis.name.clone(), value.clone())).collect()
    }

    /// They come after all else, which says what parts a run has.
    pub fn apply_parameters(&self, variant: usize, run: Run) -> Result<Run> {
        self.steps(variant).try_fold(run, |run, (_, (value, change))| match change {
            Change::Parameter(parameter) if parameter.value_in(&run).is_some() => parameter.set_in(run, value),
            _ => Ok(run),
        })
    }

    /// Those of one axis, even if it has only one.
    pub fn values_of<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        self.0
            .iter()
            .filter(move |axis| axis.name == name)
            .flat_map(|axis| &axis.values)
            .map(|(value, _)| value.as_str())
    }

    /// All but the parameters.
    pub fn apply(&self, variant: usize, base: Run) -> Result<Run> {
        self.steps(variant).try_fold(base, |run, (axis, (value, change))| match change {
            Change::Device(device) => Ok(run.device(Device::clone(device))),
            Change::Setting => {
                let device = run.device.clone().overrule(&axis.name, value, &format!("{} = {value}", axis.name))?;
                Ok(run.device(device))
            }
            Change::Parameter(_) => Ok(run),
            Change::Warmup => run.warmup_of(value),
            Change::OtherWriteBack => {
                let other = if run.device.has("cache.writeback", "on-demand") { "background" } else { "on-demand" };
                run.set("cache.writeback", other)
            }
        })
    }
}
