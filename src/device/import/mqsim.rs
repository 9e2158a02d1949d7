//! MQSim's `ssdconfig.xml`.

use super::Translation;
use crate::base::{Error, Result};

const ROOT: &str = "Execution_Parameter_Set";
/// A real file has about 200.
const NODE_LIMIT: u32 = 2000;
const LONGEST_READ_BURST: u32 = 1_000_000;
const SWITCH: [(&str, &str); 2] = [("true", "true"), ("false", "false")];

pub(super) fn translate(text: &str) -> Result<Translation> {
    let options = roxmltree::ParsingOptions { nodes_limit: NODE_LIMIT, ..Default::default() };
    let document = roxmltree::Document::parse_with_options(text.trim_start(), options)
        .map_err(|cause| Error::settings(format!("it is not MQSim's ssdconfig.xml: {cause}")))?;
    if !document.root_element().has_tag_name(ROOT) {
        return Err(Error::settings(format!(
            "its root element is not {ROOT}; give MQSim's ssdconfig.xml, not a workload"
        )));
    }
    let mut file = Translation::default();
    for leaf in document.descendants().filter(|node| node.is_element() && node.first_element_child().is_none()) {
        let value: String = leaf.children().filter(|node| node.is_text()).filter_map(|node| node.text()).collect();
        file.add(leaf.tag_name().name(), &value, document.text_pos_at(leaf.range().start).row as usize)?;
    }
    flash(&mut file)?;
    ftl(&mut file)?;
    cache(&mut file)?;
    if let Some(depth) = file.number("Queue_Fetch_Size")? {
        file.set("host.queue_depth", depth);
    }
    if let (Some(gigabytes), Some(lanes)) = (file.number("PCIe_Lane_Bandwidth")?, file.number("PCIe_Lane_Count")?) {
        file.set("host.link_rate", format!("{}B/s", (gigabytes * lanes * 1e9).round()));
    }
    Ok(file)
}

fn flash(file: &mut Translation) -> Result<()> {
    file.carry(&[
        ("Flash_Channel_Count", "flash.channels", ""),
        ("Chip_No_Per_Channel", "flash.chips_per_channel", ""),
        ("Die_No_Per_Chip", "flash.dies_per_chip", ""),
        ("Plane_No_Per_Die", "flash.planes_per_die", ""),
        ("Block_No_Per_Plane", "flash.blocks_per_plane", ""),
        ("Page_No_Per_Block", "flash.pages_per_block", ""),
        ("Page_Capacity", "flash.page_size", "B"),
        ("Block_Erase_Latency", "flash.erase", "ns"),
        ("Block_PE_Cycles_Limit", "flash.pe_limit", ""),
    ])?;
    let bytes_per_micro = file.required("Flash_Channel_Width")? * file.required("Channel_Transfer_Rate")?;
    file.set("flash.bus_rate", format!("{}B/s", bytes_per_micro * 1e6));
    // MQSim always joins the operations of a die's planes.
    file.set("flash.multi_plane", true);
    // Its schedulers give a chip one die's command at a time, and serve any number of reads before a write.
    file.set("flash.die_interleave", false);
    file.set("flash.read_burst", LONGEST_READ_BURST);
    let cells = [("slc", "slc"), ("mlc", "mlc"), ("tlc", "tlc")];
    let types: &[&str] = match file.choose("Flash_Technology", "flash.cell", &cells) {
        Some("slc") => &["LSB"],
        Some("mlc") => &["LSB", "MSB"],
        _ => &["LSB", "CSB", "MSB"],
    };
    for (kind, key) in [("Read", "flash.read_by_type"), ("Program", "flash.program_by_type")] {
        let time = |page_type| Ok(format!("{}ns", file.required(&format!("Page_{kind}_Latency_{page_type}"))?));
        let times = types.iter().map(time).collect::<Result<Vec<_>>>()?;
        file.set(key, times.join("/"));
    }
    let kinds = [("none", "none"), ("erase", "erase"), ("program", "program"), ("program_erase", "both")];
    let time = match file.choose("CMD_Suspension_Support", "flash.suspend", &kinds) {
        Some("erase") => file.number("Suspend_Erase_Time")?,
        Some("program" | "both") => file.number("Suspend_Program_Time")?,
        _ => None,
    };
    time.into_iter().for_each(|nanos| file.set("flash.suspend_time", format!("{nanos}ns")));
    file.choose("Use_Copyback_for_GC", "flash.copyback", &SWITCH);
    Ok(())
}

fn cache(file: &mut Translation) -> Result<()> {
    let page_bytes = file.required("Page_Capacity")?;
    file.carry_cache("Data_Cache_Capacity", page_bytes)?;
    file.set("cache.writeback", "background");
    file.set("cache.low_watermark", 0);
    file.set("cache.high_watermark", 0);
    file.remarks.push(
        "MQSim writes a page back at once unless it was written earlier in the same second, and stalls writes while a \
         page for each plane is under way. Here the file writes every page back at once, so no policy saves a program, \
         and only a full cache stalls. To compare policies, add --set cache.writeback=on-demand"
            .into(),
    );
    Ok(())
}

fn ftl(file: &mut Translation) -> Result<()> {
    let spare = file.required("Overprovisioning_Ratio")?;
    file.set("ftl.spare", spare);
    file.carry_threshold("GC_Exec_Threshold", spare)?;
    if file.choose("Address_Mapping", "ftl.mapping", &[("page_level", "page")]).is_some()
        && file.choose("Ideal_Mapping_Table", "ftl.mapping", &[("true", "page"), ("false", "dftl")]) == Some("dftl")
    {
        file.carry(&[("CMT_Capacity", "ftl.map_cache", "B")])?;
    }
    if let Some(order) = file.text("Plane_Allocation_Scheme") {
        file.set("ftl.allocation", "static");
        file.set("ftl.allocation_order", order);
    }
    let collectors = [("greedy", "greedy"), ("fifo", "fifo"), ("rga", "d-choices"), ("random", "d-choices")];
    if file.choose("GC_Block_Selection_Policy", "ftl.gc", &collectors) == Some("d-choices") {
        let is_random = file.text("GC_Block_Selection_Policy").as_deref() == Some("random");
        let choices = if is_random { 1 } else { (file.required("Block_No_Per_Plane")? as u64).max(2).ilog2() };
        file.set("ftl.gc_choices", choices);
    }
    file.set("ftl.gc_stream", "separate");
    file.choose("Preemptible_GC_Enabled", "ftl.gc_preemptible", &SWITCH);
    file.choose("Enabled_Preconditioning", "ftl.precondition", &[("true", "steady"), ("false", "none")]);
    file.choose("Dynamic_Wearleveling_Enabled", "ftl.wear_leveling", &[("true", "dynamic"), ("false", "none")]);
    if file.text("Static_Wearleveling_Enabled").as_deref() == Some("true") {
        file.set("ftl.wear_leveling", "static");
        file.carry(&[("Static_Wearleveling_Threshold", "ftl.wear_gap", "")])?;
    }
    Ok(())
}
