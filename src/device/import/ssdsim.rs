//! SSDsim's `page.parameters`: lines of `name = value; # comment`.

use super::Translation;
use crate::base::{Error, Result, excerpt};

const COPYBACK: u64 = 2;
const TWO_PLANE_PROGRAM: u64 = 4;
const INTERLEAVE: u64 = 8;
const TWO_PLANE_READ: u64 = 16;
/// What SSDsim takes if the file does not say.
const QUEUE_LENGTH: f64 = 5.0;

pub(super) fn recognises(text: &str) -> bool {
    text.lines().any(|line| ["channel number", "t_PROG"].iter().any(|name| line.trim_start().starts_with(name)))
}

pub(super) fn translate(text: &str) -> Result<Translation> {
    let mut file = Translation::default();
    for (line, number) in text.lines().zip(1..) {
        let content = line.split(['#', ';']).next().unwrap_or_default().trim();
        match content.split_once('=') {
            Some((name, value)) => file.add(name.trim(), value, number)?,
            None if content.is_empty() => {}
            None => {
                let content = excerpt(content.as_bytes());
                return Err(Error::settings(format!("line {number}: expected `name = value;`, found {content}")));
            }
        }
    }
    file.carry(&[
        ("channel number", "flash.channels", ""),
        ("die number", "flash.dies_per_chip", ""),
        ("plane number", "flash.planes_per_die", ""),
        ("block number", "flash.blocks_per_plane", ""),
        ("page number", "flash.pages_per_block", ""),
        ("page capacity", "flash.page_size", "B"),
        ("t_R", "flash.read", "ns"),
        ("t_PROG", "flash.program", "ns"),
        ("t_BERS", "flash.erase", "ns"),
        ("overprovide", "ftl.spare", ""),
    ])?;
    chips(&mut file)?;
    let byte_nanos = file.required("t_WC")?;
    file.set("flash.bus_rate", format!("{}B/s", (1e9 / byte_nanos).round()));
    if file.number("t_RC")? != Some(byte_nanos) {
        file.leave("t_RC");
    }
    let (page_bytes, spare) = (file.required("page capacity")?, file.required("overprovide")?);
    file.carry_cache("dram capacity", page_bytes)?;
    file.carry_threshold("gc hard threshold", spare)?;
    let depth = file.number("queue_length")?.unwrap_or(QUEUE_LENGTH);
    file.set("host.queue_depth", depth);
    if let Some(cycles) = file.number("erase limit")? {
        file.set("flash.pe_limit", cycles);
    }
    if let (Some(microamps), Some(volts)) =
        (file.number("flash operating current")?, file.number("flash supply voltage")?)
    {
        file.set("flash.array_mw", microamps * volts / 1e3);
    }
    file.choose("address mapping", "ftl.mapping", &[("1", "page"), ("2", "block"), ("3", "fast")]);
    if file.choose("allocation", "ftl.allocation", &[("0", "dynamic"), ("1", "static")]) == Some("static") {
        let orders = [("0", "wdpc"), ("1", "cwdp"), ("2", "cpwd"), ("3", "cdwp"), ("4", "cpdw"), ("5", "cdpw")];
        file.choose("static_allocation", "ftl.allocation_order", &orders);
    }
    if let Some(commands) = file.number("advanced command")?.map(|bits| bits as u64) {
        file.set("flash.copyback", commands & COPYBACK > 0);
        file.set("flash.die_interleave", commands & INTERLEAVE > 0);
        file.set("flash.multi_plane", commands & (TWO_PLANE_PROGRAM | TWO_PLANE_READ) > 0);
        if (commands & TWO_PLANE_PROGRAM > 0) != (commands & TWO_PLANE_READ > 0) {
            file.remarks
                .push("flash.multi_plane covers reads and programs, though `advanced command` has only one".into());
        }
    }
    Ok(file)
}

/// The file gives the chips of each channel, and their total.
fn chips(file: &mut Translation) -> Result<()> {
    let (channels, each) = (file.required("channel number")?, file.required("chip number[0]")?);
    file.set("flash.chips_per_channel", each);
    for channel in 1..1024 {
        let chips = file.number(&format!("chip number[{channel}]"))?;
        if f64::from(channel) < channels && chips.is_some_and(|chips| chips != each) {
            return Err(Error::settings("all channels must have the same number of chips").at(&file.origin));
        }
    }
    if file.number("chip number")?.is_some_and(|total| total != channels * each) {
        return Err(Error::settings(format!("expected {channels} channels times {each} chips")).at(&file.origin));
    }
    Ok(())
}
