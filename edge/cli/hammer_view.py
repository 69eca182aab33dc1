"""The campaign in a terminal: the order in large, the verdict, and force, FRF and coherence as they build."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from prompt_toolkit.input import create_input
from rich.console import Console, Group
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text
from uniplot import plot_to_string

from edge.cli.terminal import printable
from edge.core.arrays import Floats
from edge.lab.campaign.session import CampaignStatus, Keys
from edge.report.figures.plot import buckets, extremes
from models.modal import Pulse

KEYS = {
    "\r": "go",
    "\n": "go",
    " ": "pause",
    "u": "undo",
    "k": "keep",
    "r": "redo",
    "b": "back",
    "s": "skip",
    "q": "quit",
}
HELP = "u undo  k keep rejected  r redo point  b back  s skip  space pause  q quit"
AXIS_WIDTH = 11  # what a plot's frame and labels take


@contextmanager
def keyboard() -> Iterator[Keys]:
    """A function that gives the next command, without waiting and without Enter."""
    source = create_input()
    pressed: list[str] = []

    def keys() -> str | None:
        pressed.extend(each.data.lower() for each in source.read_keys())
        key = pressed.pop(0) if pressed else ""
        return "quit" if key in ("\x03", "\x04") or source.closed else KEYS.get(key)

    with source.raw_mode():
        yield keys


class CampaignView:
    """Redraws itself on standard error, below the lines of the hits so far."""

    def __init__(self) -> None:
        self._console = Console(stderr=True)
        self.live = Live(console=self._console, auto_refresh=False, redirect_stdout=sys.stdout.isatty(), transient=True)
        self._verdict = Text("")

    def show(self, status: CampaignStatus) -> None:
        """Draw how things stand."""
        if entry := status.entry:
            said = f"REJECTED  {entry.rejected}" if entry.rejected else "GOOD"
            self._verdict = Text(
                printable(f" {said}  {status.remark}"), "bold white on red" if entry.rejected else "bold black on green"
            )
        elif status.remark:
            self._verdict = Text(printable(f" {status.remark} "), "bold black on yellow")
        marks = (
            "#" * status.good + "." * (status.averages - status.good) if status.step and status.averages <= 40 else ""
        )
        title = printable(f"{status.step.label}: step {status.number} of {status.steps}") if status.step else None
        order = Text(printable(f"{status.order}   {marks}"), "bold")
        colour = "green" if status.armed else "yellow"
        head = Panel(Group(order, self._verdict), title=title and Text(title), border_style=colour)
        foot = HELP if status.step else "Enter finish  u undo  r redo point"
        self.live.update(Group(head, *self._plots(status), Text(foot, "dim")), refresh=True)

    def _plots(self, status: CampaignStatus) -> list[Any]:
        width, height = self._console.size
        if width < 60 or height < 20:
            return []
        tall = min(10, (height - 15) // 2 + 1)
        top = Table.grid(padding=(0, 1))
        plots = []
        if status.hit is not None and np.isfinite(force := status.hit.data[0]).all():
            pulse = Pulse.of(force)
            reach = 6 * (pulse.stop - pulse.start) + 8
            ends = [pulse.peak, (pulse.second() or (pulse.peak,))[0]]
            part = slice(max(min(ends) - reach // 3, 0), max(ends) + reach)
            plots.append(
                self._plot(
                    title="force (N) over ms",
                    x=1000 * status.hit.axis[part],
                    y=force[part],
                    width=width // 2,
                    height=tall,
                )
            )
        if (average := status.average) is None or len(average.frequencies) < 2:
            return plots
        power = np.nan_to_num(np.abs(average.h1) ** 2)
        coherence = np.sum(power * np.nan_to_num(average.coherence), axis=0) / np.maximum(power.sum(axis=0), 1e-300)
        top.add_row(
            *plots,
            self._plot(
                title="coherence over Hz",
                x=average.frequencies,
                y=coherence,
                width=width // 2 - 1,
                height=tall,
                y_min=0,
                y_max=1.01,
                x_as_log=True,
            ),
        )
        title = f"FRFs of {average.averages} good (dB, all channels) over Hz"
        return [
            top,
            self._plot(
                title=title,
                x=average.frequencies,
                y=10 * np.log10(power.sum(axis=0) + 1e-30),
                width=width,
                height=tall,
                x_as_log=True,
            ),
        ]

    def _plot(self, title: str, x: Floats, y: Floats, width: int, height: int, **more: float) -> Text:
        kept = extremes(y, buckets(np.log(x) if more.get("x_as_log") else x, 2 * width))
        characters = "ascii" if self._console.options.ascii_only else "braille"
        size = {"width": width - AXIS_WIDTH, "height": height, "line_length_hard_cap": width}
        if more.get("x_as_log"):
            more |= {"x_min": x[0], "x_max": x[-1]}
        drawn = plot_to_string(y[kept], x[kept], lines=True, character_set=characters, **size, **more)
        rows = drawn.split("\n") if isinstance(drawn, str) else list(drawn)
        if more.get("x_as_log"):
            rows[-1] = log_axis(x[0], x[-1], len(rows[0]) - 2)
        return Text("\n".join([title, *rows]), no_wrap=True)


def log_axis(low: float, high: float, columns: int) -> str:
    """Round numbers under a framed plot, in place of uniplot's powers such as 10^1.8."""
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    line = ""
    for tick in (
        step * 10.0**decade for decade in decades for step in ((1, 2, 5) if high > 10 * low else range(1, 10))
    ):
        label = f"{tick:g}"
        start = 1 + int(columns * math.log(tick / low) / math.log(high / low)) - len(label) // 2
        if low <= tick <= high and len(line) + bool(line) <= start <= columns + 2 - len(label):
            line = line.ljust(start) + label
    return line
