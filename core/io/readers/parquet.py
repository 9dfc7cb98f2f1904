"""Parquet tables."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from core.errors import InputError
from core.io.request import BYTES_PER_SAMPLE, Request
from core.io.sample_tables.gathering import record_from
from core.io.sample_tables.table import PIECE_CELLS, SampleRows, SampleTable, column_named
from core.io.text.preamble import stated_rate
from core.io.text.stamps import StampColumn, is_stamp, parse_start
from core.record import Record, Samples

_TICKS_PER_S = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def read(request: Request) -> Record:
    with pq.ParquetFile(request.path, buffer_size=2**20, pre_buffer=False) as file:
        schema = file.schema_arrow
        request.check_table_width(len(schema))
        request.check_bytes(file.metadata.num_rows * len(schema) * BYTES_PER_SAMPLE)
        first = next(file.iter_batches(1), None)
        readers = {i: reader for i, cells in enumerate(first.columns if first else ()) if (reader := _reader(cells))}
        if not readers or first is None:
            raise InputError(f"{request.name} holds no column of numbers. Choose a file with a recording in it.")
        columns = [column_named(re.sub(r"__index_level_\d+__", "", schema.names[i])) for i in readers]
        columns = [
            c if readers[i] is _numbers else replace(c, holds="stamps") for i, c in zip(readers, columns, strict=True)
        ]

        def pieces() -> Iterator[SampleRows]:
            row = 1
            for batch in file.iter_batches(max(PIECE_CELLS // len(schema), 1), use_threads=False):
                yield SampleRows(
                    [reader(batch.column(i)) for i, reader in readers.items()], row + np.arange(len(batch))
                )
                row += len(batch)

        about = [(key + b"=" + text).decode(errors="replace") for key, text in (schema.metadata or {}).items()]
        stamps = (str(first.column(i)[0]) for i in readers if readers[i] is not _numbers)
        stamp = next(filter(parse_start, stamps), "")
        table = SampleTable(columns, pieces(), stated_rate(about), parse_start(stamp), first_stamp=stamp)
        if others := [name for i, name in enumerate(schema.names) if i not in readers]:
            table.notes.append(f"These columns hold no numbers and were left out: {', '.join(others)}.")
        return record_from(table, request)


def _reader(cells: pa.Array) -> Callable[[pa.Array], Samples] | None:
    types = pa.types
    if any(test(cells.type) for test in (types.is_integer, types.is_floating, types.is_decimal, types.is_boolean)):
        return _numbers
    if any(test(cells.type) for test in (types.is_timestamp, types.is_duration, types.is_time64)):
        return lambda ticks: _numbers(ticks.cast(pa.int64())) / _TICKS_PER_S[ticks.type.unit]
    if (types.is_string(cells.type) or types.is_large_string(cells.type)) and is_stamp(cells[0].as_py() or ""):
        stamps = StampColumn()
        return lambda texts: stamps.seconds(texts.cast(pa.string()))
    return None


def _numbers(cells: pa.Array) -> Samples:
    return cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
