//! MQSim's `ssdconfig.xml`, as the `*_Parameter_Set.cpp` and `SSD_Device.cpp` of its source use it.

use super::Translation;
use crate::base::{Error, Remedy, Result, SECTOR_BYTES, excerpt, note};
use crate::trace::format::other_simulators;

const ROOT: &str = "Execution_Parameter_Set";
const DEVICE: &str = "Device_Parameter_Set";
/// A real file has about 200.
const NODE_LIMIT: u32 = 2000;
const LONGEST_READ_BURST: u32 = 1_000_000;
/// Of an entry of our `dftl`.
const CACHED_ENTRY_BYTES: f64 = 8.0;
const STORED_ENTRY_BYTES: f64 = 4.0;

/// The host's keys, the device's, and from `Flash_Technology` on the flash's.
const DEFAULTS: [(&str, &str); 35] = [
    ("PCIe_Lane_Bandwidth", "0.4"),
    ("PCIe_Lane_Count", "4"),
    ("Enabled_Preconditioning", "true"),
    ("HostInterface_Type", "NVME"),
    ("IO_Queue_Depth", "1024"),
    ("Queue_Fetch_Size", "512"),
    ("Data_Cache_Capacity", "536870912"),
    ("Address_Mapping", "PAGE_LEVEL"),
    ("Ideal_Mapping_Table", "false"),
    ("CMT_Capacity", "2097152"),
    ("Plane_Allocation_Scheme", "CWDP"),
    ("Overprovisioning_Ratio", "0.07"),
    ("GC_Exec_Threshold", "0.05"),
    ("GC_Block_Selection_Policy", "RGA"),
    ("Use_Copyback_for_GC", "false"),
    ("Preemptible_GC_Enabled", "true"),
    ("Flash_Channel_Count", "8"),
    ("Flash_Channel_Width", "1"),
    ("Channel_Transfer_Rate", "300"),
    ("Chip_No_Per_Channel", "4"),
    ("Flash_Technology", "MLC"),
    ("CMD_Suspension_Support", "ERASE"),
    ("Page_Read_Latency_LSB", "75000"),
    ("Page_Read_Latency_CSB", "75000"),
    ("Page_Read_Latency_MSB", "75000"),
    ("Page_Program_Latency_LSB", "750000"),
    ("Page_Program_Latency_CSB", "750000"),
    ("Page_Program_Latency_MSB", "750000"),
    ("Block_Erase_Latency", "3800000"),
    ("Block_PE_Cycles_Limit", "10000"),
    ("Die_No_Per_Chip", "2"),
    ("Plane_No_Per_Die", "2"),
    ("Block_No_Per_Plane", "2048"),
    ("Page_No_Per_Block", "256"),
    ("Page_Capacity", "8192"),
];

/// The elements around the place where MQSim looks for a key, from the inside.
fn home_of(name: &str) -> &'static [&'static str] {
    match DEFAULTS.iter().skip_while(|(key, _)| *key != "Flash_Technology").any(|(key, _)| *key == name) {
        true => &["Flash_Parameter_Set", DEVICE, ROOT],
        false if name.starts_with("PCIe_") => &["Host_Parameter_Set", ROOT],
        false => &[DEVICE, ROOT],
    }
}

