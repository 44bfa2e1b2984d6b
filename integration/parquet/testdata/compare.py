"""Usage: compare.py READER TABLE...

Fails unless each table's _table.parquet reads as its _table.jsonl does, and prints how many tables it
compared. Where the JSON cannot be read, the Parquet file must fail too.
"""

import functools
import json
import re
import sys
import uuid

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import readers

NANOSECONDS = {"ms": 10**6, "us": 10**3, "ns": 1}
DAY = 86400 * 10**9


class Number(str):
    """A JSON number as it is spelled."""


parse = json.JSONDecoder(
    parse_int=Number, parse_float=Number, object_pairs_hook=tuple
).decode


@functools.cache
def days(date):
    return int(np.datetime64(date, "D").astype("int64"))


def nanoseconds(clock):
    sign, whole, hours, minutes, seconds, fraction = re.fullmatch(
        r"(-?)(?:(\d+)D)?(\d+):(\d\d)(?::(\d\d))?(?:\.(\d+))?", clock
    ).groups("0")
    total = ((int(whole) * 24 + int(hours)) * 60 + int(minutes)) * 60 + int(seconds)
    total = total * 10**9 + int(fraction.ljust(9, "0"))
    return -total if sign else total


def instant(text):
    date, clock = text.split("T")
    return days(date) * DAY + nanoseconds(clock)


def same_float(got, want):
    # A column of doubles may hold values that were stored, and are spelled, in single precision.
    with np.errstate(over="ignore"):
        return repr(got) == repr(float(want)) or got == float(np.float32(want)) != 0


def comparison(kind):
    """Returns whether a value of the type is the one that JSON has."""
    same = comparison_of_values(kind)
    return lambda got, want: (
        got is want if got is None or want is None else same(got, want)
    )


def comparison_of_values(kind):
    if pa.types.is_list(kind):
        same = comparison(kind.value_type)
        return lambda got, want: len(got) == len(want) and all(map(same, got, want))
    if pa.types.is_temporal(kind):
        largest = 2 ** (kind.bit_width - 1) - 1
        infinities = {"inf": largest, "-inf": -largest}
        count = (
            days
            if pa.types.is_date(kind)
            else nanoseconds
            if pa.types.is_duration(kind)
            else instant
        )
        unit = 1 if count is days else NANOSECONDS[kind.unit]
        return lambda got, want: (
            got == infinities[want] if want in infinities else got * unit == count(want)
        )
    if pa.types.is_floating(kind):
        return same_float
    if pa.types.is_integer(kind):
        return lambda got, want: isinstance(want, Number) and got == int(want)
    if pa.types.is_binary(kind):
        return lambda got, want: (("hex", got.hex()),) == want
    if pa.types.is_string(kind) or pa.types.is_boolean(kind):
        return lambda got, want: got == want and not isinstance(want, Number)
    return lambda got, want: got == uuid.UUID(want).bytes


def same_json(got, want):
    try:
        return got is want if got is None or want is None else parse(got) == want
    except ValueError:
        return False


def storage(kind):
    """The type whose values Python can hold whatever they are."""
    if pa.types.is_list(kind):
        return pa.list_(storage(kind.value_type))
    if pa.types.is_temporal(kind):
        return pa.int32() if kind.bit_width == 32 else pa.int64()
    return getattr(kind, "storage_type", kind)


def stored(column, kind):
    return column.cast(kind).cast(storage(kind)).to_pylist()


def json_rows(table):
    """Returns None if they cannot be read."""
    try:
        with open(f"{table}/_table.jsonl", encoding="utf-8", newline="\n") as lines:
            return [parse(line) for line in lines]
    except OSError:
        return None


def compare(read, table):
    rows = json_rows(table)
    try:
        got = read(f"{table}/_table.parquet")
    except OSError:
        if rows is None:
            return False
        raise
    assert rows is not None, "the Parquet file reads, though the JSON does not"
    want_rows(got, pq.read_schema(f"{table}/_table.parquet"), rows)
    return True


def want_rows(got, schema, rows):
    got.validate(full=True)
    assert got.num_rows == len(rows), f"got {got.num_rows} rows, want {len(rows)}"
    assert not rows or got.column_names == [name for name, _ in rows[0]], (
        got.column_names
    )
    for i, field in enumerate(schema):
        values = stored(got.column(i), field.type)
        wanted = [row[i][1] for row in rows]
        if pa.types.is_string(field.type) and all(map(same_json, values, wanted)):
            continue
        same = comparison(field.type)
        for row, (value, want) in enumerate(zip(values, wanted)):
            assert same(value, want), (
                f"row {row} of {field}: got {value!r}, want {want!r}"
            )


def main(reader, *tables):
    compared = 0
    for table in tables:
        try:
            compared += compare(readers.named(reader), table)
        except BaseException as error:
            error.add_note(f"in {table}")
            raise
    print(compared)


if __name__ == "__main__":
    main(*sys.argv[1:])
