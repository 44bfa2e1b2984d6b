"""Usage: reopen.py OLD NEW COLUMN

Has each engine read a column of the dataset OLD, overwrites its files with those of NEW, and reads through the same
object again. Prints each answer that is neither a failure nor the first one.
"""

import pathlib
import shutil
import sys

import dask.dataframe as dd
import polars as pl
import pyarrow.dataset as ds

old, new, column = sys.argv[1:]
arrow, polars = ds.dataset(old, partitioning="hive"), pl.scan_parquet(old)
dask = dd.read_parquet(old, filesystem="arrow")
engines = {
    "pyarrow": lambda: arrow.to_table()[column].to_pylist(),
    "polars": lambda: polars.collect()[column].to_list(),
    "dask": lambda: dask[column].compute(scheduler="synchronous").tolist(),
}
first = {name: read() for name, read in engines.items()}
assert all(first.values()), first
for file in pathlib.Path(old).glob("*/*.parquet"):
    shutil.copyfile(new / file.relative_to(old), file)
for name, read in engines.items():
    try:
        again = read()
    except (OSError, ValueError, pl.exceptions.PolarsError):
        continue
    if again != first[name]:
        print(f"{name}: got {again}, want {first[name]}")
