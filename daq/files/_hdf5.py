"""HDF5 files: datasets with their attributes, or one of bladewatch's own events."""

import json
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daq.errors import RecordingError
from daq.event import Channel, Fault, Gap, Segment
from daq.files._contents import Contents, fact_of
from daq.files._hdf5_nodes import open_file, variable_of, walk
from daq.files._labels import SKIP, given_names, make_channels, split_label
from daq.files._limits import check_columns, check_shape
from daq.files._recording import ReadOptions, Recording
from daq.files._samples import damage_reported
from daq.files._variables import read_contents

EVENT_FILE = "bladewatch event"
_EVENT_FORMAT = 1


def open_hdf5(path: Path, options: ReadOptions, stack: ExitStack) -> Recording:
    """Open the chosen datasets of an HDF5 file as channels."""
    contents = Contents("/", attributed=True)
    links = list[str]()
    with damage_reported("is a damaged or cut-off HDF5 file; copy or save it again"):
        root = open_file(path, stack)
        nodes = {"": root, **dict(walk(root, links))}
        if "bladewatch_format" in root.attrs and not links:
            return _event(path, nodes, options)
        for name, node in nodes.items():
            if hasattr(node, "dtype"):
                contents.add(name, variable_of(node))
            for key in node.attrs:
                if isinstance(key, str) and fact_of(key):
                    contents.state(name, key, node.attrs[key])
    contents.others += links
    contents.warnings += [f"left out: {each}" for each in links[:3]]
    return read_contents(path, contents, options)


def _event(path: Path, nodes: dict[str, Any], options: ReadOptions) -> Recording:
    """An event as it was stored. Its `start` is its moment, which a pre-trigger part precedes."""
    told = nodes[""].attrs
    if told["bladewatch_format"] > _EVENT_FORMAT:
        raise RecordingError("is an event from a newer bladewatch; upgrade to read it")
    check_shape("the event", (sum(variable_of(each).size for each in nodes.values() if hasattr(each, "dtype")),))
    segments = [_segment(nodes, f"segments/{at}") for at in range(len(nodes["segments"]))]
    if not segments:
        raise RecordingError("is an event without samples")
    given = (("--rate", options.rate), ("--variable", options.variable))
    warnings = [f"{option} is ignored: the file is a stored event" for option, value in given if value]
    if json.loads(told["calibration"]):
        warnings.append("these are the event's raw samples, without its calibration")
    if options.channels or options.force:
        segments = _relabelled(segments, options, warnings)
    start = datetime.fromisoformat(told["time"]) if "time" in told else None
    return Recording(path=path, segments=tuple(segments), start=start, warnings=tuple(warnings), format=EVENT_FILE)


def _segment(nodes: dict[str, Any], place: str) -> Segment:
    def array(name: str) -> NDArray[Any]:
        variable = variable_of(nodes[f"{place}/{name}"])
        if problem := variable.problem() or ("" if variable.dtype.kind in "fc" else "holds no numbers"):
            raise RecordingError(f"{place}/{name} {problem}")
        return variable.whole()

    told = nodes[place].attrs
    group = nodes[place]
    channels = json.loads(told["channels"])
    check_columns("the event", len(channels))
    check_shape("the event", (len(channels) * int(told.get("span", 0)),))
    if "rate_hz" in told and not 0 < told["rate_hz"] < np.inf:
        raise ValueError("no rate")
    return Segment(
        device=told["device"],
        channels=tuple(
            Channel(**each | {"position": each["position"] and tuple(each["position"])}) for each in channels
        ),
        data=array("data"),
        rate=float(told["rate_hz"]) if "rate_hz" in told else None,
        offset=float(told["offset_s"]),
        frequencies=array("frequencies_hz") if "frequencies_hz" in group else None,
        gaps=tuple(Gap(**gap) for gap in json.loads(told["gaps"])),
        faults=tuple(Fault(**fault) for fault in json.loads(told["faults"])),
        times=array("times_s") if "times_s" in group else None,
        span=int(told.get("span", 0)),
    )


def _relabelled(segments: list[Segment], options: ReadOptions, warnings: list[str]) -> list[Segment]:
    stored = [(segment, row, each) for segment in segments for row, each in enumerate(segment.channels)]
    names = given_names(options.channels) or [each.name for *_, each in stored]
    if len(names) != len(stored):
        raise RecordingError(f"--channels lists {len(names)}, but the file has {len(stored)}")
    kept = [(*place, *split_label(name)) for place, name in zip(stored, names, strict=True) if name != SKIP]
    made = make_channels([(name, unit or each.unit) for _, _, each, name, unit in kept], options.force, warnings)
    rows: dict[Segment, dict[int, Channel]] = {}
    for (segment, row, old, *_), new in zip(kept, made, strict=True):
        role = new.role if options.force and "force" in (new.role, old.role) else old.role
        rows.setdefault(segment, {})[row] = replace(new, role=role, full_scale=old.full_scale, position=old.position)
    return [replace(each, channels=tuple(own.values()), data=each.data[list(own)]) for each, own in rows.items()]
