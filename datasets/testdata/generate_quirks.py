"""Write the Parquet files of this folder that hold what some writers get wrong, or do unusually. Needs pyarrow."""

import datetime
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

HERE = Path(__file__).parent


def short_footer() -> None:
    """Write five rows in three groups, under a footer that counts none, as old versions of parquet-rs did."""
    path = HERE / "quirk-footer.parquet"
    pq.write_table(pa.table({"x": [0.0, 1, 2, 3, 4]}), path, row_group_size=2, store_schema=False)
    five_rows, no_rows = b"\x16\x0a\x19\x3c", b"\x16\x00\x19\x3c"  # num_rows, and then a list of three groups
    data = path.read_bytes()
    assert data.count(five_rows) == 1
    path.write_bytes(data.replace(five_rows, no_rows))


def far_dates() -> None:
    """Write INT96 times, as Spark does, beyond the range of nanoseconds in 64 bits."""
    when = [datetime.datetime(9999, 12, 31, 3), None, datetime.datetime(2024, 1, 1, 20, 34, 56, 123456)]
    table = pa.table({"x": [0.0, 1, 2, 3], "when": [*when, datetime.datetime(1500, 6, 1)]})
    pq.write_table(table, HERE / "quirk-int96.parquet", use_deprecated_int96_timestamps=True, store_schema=False)


def empty_page() -> None:
    """Write a version 2 page of nulls that is marked as compressed though it has no values, as parquet-java does."""
    path = HERE / "quirk-nulls.parquet"
    table = pa.table({"x": [0.0, 1], "note": pa.array([None, None], pa.float32())})
    pq.write_table(table, path, data_page_version="2.0", compression="snappy", use_dictionary=False, store_schema=False)
    start, data = pq.read_metadata(path).row_group(0).column(1).data_page_offset, bytearray(path.read_bytes())
    not_compressed, compressed = b"\x15\x00\x12", b"\x15\x00\x11"  # the length of the repetitions, and then the flag
    at = data.index(not_compressed, start)
    data[at : at + len(compressed)] = compressed
    path.write_bytes(data)


if __name__ == "__main__":
    short_footer()
    far_dates()
    empty_page()
