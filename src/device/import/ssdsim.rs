//! SSDsim's `page.parameters`: lines of `name = value; # comment`, as its `load_parameters` reads them.

use super::Translation;
use crate::base::{Error, Fact, Remedy, Result, SECTOR_BYTES, note};

const COPYBACK: u64 = 2;
const TWO_PLANE_PROGRAM: u64 = 4;
const INTERLEAVE: u64 = 8;
const TWO_PLANE_READ: u64 = 16;
/// A real file has about 100.
const KEY_LIMIT: usize = 2000;

/// SSDsim starts from zeros. With none for the geometry it cannot run.
const DEFAULTS: [(&str, &str); 11] = [
    ("queue_length", "5"),
    ("dram capacity", "0"),
    ("t_R", "0"),
    ("t_PROG", "0"),
    ("t_BERS", "0"),
    ("t_WC", "0"),
    ("overprovide", "0"),
    ("gc hard threshold", "0"),
    ("allocation", "0"),
    ("static_allocation", "0"),
    ("advanced command", "0"),
];

pub(super) fn recognises(text: &str) -> bool {
    text.lines().any(|line| ["channel number", "t_PROG"].iter().any(|name| line.trim_start().starts_with(name)))
}

pub(super) fn translate(text: &str) -> Result<Translation> {
    let mut file = Translation { simulator: "SSDsim", defaults: &DEFAULTS, ..Translation::default() };
    // Text pasted from a web page has no-break spaces.
    let text = text.replace('\u{a0}', " ");
    for (line, number) in text.lines().zip(1..).filter(|(line, _)| !line.trim_start().starts_with(['#', '/'])) {
        if let Some((name, value)) = line.split_once('=') {
            // It passes over a line that begins with a space, and strips only spaces from a name.
            let is_hidden = name.trim_end_matches(' ') != name.trim();
            file.add(name.trim(), value.split(['#', ';', '；']).next().unwrap_or_default(), number, is_hidden);
        }
        if file.fields.len() > KEY_LIMIT {
            return Err(Error::settings(format!("it has over the limit of {KEY_LIMIT} keys")));
        }
    }
    file.carry(&[
        ("channel number", "flash.channels", ""),
        ("die number", "flash.dies_per_chip", ""),
        ("plane number", "flash.planes_per_die", ""),
        ("block number", "flash.blocks_per_plane", ""),
        ("page number", "flash.pages_per_block", ""),
        ("t_R", "flash.read", "ns"),
        ("t_PROG", "flash.program", "ns"),
        ("t_BERS", "flash.erase", "ns"),
        ("queue_length", "host.queue_depth", ""),
    ])?;
    chips(&mut file)?;
    let page_bytes = page(&mut file)?;
    let byte_nanos = file.required("t_WC")?;
    file.set_bus(1.0, byte_nanos);
    if file.whole("t_RC")? != Some(byte_nanos) {
        file.leave("t_RC");
    }
    // Some of its descendants, such as 3Dsim, split the DRAM between the data and the map.
    let is_split = file.whole("data dram capacity")?.is_some();
    file.carry_cache(if is_split { "data dram capacity" } else { "dram capacity" }, page_bytes)?;
    file.carry_spare("overprovide", "gc hard threshold")?;
    if let Some(cycles) = file.whole("erase limit")?.filter(|&cycles| cycles > 0.0) {
        file.set("flash.pe_limit", cycles);
    }
    if let (Some(microamps), Some(volts)) =
        (file.fraction("flash operating current")?, file.fraction("flash supply voltage")?)
    {
        file.set("flash.array_mw", microamps * volts / 1e3);
    }
    file.ignore("address mapping", "1", "always has a page map, as this drive does; --set ftl.mapping chooses another");
    if file.choose("allocation", "ftl.allocation", &[("0", "dynamic"), ("1", "static")]) == Some("static") {
        let orders = [("0", "wdpc"), ("1", "cwdp"), ("2", "cpwd"), ("3", "cdwp"), ("4", "cpdw"), ("5", "cdpw")];
        file.choose("static_allocation", "ftl.allocation_order", &orders);
    }
    if file.text("aged").as_deref() == Some("1") {
        let remedy = Remedy::setting("--set ftl.precondition=steady ages it", "ftl.precondition", "steady");
        file.remark(note!("starts-empty", "aged = 1 does not carry over, so the drive starts empty").remedy(remedy));
    }
    file.leave("aged");
    commands(&mut file)?;
    let times: Vec<&str> =
        file.defaults_taken.iter().map(String::as_str).filter(|entry| entry.starts_with("t_")).collect();
    if !times.is_empty() {
        let times = Fact::new(times.clone(), times.join(", "));
        file.remark(note!("times-omitted", "times that it omits are nothing, as in SSDsim: {times}", times));
    }
    Ok(file)
}

