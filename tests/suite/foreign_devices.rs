//! The device files of SSDsim and MQSim.

use nandlab::{Device, Nanos, Op, Request, Run, Trace};

use crate::support::*;

const SSDSIM: &str = "# a small drive\ndram capacity = 70000;\nchannel number = 2; # two\nchip number = 6;\nchip number[0] = 3;\n\
    chip number[1] = 3;\ndie number = 1;\nplane number = 2;\nblock number = 100;\npage number = 32;\npage capacity = 2048;\n\
    t_R = 30000;\nt_PROG = 600000;\nt_BERS = 3000000;\nt_WC = 20;\nt_RC = 20;\nt_ADL = 70;\noverprovide=0.20;\n\
    gc hard threshold=0.30;\nallocation=1;\nstatic_allocation=2;\nadvanced command=10;\naged=1;\n";

fn mqsim() -> String {
    let fields = "PCIe_Lane_Bandwidth=0.5 PCIe_Lane_Count=2 Data_Cache_Capacity=1048576 Address_Mapping=PAGE_LEVEL \
        Ideal_Mapping_Table=false CMT_Capacity=4096 Plane_Allocation_Scheme=PCWD Overprovisioning_Ratio=0.25 GC_Exec_Threshold=0.05 \
        GC_Block_Selection_Policy=RGA Flash_Channel_Count=2 Flash_Channel_Width=2 Channel_Transfer_Rate=200 Chip_No_Per_Channel=1 \
        Flash_Technology=MLC CMD_Suspension_Support=ERASE Page_Read_Latency_LSB=40000 Page_Read_Latency_CSB=1 \
        Page_Read_Latency_MSB=60000 Page_Program_Latency_LSB=500000 Page_Program_Latency_MSB=900000 Block_Erase_Latency=2000000 \
        Block_PE_Cycles_Limit=500 Suspend_Erase_Time=50000 Die_No_Per_Chip=1 Plane_No_Per_Die=2 Block_No_Per_Plane=128 \
        Page_No_Per_Block=64 Page_Capacity=4096 Seed=9";
    let element = |pair: &str| pair.split_once('=').map(|(name, value)| format!("<{name}>{value}</{name}>\n")).unwrap();
    let body: String = fields.split_whitespace().map(element).collect();
    format!("<?xml version=\"1.0\"?>\n<Execution_Parameter_Set>\n{body}</Execution_Parameter_Set>")
}

fn load(content: impl AsRef<[u8]>) -> nandlab::Result<Device> {
    Device::load(Folder::new().file("drive", content))
}

#[track_caller]
fn assert_has(found: &Device, settings: &str) {
    let expected = with(found.clone(), settings);
    for (key, _) in settings.split_whitespace().filter_map(|pair| pair.split_once('=')) {
        assert_eq!(found.get(key), expected.get(key), "{key}");
    }
}

#[test]
fn ssdsim_parameters_carry_over_and_the_rest_is_listed() {
    // Its files have CRLF line ends and comments in a Chinese code page.
    let drive = load([b"#\xb5\xa5\r\n", SSDSIM.replace('\n', "\r\n").as_bytes()].concat()).unwrap();
    assert_has(
        &drive,
        "flash.channels=2 flash.chips_per_channel=3 flash.planes_per_die=2 flash.blocks_per_plane=100 \
        flash.pages_per_block=32 flash.page_size=2KiB flash.read=30us flash.program=600us flash.erase=3ms flash.bus_rate=50MB/s \
        cache.size=68KiB ftl.spare=0.2 ftl.gc_threshold=0.1 ftl.allocation=static ftl.allocation_order=cpwd flash.copyback=true \
        flash.multi_plane=false flash.die_interleave=true",
    );
    let notes = result(drive, "lru", &script("w0")).notes.join("\n");
    assert_says(
        notes,
        &["not carried over: t_ADL = 70; aged = 1", "gc hard threshold = 0.3", "ftl.gc_threshold is 0.1"],
    );
}

