//! The device files of SSDsim and MQSim.

use nandlab::{Device, Nanos, Op, Request, Run, RunResult, Trace};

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
        Page_No_Per_Block=64 Page_Capacity=4096 Enabled_Preconditioning=false Seed=9";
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
    let found = result(drive, "lru", &script("w0"));
    assert_says(
        found.notes.join("\n"),
        &["2 keys not carried over", "aged = 1 does not", "gc hard threshold = 0.3", "ftl.gc_threshold is 0.1"],
    );
    assert_eq!(found.device_file.unwrap().not_carried_over, ["t_ADL = 70", "aged = 1"]);
}

#[test]
fn an_mqsim_configuration_carries_over_and_the_rest_is_listed() {
    let drive = load(mqsim()).unwrap();
    assert_has(
        &drive,
        "host.link_rate=1GB/s cache.size=1MiB ftl.mapping=dftl ftl.map_cache=6552B ftl.allocation_order=pcwd \
        ftl.spare=0.25 ftl.gc_threshold=0.05 ftl.gc=d-choices ftl.gc_choices=7 flash.bus_rate=400MB/s flash.cell=mlc \
        flash.suspend=none flash.read_by_type=40us/60us flash.program_by_type=500us/900us flash.pe_limit=500 \
        flash.read_burst=1000000",
    );
    let file = result(drive, "lru", &script("w0")).device_file.unwrap();
    assert_eq!(file.not_carried_over, ["Page_Read_Latency_CSB = 1", "Suspend_Erase_Time = 50000", "Seed = 9"]);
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
        (SSDSIM.replace("die number", " die number"), "line 7: SSDsim does not see `die number`"),
        (mqsim().replace("Execution_Parameter_Set", "MQSim_IO_Scenarios"), "root element"),
        (mqsim().replace("</Seed>", ""), "not MQSim's ssdconfig.xml"),
        (mqsim().replace("PCWD", "PCW"), "line 9: Plane_Allocation_Scheme"),
    ];
    faults.iter().for_each(|(text, part)| assert_says(load(text).unwrap_err(), &["drive", part]));
}

fn run_case(device: &str) -> RunResult {
    Run::new(Trace::new(case("three-writes.ascii"))).device(Device::load(case(device)).unwrap()).execute().unwrap()
}

#[test]
fn a_drive_without_dram_has_no_cache_until_it_is_given_one() {
    let found = run_case("no-dram.parameters");
    assert_eq!((found.cache.write_hits, found.flash.programs, found.scheme.as_str()), (0, 3, "none"));
    assert_eq!(found.latency_us.unwrap().all.mean, Some(2040.96));
    assert_says(found.notes.join("\n"), &["has no cache", "--cache"]);
    for capacity in ["", "dram capacity = 100;", "dram capacity = 4294967296;", " dram capacity = 70000;"] {
        let run = run(load(SSDSIM.replace("dram capacity = 70000;", capacity)).unwrap(), "arc", &script("w0 w0"));
        assert_eq!(run.clone().execute().unwrap().cache.write_hits, 0, "{capacity}");
        assert_eq!(run.cache("1MiB").execute().unwrap().cache.write_hits, 2, "{capacity}");
    }
}

#[test]
fn ssdsims_geometry_and_map_are_those_that_its_source_uses() {
    let cases = [
        ("subpage", "flash.page_size=8KiB", "16 subpages of 512 B, or 8192 B; SSDsim never uses page capacity = 2048"),
        ("mapping", "ftl.mapping=page", "SSDsim ignores address mapping = 2"),
        ("chip-total-only", "flash.channels=2 flash.chips_per_channel=2", ""),
        ("stale-chip-total", "flash.chips_per_channel=2", "chip number = 16, but 2 channels of 2 chips make 4"),
    ];
    for (name, settings, note) in cases {
        let name = format!("{name}.parameters");
        assert_has(&Device::load(case(&name)).unwrap(), settings);
        assert_says(run_case(&name).notes.join("\n"), &[note]);
    }
}

#[test]
fn ssdsims_lines_are_read_as_it_reads_them() {
    assert_has(&load(SSDSIM.replace("[1] = 3", "[1] = 0")).unwrap(), "flash.channels=1 flash.chips_per_channel=3");
    assert_has(&load(SSDSIM.replace("dram capacity", "data dram capacity")).unwrap(), "cache.size=68KiB");
    let timeless = result(load(SSDSIM.replace("t_BERS", "t_BRES")).unwrap(), "lru", &script("w0"));
    assert_says(timeless.notes.join("\n"), &["as in SSDsim: t_BERS = 0"]);
    let text = format!("{SSDSIM}stray words\nt_R = 40000.7\ndram capacity = 4096*1024;\n t_PROG = 1;\n");
    let drive = load(text.replace("advanced command=10;", "")).unwrap();
    assert_has(&drive, "flash.read=40us cache.size=4KiB flash.program=600us flash.die_interleave=false");
    assert_says(
        result(drive, "lru", &script("w0")).notes.join("\n"),
        &["line 12: t_R has no effect", "4096*1024 was read as 4096", "t_PROG has no effect", "defaults for 2 keys"],
    );
}

