"""Usage: lake.py READER,... COLUMNS LAKE

Takes two mounts of one source, in those layouts. Fails unless each reader, given only the path of a dataset,
reads the rows of that table's _table.jsonl, with the types of its _table.parquet. Prints how many tables it
compared. Where the JSON cannot be read, a file of the dataset must fail too.
"""

import collections
import functools
import os
import pathlib
import sys

import compare
import pyarrow as pa
import pyarrow.parquet as pq


def with_pyarrow(path, _):
    return pq.read_table(path)


def with_pandas(path, _):
    import pandas as pd

    return pa.Table.from_pandas(pd.read_parquet(path))


def with_polars(path, _):
    import polars as pl

    frame = pl.scan_parquet(path).collect()
    # On its way to Arrow a name must not hold a zero byte.
    return pa.table({series.name: series.alias("").to_arrow() for series in frame})


def with_duckdb(path, partitioned):
    import duckdb

    connection = duckdb.connect(config={"arrow_lossless_conversion": True})
    files = path + ("/*/*.parquet" if partitioned else "/*.parquet")
    return connection.sql(f"FROM '{files}'").to_arrow_table()


def with_datafusion(path, _):
    import datafusion

    context = datafusion.SessionContext()
    context.sql(f"CREATE EXTERNAL TABLE t STORED AS PARQUET LOCATION '{path}/'")
    return context.table("t").to_arrow_table()


def with_dask(path, _):
    import dask.dataframe as dd

    frame = dd.read_parquet(path).compute(scheduler="synchronous")
    return pa.Table.from_pandas(frame, preserve_index=False)


@functools.cache
def spark():
    from pyspark.sql import SparkSession

    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.ui.enabled": False,
        "spark.ui.showConsoleProgress": False,
        "spark.sql.codegen.wholeStage": False,
    }
    return SparkSession.builder.master("local[1]").config(map=settings).getOrCreate()


def with_spark(path, _):
    return spark().read.parquet(path).toArrow()


def datasets(lake):
    """Returns the files of each, in the order of their rows."""
    found = collections.defaultdict(list)
    for folder, _, names in os.walk(lake):
        for name in names:
            file = pathlib.Path(folder, name)
            if name.endswith(".parquet"):
                found[file.parents["=" in file.parent.name]].append(file)
    for files in found.values():
        files.sort(key=lambda file: (len(file.parent.name), file))
    return found


def rows_of(table, schema, reader):
    columns = (compare.stored(table[field.name], field.type) for field in schema)
    rows = map(repr, zip(*columns))
    if reader in ("pandas", "dask"):  # to which a NaN is a null
        rows = (row.replace("nan", "None") for row in rows)
    return collections.Counter(rows)


def refuses(reader, schema):
    """Whoever wrote the file."""
    if reader == "spark":
        return len({name.lower() for name in schema.names}) < len(schema)
    return reader == "datafusion" and "\0" in "".join(schema.names)


def check(names, table, dataset, files):
    rows = compare.json_rows(table)
    try:
        parts = [pq.ParquetFile(file).read() for file in files]
    except OSError:
        if rows is None:
            return False
        raise
    assert rows is not None, "the dataset reads, though the JSON does not"
    key = files[0].parent.name.partition("=")[0] if files[0].parent != dataset else None
    schema = pq.read_schema(table / "_table.parquet")
    schema = schema.remove(0) if key else schema
    for part in parts:
        assert part.schema.equals(schema), f"got {part.schema}, want {schema}"
    want = pa.concat_tables(parts)
    if key:
        keys = [
            file.parent.name.partition("=")[2]
            for file, part in zip(files, parts)
            for _ in range(part.num_rows)
        ]
        assert keys == [row[0][1] for row in rows], f"the {key}s differ"
        rows = [row[1:] for row in rows]
    compare.want_rows(want, schema, rows)
    if key:
        want = want.append_column(key, pa.array(keys, pa.string()))
    for name in names if rows else []:
        if refuses(name, schema):
            continue
        try:
            got = globals()["with_" + name](str(dataset), bool(key))
            if name == "duckdb" and "" in want.column_names:  # which it renames
                got = got.rename_columns(want.column_names)
            assert got.column_names == want.column_names, got.column_names
            got, wanted = (rows_of(t, want.schema, name) for t in (got, want))
            assert got == wanted, (
                f"got {list(got - wanted)[:1]}, want {list(wanted - got)[:1]}"
            )
        except Exception as error:
            error.add_note(f"by {name}")
            raise
    return True


def main(names, columns, lake):
    compared = 0
    for dataset, files in datasets(lake).items():
        table = pathlib.Path(columns, dataset.relative_to(lake))
        try:
            compared += check(names.split(","), table, dataset, files)
        except BaseException as error:
            error.add_note(f"in {dataset}")
            raise
    print(compared)


main(*sys.argv[1:])
