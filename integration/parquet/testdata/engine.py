"""Usage: engine.py duckdb | spark MASTER | dask SCHEDULER

Answers questions from standard input, one to a line: a file or dataset of trades, a first date and a last. It
plans each and says so, and runs it after another line. An answer is a line with each symbol's turnover and
volume between those dates and the time of its last trade, or else why that failed.
"""

import datetime
import sys

WORKERS = 2


def duckdb_engine():
    import duckdb

    def answer(path, first, last):
        table = f"read_csv('{path}', types = {{'time': 'TIMESTAMP_NS'}})"
        return duckdb.sql(
            f"SELECT sym, sum(price * size), sum(size), epoch_ns(max(time)) FROM {table} "
            f"WHERE date BETWEEN '{first}' AND '{last}' GROUP BY sym"
        ).fetchall

    return answer


def spark_engine(master):
    from pyspark.sql import SparkSession

    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.ui.enabled": False,
        "spark.ui.showConsoleProgress": False,
        "spark.cores.max": WORKERS,
        "spark.scheduler.minRegisteredResourcesRatio": 1,
        "spark.scheduler.maxRegisteredResourcesWaitingTime": "5min",
        "spark.sql.shuffle.partitions": 1,
        "spark.executor.memory": "512m",
    }
    spark = SparkSession.builder.master(master).config(map=settings).getOrCreate()

    def answer(path, first, last):
        one_file = path.endswith(".parquet")  # a dataset needs no setting
        spark.conf.set("spark.sql.legacy.parquet.nanosAsLong", one_file)
        spark.read.parquet(path).createOrReplaceTempView("trade")
        return spark.sql(
            "SELECT sym, sum(price * size), sum(size), max(time) FROM trade "
            f"WHERE date BETWEEN DATE '{first}' AND DATE '{last}' GROUP BY sym"
        ).collect

    return answer


def dask_engine(scheduler):
    import dask.dataframe as dd
    from distributed import Client

    client = Client(scheduler)
    client.wait_for_workers(WORKERS)

    def answer(path, first, last):
        if not path.endswith(".parquet"):  # a directory's name is text to Dask
            first, last = str(first), str(last)
        trades = dd.read_parquet(
            path,
            columns=["sym", "price", "size", "time"],
            filters=[("date", ">=", first), ("date", "<=", last)],
            split_row_groups=True,
        )
        trades = trades.assign(turnover=trades.price * trades["size"])
        totals = trades.groupby("sym").agg(
            {"turnover": "sum", "size": "sum", "time": "max"}
        )
        planned = totals.optimize()
        return lambda: [
            (sym, turnover, size, time.value)
            for sym, turnover, size, time in client.compute(planned)
            .result()
            .itertuples()
        ]

    return answer


def main(engine, *address):
    answer = globals()[engine + "_engine"](*address)
    for line in sys.stdin:
        path, *dates = line.split()
        run = answer(path, *map(datetime.date.fromisoformat, dates))
        print("planned", flush=True)
        sys.stdin.readline()
        try:
            rows = run()
        except Exception as error:  # noqa: BLE001 - the test judges it
            rows = [("failed:", repr(str(error)))]
        print(*sorted(" ".join(map(str, row)) for row in rows), sep=", ", flush=True)


main(*sys.argv[1:])
