"""Write the Parquet files in this folder, as pandas and polars save them."""

import datetime
import decimal
from pathlib import Path

import pandas as pd
import polars as pl

HERE = Path(__file__).parent
POINTS: dict[str, list[object]] = {
    "t": [1, 2, 2],
    "x": [0.5, -1.25, 1234.5],
    "y": [3.0, 0.125, -2.0],
    "label": ["=a", None, "Zoë"],
    "group": ["u", "v", "u"],
    "flag": [True, False, True],
    "when": [datetime.datetime(2024, 1, day, tzinfo=datetime.UTC) for day in (1, 2, 3)],
    "day": [datetime.date(2024, 1, day) for day in (1, 2, 3)],
    "price": [decimal.Decimal(text) for text in ("1.50", "-2.25", "0.00")],
    "tags": [[1, 2], [], [3]],
    "local": [datetime.datetime.fromisoformat(f"2024-01-0{day} 12:30") for day in (1, 2, 3)],
    "nothing": [None, None, None],
}
MATRIX = {"a": [1.5, 3.0], "b": [-2.0, 0.25]}

points = pd.DataFrame(POINTS, index=pd.Index([10, 7, 30]))
points = points.astype({"y": "float32", "group": "category"})
points.to_parquet(HERE / "points-pandas.parquet", row_group_size=2)
pl.DataFrame(POINTS).cast({"y": pl.Float32, "group": pl.Categorical}).write_parquet(HERE / "points-polars.parquet")
pd.DataFrame(MATRIX, index=pd.Index([5, 3], name="site")).to_parquet(HERE / "matrix-pandas.parquet")
pl.DataFrame(MATRIX).with_row_index().write_parquet(HERE / "matrix-polars.parquet")
