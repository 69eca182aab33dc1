"""TDMS: a group for each block, written as it comes."""

from collections.abc import Iterable
from datetime import UTC
from pathlib import Path
from typing import IO, Any

import numpy as np
from nptdms import ChannelObject, GroupObject, RootObject, TdmsWriter

from edge.analysis.export.blocks import Block, Column, distinct, position

MARK = rb"(?s)TDSm.{,80}written_by.{8}bladewatch"


def write(file: IO[bytes], blocks: Iterable[Block], folder: Path) -> None:
    """Evenly timed samples are waveforms, and any other axis is its group's first channel.

    Complex values are split into real channels, since not every program that reads TDMS has a complex type.
    """
    groups: set[str] = set()
    with TdmsWriter(file) as writer:
        writer.write_segment([RootObject({"written_by": "bladewatch"})])
        for block in blocks:
            group = distinct(block.title, groups)
            groups.add(group)
            objects = [GroupObject(group, {key: value for key, value in block.facts.items() if value is not None})]
            names = set[str]()
            timing = _timing(block)
            for each in [block.axis] * (not block.rate) + [part for own in block.columns for part in own.parts()]:
                name = distinct(each.name, names)
                names.add(name)
                objects.append(ChannelObject(group, name, np.ascontiguousarray(each.values), _told(each) | timing))
            writer.write_segment(objects)


def _timing(block: Block) -> dict[str, Any]:
    told: dict[str, Any] = {}
    if block.rate and len(times := block.axis.values):
        told = {"wf_increment": 1 / block.rate, "wf_start_offset": float(times[0]), "wf_samples": len(times)}
        told |= {"wf_xname": "Time", "wf_xunit_string": "s"}
    if block.moment:
        told["wf_start_time"] = block.moment.astimezone(UTC).replace(tzinfo=None)
    return told


def _told(column: Column) -> dict[str, Any]:
    told = {"unit_string": column.unit, **column.facts}
    for prefix, dof in (("", column.dof), ("reference_", column.reference if "reference" in told else None)):
        if dof and dof.position:
            told |= {f"{prefix}{axis}_m": value for axis, value in zip("xyz", position(dof), strict=True)}
    return told