pub(super) fn translate(text: &str) -> Result<Translation> {
    let options = roxmltree::ParsingOptions { nodes_limit: NODE_LIMIT, ..Default::default() };
    let document = roxmltree::Document::parse_with_options(text.trim_start(), options)
        .map_err(|cause| Error::settings(format!("it is not MQSim's ssdconfig.xml: {cause}")))?;
    if !document.root_element().has_tag_name(ROOT) {
        let what = other_simulators(text).map(|(what, _)| format!("it is {what}, and ")).unwrap_or_default();
        return Err(Error::settings(format!("{what}its root element is not {ROOT}; give MQSim's ssdconfig.xml")));
    }
    let mut file = Translation { simulator: "MQSim", defaults: &DEFAULTS, ..Translation::default() };
    let leaves = document.descendants().filter(|node| node.is_element() && node.first_element_child().is_none());
    let leaves: Vec<_> = leaves.filter(|leaf| !leaf.tag_name().name().ends_with("_Parameter_Set")).collect();
    let is_flat = !leaves.is_empty() && leaves.iter().all(|leaf| leaf.parent() == Some(document.root_element()));
    if is_flat {
        file.remark(note!(
            "section-missing",
            "it has no {section}, so MQSim would see none of its keys; here they count",
            section = DEVICE
        ));
    }
    for leaf in leaves {
        let (name, line) = (leaf.tag_name().name(), document.text_pos_at(leaf.range().start).row as usize);
        let around = leaf.ancestors().skip(1).filter(|node| node.is_element()).map(|node| node.tag_name().name());
        let is_hidden = !is_flat && !around.eq(home_of(name).iter().copied());
        let value: String = leaf.children().filter(|node| node.is_text()).filter_map(|node| node.text()).collect();
        file.add(name, &value, line, is_hidden);
    }
    flash(&mut file)?;
    ftl(&mut file)?;
    cache(&mut file)?;
    host(&mut file)?;
    Ok(file)
}

/// To MQSim all is true but the word `false`.
fn is_on(file: &mut Translation, name: &str) -> bool {
    let value = file.verbatim(name).unwrap_or_default().to_lowercase();
    if value != "false" && !matches!(value.trim(), "true" | "1") {
        file.remark(note!(
            "taken-as-true",
            "{key} = `{value}` is true to MQSim, as all but `false` is",
            key = name,
            value = excerpt(value.as_bytes())
        ));
    }
    value != "false"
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
    let (width, rate) = (file.required("Flash_Channel_Width")?, file.required("Channel_Transfer_Rate")?);
    let nanos = (1000.0 / rate).floor();
    file.set_bus(width, nanos);
    if nanos * rate < 990.0 {
        file.remark(note!(
            "bus-rate-rounded",
            "MQSim cuts a transfer at {rate_mt_per_s} MT/s to {transfer_ns} ns, and so does flash.bus_rate here; the \
             nominal rate is {nominal_mb_per_s}MB/s",
            rate_mt_per_s = rate,
            transfer_ns = nanos,
            nominal_mb_per_s = width * rate
        ));
    }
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
    file.set("flash.suspend", "none");
    if file.text("CMD_Suspension_Support").is_some_and(|kind| kind != "none") {
        let note = note!(
            "suspension-off",
            "MQSim's schedulers never suspend, whatever CMD_Suspension_Support says, so suspension is off here too"
        );
        file.remark(note.advice("--set flash.suspend turns it on"));
    }
    let copies_back = is_on(file, "Use_Copyback_for_GC");
    file.set("flash.copyback", copies_back);
    Ok(())
}

fn cache(file: &mut Translation) -> Result<()> {
    let page_bytes = file.required("Page_Capacity")?;
    if !file.carry_cache("Data_Cache_Capacity", page_bytes)? {
        return Ok(());
    }
    file.set("cache.writeback", "background");
    file.set("cache.low_watermark", 0);
    file.set("cache.high_watermark", 0);
    let note = note!(
        "writes-back-at-once",
        "MQSim writes a page back at once unless it was written earlier in the same second, and stalls writes while a \
         page for each plane is under way. Here the file writes every page back at once, so no policy saves a program, \
         and only a full cache stalls"
    );
    let remedy = "to compare policies, add --set cache.writeback=on-demand";
    file.remark(note.remedy(Remedy::setting(remedy, "cache.writeback", "on-demand")));
    Ok(())
}