#[test]
fn omitted_keys_take_mqsims_defaults() {
    assert_has(
        &Device::load(case("defaults.xml")).unwrap(),
        "cache.size=512MiB ftl.precondition=steady ftl.mapping=dftl ftl.allocation=static \
        ftl.gc=d-choices ftl.gc_choices=9 host.queue_depth=512 host.link_rate=1.6GB/s flash.suspend=none",
    );
    let found = run_case("defaults.xml");
    assert_says(found.notes.join("\n"), &["MQSim's defaults for"]);
    assert_says(found.device_file.unwrap().defaults.join("\n"), &["Data_Cache_Capacity = 536870912"]);
}

#[test]
fn mqsims_keys_mean_what_its_source_does_with_them() {
    let text = std::fs::read_to_string(case("defaults.xml")).unwrap();
    let cases = [
        ("", "flash.bus_rate=500MB/s"),
        ("<HostInterface_Type>SATA</HostInterface_Type><IO_Queue_Depth>32</IO_Queue_Depth>", "host.queue_depth=32"),
        ("<Ideal_Mapping_Table>0</Ideal_Mapping_Table>", "ftl.mapping=page"),
        ("<Static_Wearleveling_Enabled>false</Static_Wearleveling_Enabled>", "ftl.wear_leveling=static"),
        ("<Page_Capacity>4096</Page_Capacity>", "flash.page_size=8KiB"),
        ("<Flash_Channel_Count>4</Flash_Channel_Count>", "flash.channels=4"),
        ("<Data_Cache_Capacity>4296015872</Data_Cache_Capacity>", "cache.size=1MiB"),
    ];
    for (added, settings) in cases {
        assert_has(&load(text.replace("</Device_P", &format!("{added}</Device_P"))).unwrap(), settings);
    }
}

#[test]
fn mqsim_never_suspends_and_its_map_entries_follow_the_geometry() {
    let drive = Device::load(case("mqsim-suspend.xml")).unwrap();
    // 2^26 pages of 16 sectors: 68 bits in the cache and 42 on flash. So 2 MiB hold 233,016 entries.
    assert_has(&drive, &format!("flash.suspend=none ftl.map_cache={}B", 233_016 * 8));
    assert_says(run_case("mqsim-suspend.xml").notes.join("\n"), &["never suspend", "take 9 bytes", "take 6 bytes"]);
}

#[test]
fn the_files_of_other_simulators_are_named_as_devices_and_as_traces() {
    let simplessd = std::fs::read_to_string(case("simplessd.cfg")).unwrap();
    for (text, name) in [
        (simplessd.as_str(), "SimpleSSD's device file"),
        ("[global]\nMode = 0\n[generator]\nio_size = 1G\n[trace]\nFile = a\n", "SimpleSSD's workload file"),
        ("#!/bin/bash\npgs_per_blk=256 # pages\nluns_per_ch=8\n", "FEMU's"),
        ("#define NAND_CHANNELS (8)\n#define LUNS_PER_NAND_CH (2)\n", "NVMeVirt's"),
        ("# Packages\nSSD_SIZE 4\nPACKAGE_SIZE 8\n", "FlashSim's"),
        ("disksim_global Global {\n Init Seed = 42,\n Real Seed = 42\n}\n", "DiskSim's"),
        (
            "<?xml version=\"1.0\"?>\n<MQSim_IO_Scenarios>\n<Channel_IDs>0,1,2,3</Channel_IDs>\n</MQSim_IO_Scenarios>",
            "MQSim's workload",
        ),
    ] {
        assert_says(load(text).unwrap_err(), &[name]);
        assert_says(Folder::new().trace(text, "").stats().unwrap_err(), &[name, "not a trace"]);
    }
    assert_says(load(simplessd).unwrap_err(), &["not supported"]);
    for text in [mqsim(), SSDSIM.into()] {
        assert_says(Folder::new().trace(text, "").stats().unwrap_err(), &["give it to --device"]);
    }
    assert_says(load("# As FEMU's pgs_per_blk and luns_per_ch\n[flash]\nchanels = 2\n").unwrap_err(), &["chanels"]);
}

#[test]
fn no_damage_to_a_foreign_file_makes_a_panic() {
    let seeds = vec![SSDSIM.into(), mqsim().into_bytes(), std::fs::read(case("defaults.xml")).unwrap()];
    for_all(300, damaged(seeds), |content| {
        if let Err(error) = load(content) {
            assert_eq!(error.kind(), nandlab::ErrorKind::Settings, "{error}");
        }
    });
}
