"""LabChart's text export: blocks of rows, each under a header of its own, with comments after the last cell."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import chain, groupby

import numpy as np

from core.io.request import Request
from core.io.sample_tables.gathering import record_from
from core.io.sample_tables.table import SampleColumn, SampleRows, SampleTable
from core.io.text.body import LONGEST_LINE_BYTES, Body
from core.io.text.decoding import TextFile
from core.io.text.layout import Content, Layout
from core.io.text.numbers import parse_number
from core.io.text.stamps import SPREADSHEET_DAYS, SPREADSHEET_EPOCH
from core.record import Annotation, Record

UNKNOWN_PAUSE_S = 2.0
"""Stands between blocks whose headers do not say when they began, so that no beat spans the two."""
_STEPS_S = {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "us": 1e-6, "min": 60.0}


class _Block:
    def __init__(self, chunks: Iterator[bytes], request: Request) -> None:
        head = b""
        for chunk in chunks:
            if len(head := head + chunk) > 2**16:
                break
        self.chunks = chain([head], chunks)
        lines = head[: 2**16].decode(errors="replace").split("\n")
        n_above = next((n for n, line in enumerate(lines) if not re.match(r"\w+=|\s*$", line)), len(lines) - 1)
        fields = {line.partition("=")[0]: line.rstrip("\t").split("\t")[1:] or [""] for line in lines[:n_above]}
        row = lines[n_above].partition("#")[0].rstrip().split("\t")
        decimal = "," if "," in fields.get("Interval", [""])[0] + "".join(row) else "."
        number, _, unit = fields.get("Interval", [""])[0].strip().partition(" ")
        self.step_s = (parse_number(number, decimal) or 0) * _STEPS_S.get(unit, 0)
        if not self.step_s > 0:
            raise request.damaged("a block's header gives no sampling interval")
        request.check_size([(0, 1 / self.step_s)])
        self.start = _start(fields.get("ExcelDateTime", [""])[0], decimal)
        names = fields.get("ChannelTitle") or [""] * max(len(row) - 1, 1)
        units = [*fields.get("UnitName", ()), *[""] * len(names)]
        ranges = [*(cell.partition(" ")[2] for cell in fields.get("Range", ())), *[""] * len(names)]
        self.columns = [
            SampleColumn(n, r if u == "*" else u or r) for n, u, r in zip(names, units, ranges, strict=False)
        ]
        n_times = min(max(len(row) - len(names), 0), 2)  # date and time are optional columns
        self.first_s = parse_number(row[0], decimal) if n_times == 1 else None
        contents: list[Content] = ["text" if i < n_times else "numbers" for i in range(n_times + len(names))]
        titles = [SampleColumn("")] * n_times + self.columns
        self.body = Body(Layout("\t", n_above, contents, [decimal] * len(contents), titles), request)


def read(request: Request) -> Record:
    text = TextFile(request)
    blocks = (_Block(chunks, request) for chunks in _sections(text.chunks(), request))
    first = next(blocks)
    origin = first.start and first.start + timedelta(seconds=_lead_in_s(first))

    def pieces() -> Iterator[SampleRows]:
        end_s = 0.0
        for block in chain([first], blocks):
            if [column.name for column in block.columns] != [column.name for column in first.columns]:
                raise request.damaged("its blocks have different channels, and must be exported one by one")
            start_s = (block.start - origin).total_seconds() + _lead_in_s(block) if origin and block.start else -1.0
            if block is first:
                start_s = 0.0
            elif start_s < end_s:
                start_s = end_s + UNKNOWN_PAUSE_S
                table.notes.append(f"A block has no usable start time. It was put at {start_s:g} s, after a gap.")
            top = block.body.layout.first_line + 1
            for piece in block.body.pieces(block.chunks):
                times = start_s + (piece.rows - top) * block.step_s
                end_s = times.max(initial=end_s)
                yield SampleRows([times, *piece.values], piece.rows)
            table.notes += block.body.notes
            for line, remark in block.body.remarks:
                time_s = float(np.round(start_s + (line - top) * block.step_s, 6))
                table.annotations.append(Annotation(time_s, re.sub(r"^#\S* ", "", remark)))

    table = SampleTable(
        [SampleColumn("Time", "s"), *first.columns], pieces(), 1 / first.step_s, origin, notes=text.notes
    )
    return record_from(table, request)


def _lead_in_s(block: _Block) -> float:
    """An exported selection starts some way into its block."""
    return block.first_s if block.first_s and 0 < block.first_s < 1e6 else 0.0


def _start(text: str, decimal: str) -> datetime | None:
    days = parse_number(text, decimal) or 0
    return SPREADSHEET_EPOCH + timedelta(days=days) if SPREADSHEET_DAYS[0] < days < SPREADSHEET_DAYS[1] else None


def _sections(chunks: Iterator[bytes], request: Request) -> Iterator[Iterator[bytes]]:
    """The text, cut before each block's header."""

    def numbered() -> Iterator[tuple[int, bytes]]:
        number, rest = 0, b""
        for chunk in chunks:
            lines, end, rest = (rest + chunk).rpartition(b"\n")
            if len(rest) > LONGEST_LINE_BYTES:
                raise request.damaged("a line does not end")
            for part in filter(None, re.split(rb"(?m)^(?=Interval=)", lines + end)):
                number += part.startswith(b"Interval=")
                yield number, part
        yield number, rest

    for _, parts in groupby(numbered(), key=lambda entry: entry[0]):
        yield (part for _, part in parts)