#[test]
fn an_mqsim_configuration_carries_over_and_the_rest_is_listed() {
    let drive = load(mqsim()).unwrap();
    assert_has(
        &drive,
        "host.link_rate=1GB/s cache.size=1MiB ftl.mapping=dftl ftl.map_cache=4KiB ftl.allocation_order=pcwd \
        ftl.spare=0.25 ftl.gc_threshold=0.05 ftl.gc=d-choices ftl.gc_choices=7 flash.bus_rate=400MB/s flash.cell=mlc \
        flash.suspend=erase flash.suspend_time=50us flash.read_by_type=40us/60us flash.program_by_type=500us/900us flash.pe_limit=500 \
        flash.read_burst=1000000",
    );
    assert_says(
        result(drive, "lru", &script("w0")).notes.join("\n"),
        &["not carried over: Page_Read_Latency_CSB = 1; Seed = 9"],
    );
}

#[test]
fn ssdsims_queue_has_five_places_unless_its_file_says_otherwise() {
    assert_has(&load(SSDSIM).unwrap(), "host.queue_depth=5");
    assert_has(&load(format!("{SSDSIM}queue_length=64;")).unwrap(), "host.queue_depth=64");
}

#[test]
fn the_dies_of_an_mqsim_chip_take_turns() {
    // One channel and plane, so that two neighbouring pages fall on the two dies of one chip.
    let one_chip = [("Flash_Channel_Count>2", "Flash_Channel_Count>1"), ("Die_No_Per_Chip>1", "Die_No_Per_Chip>2")];
    let text = one_chip.iter().fold(mqsim(), |text, (from, to)| text.replace(from, to));
    let drive = with(load(text).unwrap(), "flash.planes_per_die=1 ftl.mapping=page host.link_rate=0B/s");
    let both = Request::new(Nanos(0), Op::Write, 0, 8192);
    let latency = |drive: Device| {
        let run = Run::new(Trace::from_requests("both", [both.clone()])).device(drive).policy("none");
        run.execute().unwrap().latency_us.unwrap().all.max
    };
    // A page takes 10.24 us on the bus and 500 us in the array.
    assert_eq!(latency(drive.clone()), Some(1020.48));
    assert_eq!(latency(with(drive, "flash.die_interleave=true")), Some(520.48));
}

#[test]
fn an_mqsim_cache_writes_back_at_once_and_says_how_that_differs() {
    let drive = load(mqsim()).unwrap();
    let eager = result(drive.clone(), "lru", &script("w0 w1 w0"));
    assert_eq!((eager.flash.programs_by_cause.host, eager.cache.drained), (3, 0));
    assert_says(eager.notes.join("\n"), &["no policy saves a program", "--set cache.writeback=on-demand"]);
    let lazy = result(with(drive, "cache.writeback=on-demand"), "lru", &script("w0 w1 w0"));
    assert_eq!((lazy.flash.programs_by_cause.host, lazy.cache.drained), (2, 2));
}

#[test]
fn a_faulty_foreign_file_names_the_line_or_the_missing_setting() {
    let faults = [
        (SSDSIM.replace("t_R = 30000", "t_R = fast"), "line 12: t_R"),
        (SSDSIM.replace("block number", "blok number"), "does not set `block number`"),
        (SSDSIM.replace("[1] = 3", "[1] = 2"), "same number of chips"),
        (SSDSIM.replace("die number = 1", "die number = 0"), "line 7: die number"),
        (format!("{SSDSIM}t_R = 1;"), "on line 12 too"),
        (mqsim().replace("Execution_Parameter_Set", "MQSim_IO_Scenarios"), "root element"),
        (mqsim().replace("</Seed>", ""), "not MQSim's ssdconfig.xml"),
        (mqsim().replace("PCWD", "PCW"), "line 9: Plane_Allocation_Scheme"),
    ];
    faults.iter().for_each(|(text, part)| assert_says(load(text).unwrap_err(), &["drive", part]));
}