fn commands(file: &mut Translation) -> Result<()> {
    let commands = file.required("advanced command")? as u64;
    file.set("flash.copyback", commands & COPYBACK > 0);
    file.set("flash.die_interleave", commands & INTERLEAVE > 0);
    file.set("flash.multi_plane", commands & (TWO_PLANE_PROGRAM | TWO_PLANE_READ) > 0);
    if (commands & TWO_PLANE_PROGRAM > 0) != (commands & TWO_PLANE_READ > 0) {
        file.remark(note!(
            "multi-plane-for-both",
            "flash.multi_plane covers reads and programs, though `advanced command` has only one"
        ));
    }
    Ok(())
}

/// Returns its bytes. SSDsim never uses `page capacity`, so that counts only in a file with no subpages.
fn page(file: &mut Translation) -> Result<f64> {
    let sector = SECTOR_BYTES as f64;
    let Some(subpages) = file.whole("subpage page")? else {
        file.carry(&[("page capacity", "flash.page_size", "B")])?;
        return file.required("page capacity");
    };
    let (stated, each) = (file.whole("page capacity")?, file.whole("subpage capacity")?.unwrap_or(sector));
    let bytes = subpages * each;
    file.origin = "`subpage page` times `subpage capacity`".into();
    file.set("flash.page_size", format!("{bytes}B"));
    if let Some(stated) = stated.filter(|&stated| stated != bytes) {
        file.leave("page capacity");
        file.remark(note!(
            "page-size-from-subpages",
            "a page is {subpages} subpages of {subpage_bytes} B, or {page_bytes} B; SSDsim never uses page capacity = {stated}",
            subpages, subpage_bytes = each, page_bytes = bytes, stated
        ));
    }
    if each != sector {
        file.remark(note!(
            "sector-as-subpage",
            "SSDsim 2 takes each sector of a trace for a subpage of {subpage_bytes} B; here a sector is 512 B, so a \
             request covers other pages",
            subpage_bytes = each
        ));
    }
    Ok(bytes)
}

/// SSDsim builds each channel by its own count, and uses the total only for the range of addresses.
fn chips(file: &mut Translation) -> Result<()> {
    let (mut channels, total) = (file.required("channel number")?, file.whole("chip number")?);
    let each = match (file.whole("chip number[0]")?, total) {
        (Some(each), _) => each,
        (None, Some(total)) if total % channels == 0.0 => total / channels,
        (None, Some(total)) => {
            let fault =
                format!("{total} chips do not divide among {channels} channels; give each as `chip number[0] = …`");
            return Err(Error::settings(fault).at(&file.origin));
        }
        (None, None) => file.required("chip number")?,
    };
    file.set("flash.chips_per_channel", each);
    let mut empty = 0.0;
    for channel in 1..1024 {
        match file.whole(&format!("chip number[{channel}]"))?.filter(|_| f64::from(channel) < channels) {
            Some(0.0) => empty += 1.0,
            Some(chips) if chips != each => {
                let fault = format!(
                    "all channels must have the same number of chips, but this has {chips} and the first {each}"
                );
                return Err(Error::settings(fault).at(&file.origin));
            }
            _ => {}
        }
    }
    if empty > 0.0 {
        file.remark(note!(
            "empty-channels",
            "{empty} of its {channels} channels have no chips, and were left out",
            empty,
            channels
        ));
        channels -= empty;
        file.set("flash.channels", channels);
    }
    if let Some(total) = total.filter(|&total| total != channels * each) {
        file.leave("chip number");
        file.remark(note!(
            "chip-number-differs",
            "chip number = {stated}, but {channels} channels of {each} chips make {chips}; the drive has those, as in SSDsim",
            stated = total, channels, each, chips = channels * each
        ));
    }
    Ok(())
}
