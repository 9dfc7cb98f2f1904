"""BIOPAC AcqKnowledge files."""

import logging
import math
import zlib
from typing import IO, Any

import numpy as np
from bioread.reader import Reader

from core.errors import InputError
from core.io.request import PREVIEW_S, Request
from core.io.sample_tables.spill import PIECE_SAMPLES, Spill
from core.record import Annotation, Channel, Record

CHUNK_BYTES = 2**15
"""Small, since a file that is cut short loses its last chunk."""
LONGEST_PATTERN = 2**14
"""Samples after which the order of interleaved channels repeats. AcqKnowledge divides its rate by at most 512."""

logging.getLogger("bioread").disabled = True  # it prints what we put into a message


def read(request: Request) -> Record:
    with request.path.open("rb") as file:
        reader = Reader.read_headers(file)
        if reader.datafile is None:
            raise InputError(f"{request.name} is not an AcqKnowledge file, or its header is damaged. Save it again.")
        sources = reader.datafile.channels
        dividers = [source.frequency_divider for source in sources]
        if min(dividers) < 1 or math.lcm(*dividers) > LONGEST_PATTERN or min(s.point_count for s in sources) < 0:
            raise request.damaged("its header gives impossible rates or lengths")
        request.check_size([(source.point_count, source.samples_per_second) for source in sources])
        spills = [Spill() for _ in sources]
        notes = []
        try:
            if reader.is_compressed:
                _inflate(reader, file, spills, request)
            else:
                file.seek(reader.data_start_offset)
                for buffers in reader.stream(target_chunk_size=CHUNK_BYTES):
                    for source, buffer, spill in zip(sources, buffers, spills, strict=True):
                        spill.append(_scaled(buffer.buffer, source))
                    if request.preview and len(spills[0]) > (PREVIEW_S + 1) * sources[0].samples_per_second:
                        break
        except ValueError:
            if not any(spills):
                raise
            notes.append("The file is cut short. The complete samples were read.")
    channels = tuple(
        Channel(source.name, "other", source.units, source.samples_per_second, spill.samples())
        for source, spill in zip(sources, spills, strict=True)
    )
    markers = [marker for marker in reader.event_markers or () if marker.sample_index > 0]
    annotations = tuple(Annotation(marker.sample_index / reader.samples_per_second, marker.text) for marker in markers)
    if any(marker.type_code == "apnd" or marker.text.startswith("Segment ") for marker in markers):
        notes.append("It was recorded in several segments, which follow each other without their pauses.")
    notes += request.rate_notes(*(channel.fs_hz for channel in channels))
    created = reader.datafile.earliest_marker_created_at if reader.event_markers else None
    return Record(request.name, channels, created and created.replace(tzinfo=None), tuple(notes), annotations)


def _inflate(reader: Reader, file: IO[bytes], spills: list[Spill], request: Request) -> None:
    """bioread would unpack each channel whole, however large it turned out."""
    headers = reader.datafile.channel_compression_headers
    for source, header, spill in zip(reader.datafile.channels, headers, spills, strict=True):
        file.seek(header.compressed_data_offset)
        packed, inflater = file.read(min(header.compressed_data_len, request.path.stat().st_size)), zlib.decompressobj()
        wanted = request.wanted(source.point_count, source.samples_per_second)
        while len(spill) < wanted:
            if not (raw := inflater.decompress(packed, min(wanted - len(spill), PIECE_SAMPLES) * source.sample_size)):
                raise ValueError("cut short")
            spill.append(_scaled(np.frombuffer(raw, source.dtype), source))
            packed = inflater.unconsumed_tail


def _scaled(raw: Any, source: Any) -> Any:
    return raw * float(source.raw_scale_factor) + source.raw_offset if raw.dtype.kind == "i" else raw
