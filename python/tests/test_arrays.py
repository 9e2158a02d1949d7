"""Arrays and frames as traces, against the same requests in a file."""

from pathlib import Path

import nandlab
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

random = np.random.default_rng(1)
TIME, SECTOR = np.cumsum(random.integers(1, 9000, 3000)) * 1000, random.integers(0, 9000, 3000)
SECTORS, IS_WRITE = random.integers(1, 64, 3000), random.random(3000) < 0.7
ROWS = np.column_stack([TIME, np.zeros(3000, int), SECTOR, SECTORS, ~IS_WRITE])
NAMED = {"time_ns": TIME, "is_write": IS_WRITE, "offset": SECTOR * 512, "size": SECTORS * 512}
IN_SECTORS = {"lba": SECTOR.astype("i2"), "sectors": SECTORS.astype("u1")}
WORDS = np.where(IS_WRITE, "write", "read")
IN_MICROS = {"time_us": TIME // 1000, "is_write": IS_WRITE} | IN_SECTORS
DATES = pd.to_datetime(TIME + 1_700_000_000 * 10**9, utc=True).tz_convert("Asia/Tokyo")
DATED = pd.DataFrame({"time": DATES, "op": WORDS} | IN_SECTORS)

FORMS = {
    "dict": (NAMED, {}),
    "narrow types": ({"time_us": (TIME // 1000).astype("u4"), "is_write": IS_WRITE * 1} | IN_SECTORS, {}),
    "frame": (pd.DataFrame(NAMED), {}),
    "a frame indexed by time": (pd.DataFrame(NAMED).set_index("time_ns"), {}),
    "structured": (pd.DataFrame(NAMED).to_records(index=False), {}),
    "words and seconds": ({"op": WORDS, "time_s": TIME / 1e9, "lba": SECTOR, "sectors": SECTORS}, {}),
    "bytes and timedeltas": (
        {"op": WORDS.astype("S"), "time": TIME.astype("m8[ns]"), "lba": SECTOR, "sectors": SECTORS},
        {},
    ),
    "other dates and durations": (pd.DataFrame(IN_MICROS | {"timestamp": DATES[::-1], "wait": DATES - DATES[0]}), {}),
    "a duration beside another spelling of the time": (
        {"Time (us)": TIME // 1000, "op": WORDS, "wait": SECTOR.astype("m8[ms]")} | IN_SECTORS,
        {},
    ),
    "a time zone": (DATED, {}),
    "datetimes": (dict(DATED) | {"time": list(DATES.to_pydatetime())}, {}),
    "described dates": (DATED, {"columns": "time,op,offset,size", "offset_unit": "sectors", "size_unit": "sectors"}),
    "pyarrow": (pa.table(NAMED), {}),
    "pyarrow with a time zone": (pa.Table.from_pandas(DATED), {}),
    "polars": (pl.DataFrame(NAMED), {}),
    "polars with a time zone": (pl.from_pandas(DATED), {}),
    "nothing masked": (NAMED | {"offset": np.ma.array(SECTOR * 512, mask=False)}, {}),
    "a volume like a comment": ({"volume": ["#1"] * 3000} | NAMED, {}),
    "rows": (ROWS, {"format": "ssdsim"}),
    "rows of floats": (ROWS.astype(float), {"format": "ssdsim"}),
    "described rows": (
        np.column_stack([IS_WRITE, SECTOR * 512, SECTORS * 512, TIME // 1000]),
        {"columns": ["op", "offset", "size", "time"], "time_unit": "us", "write_code": 1},
    ),
}


def figures(result):
    return result.requests, result.cache, result.flash, result.latency_us


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_files_numbers(form):
    np.savetxt("trace.ascii", ROWS, fmt="%d")
    table, reading = FORMS[form]
    assert figures(nandlab.run(table, cache="1MiB", **reading)) == figures(
        nandlab.run(Path("trace.ascii"), cache="1MiB")
    )


def test_buffers_are_selected_and_ordered_as_text_is():
    order = np.arange(3000).reshape(-1, 2)[:, ::-1].ravel()
    table = {name: column[order] for name, column in (NAMED | {"size": (SECTORS - 1) * 512}).items()}
    reading = {"from_": "1s", "limit": 2000, "time_scale": 0.5}
    plain, spelt = nandlab.run(table, **reading), nandlab.run(table | {"remark": SECTOR}, **reading)
    assert (plain.input.format, spelt.input.format) == ("memory", "csv")
    assert figures(plain) == figures(spelt)


def test_op_and_size_supply_columns_and_narrow_floats_that_suffice_are_read():
    table = {"time_s": np.arange(3000, dtype="f4") / 4, "lba": SECTOR, "latency": random.random(3000, "f4")}
    stats = nandlab.trace_stats(table, op="write", size="4KiB")
    assert (stats.bytes.written, stats.duration_s) == (3000 * 4096, 2999 / 4)


def test_every_function_takes_tables():
    half = {name: column[:1500] for name, column in NAMED.items()}
    assert nandlab.trace_stats(NAMED).bytes.written == (SECTORS * 512)[IS_WRITE].sum()
    for results in (nandlab.compare([NAMED, half], policy="lru"), nandlab.sweep({"traces": [NAMED, half]})):
        assert [(result.trace, result.requests.total) for result in results] == [("array 1", 3000), ("array 2", 1500)]


@pytest.mark.parametrize(
    ("table", "text"),
    [
        (ROWS, "columns="),
        (TIME, "columns of one length"),
        (NAMED | {"size": SECTORS[:5]}, "columns of one length"),
        (NAMED | {"offset": np.where(IS_WRITE, np.nan, 0)}, "offset has missing values"),
        (NAMED | {"offset": (SECTOR << 20).astype("float32")}, "offset has lost digits"),
        ({"time_s": (1e5 + np.arange(3000) / 1e3).astype("f4"), "op": WORDS} | IN_SECTORS, "time_s has lost digits"),
        (NAMED | {"offset": np.ma.array(SECTOR * 512, mask=IS_WRITE)}, "offset has masked values"),
        (np.ma.masked_equal(ROWS, SECTOR[7]), "has masked values"),
        (pa.table(NAMED | {"size": pa.array(SECTORS * 512, mask=IS_WRITE)}), "size has missing values"),
        (NAMED | {"offset": -SECTOR * 512}, "line 2"),
        (NAMED | {"size": SECTORS}, "size_unit"),
        (pd.DataFrame(NAMED).rename(columns={"time_ns": "time"}), "time_unit"),
    ],
)
def test_what_cannot_be_known_is_refused(table, text):
    with pytest.raises(nandlab.InputError, match=text):
        nandlab.run(table)
