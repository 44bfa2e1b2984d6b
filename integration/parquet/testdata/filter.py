"""Usage: filter.py READER DATASET COLUMN VALUE

Prints the count and the sum of size over the rows in which a column has a value, leaving the filter to the reader.
"""

import sys


def with_duckdb(path, column, value):
    import duckdb

    files = f"'{path}/*/*.parquet'"
    query = f"SELECT count(size), sum(size) FROM {files} WHERE {column} = '{value}'"
    return duckdb.sql(query).fetchall()[0]


def with_datafusion(path, column, value):
    import datafusion

    context = datafusion.SessionContext()
    context.sql(f"CREATE EXTERNAL TABLE t STORED AS PARQUET LOCATION '{path}/'")
    query = f"SELECT count(size), sum(size) FROM t WHERE {column} = '{value}'"
    return context.sql(query).to_pylist()[0].values()


def with_pyarrow(path, column, value):
    import pyarrow.parquet as pq

    table = pq.read_table(path, columns=["size"], filters=[(column, "=", value)])
    return len(table), sum(table["size"].to_pylist())


def with_polars(path, column, value):
    import polars as pl

    rows = pl.scan_parquet(path, hidden_file_prefix="_")
    wanted = pl.lit(value).str.to_date() if column == "date" else value
    sizes = rows.filter(pl.col(column) == wanted).select("size").collect()["size"]
    return len(sizes), sizes.sum()


print(*globals()["with_" + sys.argv[1]](*sys.argv[2:]))
