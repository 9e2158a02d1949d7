//! Fits a device to fio's results or to a data sheet.

mod bench;
mod budget;
mod choices;
mod device_file;
mod estimate;
mod fio;
mod knobs;
mod limits;
mod measured;
mod outcome;
mod search;
mod sheet;
mod solver;
mod suspension;
mod target;
mod workload;

use std::path::{Path, PathBuf};

pub(crate) use device_file::{check_target, device_file};
pub(crate) use outcome::{Calibration, Row, TOO_FAST};

use crate::base::{Bytes, Error, Result, sentences};
use crate::device::Device;
use crate::files::read_text;
use crate::ftl::Precondition;
use fio::Results;
use sheet::Sheet;

const FILE_LIMIT: Bytes = Bytes::mib(256);

/// The fio job file that gathers results, with or without the part that ages the drive.
pub(crate) fn job_file(ages: bool) -> String {
    [include_str!("calibrate.fio"), if ages { include_str!("ageing.fio") } else { "" }].concat()
}

pub(crate) enum Input {
    Results(Results),
    Sheet(Sheet),
}

impl Input {
    pub fn read(paths: &[PathBuf]) -> Result<Self> {
        let mut results = Results::default();
        for path in paths {
            let (name, text) = (path.display().to_string(), read_text(path, FILE_LIMIT, "fio result")?);
            match is_sheet(path, &text) {
                true if paths.len() == 1 => {
                    return Sheet::parse(&text).map(Self::Sheet).map_err(|error| error.at(name));
                }
                true => {
                    let remedy = "fit it first, and give that device as --device with the results";
                    return Err(Error::input(format!("a data sheet must be the only input; {remedy}")).at(name));
                }
                false => results.add(&name, &text),
            }
        }
        Ok(Self::Results(results))
    }
}

fn is_sheet(path: &Path, text: &str) -> bool {
    let is_toml = path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("toml"));
    (is_toml || text.contains("data_sheet")) && !text.contains("\"jobname\"")
}

/// `progress` hears the share of the most work that there can be.
pub(crate) fn calibrate(mut base: Device, input: Input, progress: &(dyn Fn(f64) + Sync)) -> Result<Calibration> {
    if base.lacks_cache() {
        let remedy = "name another with --device, or leave that out";
        return Err(Error::settings(format!("{} has no cache, which the fit needs; {remedy}", base.name)));
    }
    if base.drive.ftl.precondition == Precondition::Workload {
        return Err(Error::settings("a calibration cannot age its drive by each job; use ftl.precondition = steady"));
    }
    // The fit must change the settings that are in effect.
    base.reconcile()?;
    let mut calibration = match input {
        Input::Results(results) => measured::calibrate(&base, results.measurements, progress)?,
        Input::Sheet(sheet) => sheet::calibrate(&base, &sheet, progress)?,
    };
    calibration.notes.splice(..0, sentences(&base.notes));
    Ok(calibration)
}
