"""Runs SSDsim and MQSim, already built, as the `req-block` device; and libCacheSim, already installed."""

import re
import struct
import tempfile
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from measure import Cost, RunFailed, measure

CHANNELS = 8
CHIPS_PER_CHANNEL = 2
QUEUE_DEPTH = 512


@dataclass(frozen=True)
class Drive:
    blocks_per_plane: int = 32768
    cache_bytes: int = 0
    # SSDsim's own default. MQSim always runs with QUEUE_DEPTH.
    ssdsim_depth: int = 5


@dataclass(frozen=True)
class Outcome:
    cost: Cost
    mean_latency_us: float
    erases: int
    # MQSim runs without a cache.
    write_hits: int = 0
    unserved: int = 0


def ssdsim(binary: Path, trace: Path, drive: Drive) -> Outcome:
    parameters: dict[str, float] = {
        "dram capacity": drive.cache_bytes,
        "channel number": CHANNELS,
        "chip number": CHANNELS * CHIPS_PER_CHANNEL,
        **{f"chip number[{channel}]": CHIPS_PER_CHANNEL for channel in range(CHANNELS)},
        "die number": 1,
        "plane number": 1,
        "block number": drive.blocks_per_plane,
        "page number": 64,
        "subpage page": 8,
        "page capacity": 4096,
        "subpage capacity": 512,
        "t_R": 75_000,
        "t_PROG": 2_000_000,
        "t_BERS": 15_000_000,
        "t_WC": 10,
        "t_RC": 10,
        "erase limit": 100_000,
        "address mapping": 1,
        "gc": 1,
        "overprovide": 0.2,
        "gc threshold": 0.1,
        "gc hard threshold": 0.1,
        "scheduling algorithm": 1,
        "queue_length": drive.ssdsim_depth,
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "page.parameters").write_text("".join(f"{key} = {value};\n" for key, value in parameters.items()))
        (folder / "trace").symlink_to(trace)
        # It asks for the trace's name, and returns 1 when all went well.
        cost = measure([binary], folder=folder, typed="trace\n", success=1)
        if "simulation is completed" not in cost.output:
            raise RunFailed("SSDsim did not finish")
        lines = (folder / "statistic10.dat").read_text()
    figures = {name: int(value) for name, value in re.findall(r"^([a-z ]+): *(\d+)$", lines, re.MULTILINE)}
    counts = {kind: figures[f"{kind} request count"] for kind in ("read", "write")}
    nanos = sum(count * figures[f"{kind} request average response time"] for kind, count in counts.items())
    # It counts hits by the sector.
    return Outcome(cost, nanos / sum(counts.values()) / 1e3, figures["erase"], figures["buffer write hits"] // 8)


def _xml(tag: str, content: object) -> ElementTree.Element:
    element = ElementTree.Element(tag)
    if isinstance(content, dict):
        element.extend(_xml(key, value) for key, value in content.items())
    else:
        element.text = str(content)
    return element


def mqsim(binary: Path, trace: Path, drive: Drive, may_lose: float = 0) -> Outcome:
    """With no cache, static allocation and greedy collection. It may leave a share of the requests unserved."""
    flash = {
        "Flash_Technology": "SLC",
        "CMD_Suspension_Support": "NONE",
        **{f"Page_Read_Latency_{page}": 75_000 for page in ("LSB", "CSB", "MSB")},
        **{f"Page_Program_Latency_{page}": 2_000_000 for page in ("LSB", "CSB", "MSB")},
        "Block_Erase_Latency": 15_000_000,
        "Die_No_Per_Chip": 1,
        "Plane_No_Per_Die": 1,
        "Block_No_Per_Plane": drive.blocks_per_plane,
        "Page_No_Per_Block": 64,
        "Page_Capacity": 4096,
    }
    device = {
        "Enabled_Preconditioning": "false",
        "IO_Queue_Depth": 65535,
        "Queue_Fetch_Size": QUEUE_DEPTH,
        "Ideal_Mapping_Table": "true",
        "Plane_Allocation_Scheme": "CWDP",
        "Transaction_Scheduling_Policy": "OUT_OF_ORDER",
        "Overprovisioning_Ratio": 0.2,
        "GC_Exec_Threshold": 0.1,
        "GC_Block_Selection_Policy": "GREEDY",
        "Preemptible_GC_Enabled": "false",
        "Flash_Channel_Count": CHANNELS,
        "Flash_Channel_Width": 1,
        "Channel_Transfer_Rate": 100,
        "Chip_No_Per_Channel": CHIPS_PER_CHANNEL,
        "Flash_Parameter_Set": flash,
    }
    flow = {
        "Priority_Class": "HIGH",
        "Device_Level_Data_Caching_Mode": "TURNED_OFF",
        "Channel_IDs": ",".join(map(str, range(CHANNELS))),
        "Chip_IDs": ",".join(map(str, range(CHIPS_PER_CHANNEL))),
        "Die_IDs": 0,
        "Plane_IDs": 0,
        "Initial_Occupancy_Percentage": 0,
        "File_Path": trace,
        "Percentage_To_Be_Executed": 100,
        "Relay_Count": 1,
        "Time_Unit": "NANOSECOND",
    }
    files = {
        "drive.xml": _xml("Execution_Parameter_Set", {"Device_Parameter_Set": device}),
        "work.xml": _xml("MQSim_IO_Scenarios", {"IO_Scenario": {"IO_Flow_Parameter_Set_Trace_Based": flow}}),
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, root in files.items():
            ElementTree.ElementTree(root).write(folder / file)
        cost = measure([binary, "-i", "drive.xml", "-w", "work.xml"], folder=folder)
        erases = re.findall(r'Issued_Flash_\w*Erase_CMD="(\d+)"', (folder / "work_scenario_1.xml").read_text())
    served = re.search(r"generated: (\d+) total requests serviced:\s*(\d+)", cost.output)
    latency = re.search(r"end-to-end request delay:\s*(\d+)", cost.output)
    if not served or not latency or int(served[2]) < int(served[1]) * (1 - may_lose):
        raise RunFailed(f"MQSim did not serve every request ({served[0] if served else 'no count'})")
    return Outcome(cost, float(latency[1]), sum(map(int, erases)), unserved=int(served[1]) - int(served[2]))


# Only the replay is timed, so that starting Python does not count against it.
_LIBCACHESIM = """
import sys, time, libcachesim
policy, path, pages, hashpower = sys.argv[1:]
cache = getattr(libcachesim, policy)(int(pages), hashpower=int(hashpower))
reader = libcachesim.TraceReader(path, libcachesim.TraceType.ORACLE_GENERAL_TRACE)
started = time.perf_counter()
miss_ratio = cache.process_trace(reader)[0]
print(time.perf_counter() - started, miss_ratio)
"""


def write_page_numbers(trace: Path, path: Path) -> None:
    """An aligned SSDsim trace in libCacheSim's binary form, with an object of size 1 for each page."""
    record = struct.Struct("<IQIq")
    with trace.open() as lines, path.open("wb") as out:
        for line in lines:
            first, count = (int(field) // 8 for field in line.split()[2:4])
            out.writelines(record.pack(0, page, 1, -1) for page in range(first, first + count))


def libcachesim(python: Path, policy: str, page_numbers: Path, cache_pages: int) -> tuple[float, float]:
    """The seconds with the best `hashpower`, and the miss ratio."""
    command: list[str | Path] = [python, "-c", _LIBCACHESIM, policy, page_numbers, str(cache_pages)]
    outputs = (measure([*command, str(hashpower)]).output.split() for hashpower in (13, 14, 15, 16, 17))
    return min((float(output[-2]), float(output[-1])) for output in outputs)