/// An entry of MQSim's has a bit for each sector of its page, and a physical address. In the cache it has a logical one too.
fn map_cache(file: &mut Translation) -> Result<()> {
    let levels = [
        "Flash_Channel_Count",
        "Chip_No_Per_Channel",
        "Die_No_Per_Chip",
        "Plane_No_Per_Die",
        "Block_No_Per_Plane",
        "Page_No_Per_Block",
    ];
    let pages = levels.into_iter().map(|name| file.required(name)).product::<Result<f64>>()?;
    let sectors = (file.required("Page_Capacity")? / SECTOR_BYTES as f64).floor();
    let [stored, cached] =
        [1.0, 2.0].map(|addresses| ((addresses * libm::log2(pages) + sectors) / 8.0).ceil().max(1.0));
    let entries = (file.required("CMT_Capacity")? / cached).floor();
    file.set("ftl.map_cache", format!("{}B", entries * CACHED_ENTRY_BYTES));
    if [stored, cached] != [STORED_ENTRY_BYTES, CACHED_ENTRY_BYTES] {
        file.remark(note!(
            "map-entry-size",
            "MQSim's map entries take {cached_bytes} bytes in its cache, so ftl.map_cache was set to hold the same \
             {entries} entries; on flash they take {stored_bytes} bytes there and {our_stored_bytes} here",
            cached_bytes = cached,
            entries,
            stored_bytes = stored,
            our_stored_bytes = STORED_ENTRY_BYTES
        ));
    }
    Ok(())
}

fn ftl(file: &mut Translation) -> Result<()> {
    file.carry_spare("Overprovisioning_Ratio", "GC_Exec_Threshold")?;
    // Its hybrid mapping is a stub.
    if file.choose("Address_Mapping", "ftl.mapping", &[("page_level", "page")]).is_some()
        && !is_on(file, "Ideal_Mapping_Table")
    {
        file.set("ftl.mapping", "dftl");
        map_cache(file)?;
    }
    let order = file.text("Plane_Allocation_Scheme").unwrap_or_default();
    file.set("ftl.allocation", "static");
    file.set("ftl.allocation_order", order);
    // Its three random policies differ only in which blocks they draw again.
    let is_random = file.text("GC_Block_Selection_Policy").is_some_and(|policy| policy.starts_with("random"));
    let drawn = ["rga", "random", "random_p", "random_pp"].map(|policy| (policy, "d-choices"));
    let collectors = [&[("greedy", "greedy"), ("fifo", "fifo")], &drawn[..]].concat();
    if file.choose("GC_Block_Selection_Policy", "ftl.gc", &collectors) == Some("d-choices") {
        let choices = if is_random { 1 } else { (file.required("Block_No_Per_Plane")? as u64).max(2).ilog2() };
        file.set("ftl.gc_choices", choices);
    }
    file.set("ftl.gc_stream", "separate");
    let is_preemptible = is_on(file, "Preemptible_GC_Enabled");
    file.set("ftl.gc_preemptible", is_preemptible);
    let start = if is_on(file, "Enabled_Preconditioning") { "steady" } else { "none" };
    file.set("ftl.precondition", start);
    // It never passes these three on to its collector.
    file.set("ftl.wear_leveling", "static");
    file.set("ftl.wear_gap", 100);
    for (name, fixed) in [
        ("Dynamic_Wearleveling_Enabled", "true"),
        ("Static_Wearleveling_Enabled", "true"),
        ("Static_Wearleveling_Threshold", "100"),
    ] {
        file.ignore(name, fixed, &format!("always takes {fixed}, as this drive does"));
    }
    Ok(())
}

fn host(file: &mut Translation) -> Result<()> {
    let is_sata = file.text("HostInterface_Type").as_deref() == Some("sata");
    file.carry(&[(if is_sata { "IO_Queue_Depth" } else { "Queue_Fetch_Size" }, "host.queue_depth", "")])?;
    let gigabytes = file.fraction("PCIe_Lane_Bandwidth")?.unwrap_or_default() * file.required("PCIe_Lane_Count")?;
    file.set("host.link_rate", format!("{}B/s", (gigabytes * 1e9).round()));
    Ok(())
}
