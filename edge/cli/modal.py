"""The commands of modal analysis."""

import logging
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

from typer import Option

from edge.cli.options import Inputs, Json, Kind, reads_recordings
from edge.cli.output import LABEL, Column, Line, print_results
from edge.core.atomic_files import check_page_output
from edge.core.errors import InputError

if TYPE_CHECKING:
    from edge.analysis.inputs import Reading
    from models.modal import Window

log = logging.getLogger(__name__)

DATA_SUFFIXES = (".uff", ".unv", ".csv", ".mat", ".tdms", ".json", ".txt", ".xlsx", ".npy", ".npz", ".h5")

Band = Annotated[str | None, Option(metavar="LOW:HIGH", help="The frequencies of interest, in Hz.")]
WindowName = Annotated[str, Option(metavar="W", help="auto, none, force, exponential (with force) or hann.")]
WindowEnd = Annotated[float | None, Option(metavar="X", help="The exponential window's last value, such as 0.01.")]
Roving = Annotated[bool, Option("--roving", help="Each file is another hammer point.")]
AllHits = Annotated[bool, Option("--all-hits", help="Average double hits and overloads too.")]
OnlyLabel = Annotated[str | None, Option(metavar="L", help="Only the events with this label.")]
Page = Annotated[Path | None, Option("--output", "-o", metavar="FILE", help="Also write an HTML page with the plots.")]


def _percent(key: str, style: str) -> Any:
    return lambda line: None if line[key] is None else f"{100 * line[key]:{style}}"


def _peak(line: Line) -> str:
    return f"{line['peak']:.4g} at {line['peak_hz']:.5g} Hz"


FRF_COLUMNS = (
    LABEL,
    *(Column(key) for key in ("response", "reference", "form", "unit", "averages", "window")),
    Column("peak", value=_peak),
    Column(
        "coherence",
        value=lambda line: f"{line['mean_coherence']:.3f}" if line["coherence"] and line["averages"] > 1 else None,
    ),
)
MODE_COLUMNS = (
    LABEL,
    Column("mode"),
    Column("frequency (Hz)", value=lambda line: f"{line['frequency']:.5g}"),
    Column("damping (%)", value=_percent("damping", ".3f")),
    Column("collinearity", value=lambda line: line["collinearity"] and f"{line['collinearity']:.2f}"),
    Column("shift (%)", value=_percent("shift", "+.2f")),
    Column("MAC", value=lambda line: line["shift_mac"] and f"{line['shift_mac']:.3f}"),
    Column("remark"),
)


def span(option: str, text: str | None, single: bool = False) -> tuple[float, float] | None:
    """LOW:HIGH, or where `single` allows it one number."""
    if text is None:
        return None
    try:
        ends = [float(each) for each in text.split(":")]
    except ValueError:
        ends = []
    if not (len(ends) == 2 and 0 <= ends[0] < ends[1] < math.inf) and not (single and len(ends) == 1):
        raise InputError(f"{option} {text}: give {'a number, or ' * single}LOW:HIGH with 0 <= LOW < HIGH")
    return ends[0], ends[-1]


def _check_page(output: Path, what: str) -> None:
    check_page_output(output)
    if output.suffix.lower() in DATA_SUFFIXES:
        raise InputError(
            f"-o {output}: this writes a page, so end its name in .html; "
            f"for the numbers, use --json or `bladewatch export --what {what}`"
        )


@reads_recordings
def frf(
    reading: "Reading",
    inputs: Inputs,
    estimator: Annotated[str, Option(metavar="E", help="h1, h2 or hv.")] = "h1",
    form: Annotated[
        str | None, Option(metavar="F", help="receptance, mobility or accelerance. Default: as measured.")
    ] = None,
    window: WindowName = "auto",
    window_end: WindowEnd = None,
    band: Band = None,
    restore: Annotated[
        bool, Option("--restore", help="Put back what the exponential window took off the peaks.")
    ] = False,
    reference: Annotated[str | None, Option(metavar="NAME", help="Transmissibility from this channel.")] = None,
    roving: Roving = False,
    all_hits: AllHits = False,
    label: OnlyLabel = None,
    kind: Kind = None,
    output: Page = None,
    as_json: Json = False,
) -> None:
    """Average hits into FRFs and coherence: a line an FRF, with all its values under --json.

    Without a force channel, the FRFs are transmissibilities.
    """
    from edge.analysis.modal.frfs import frf

    if output:
        _check_page(output, "frfs")
    found = frf(
        inputs,
        reading,
        estimator=estimator,
        form=form,
        restore=restore,
        reference=reference,
        all_hits=all_hits,
        label=label,
        kind=kind,
        window=cast("Window", window),
        window_end=window_end,
        band_hz=span("--band", band),
        roving=roving,
    )
    print_results((line for each in found for line in each.lines()), FRF_COLUMNS, as_json)
    if decay := max(each.added_decay for each in found):
        log.info(
            "the exponential window lowers the peaks by a decay of %.3g/s, which `modes` and --restore take out", decay
        )
    if output:
        from edge.report.modal import write_page

        write_page(output, inputs[0].name, measured=found)


@reads_recordings
def modes(
    reading: "Reading",
    inputs: Inputs,
    method: Annotated[
        str | None, Option(metavar="M", help="plscf, or ssi, which needs no force. Default: by the data.")
    ] = None,
    band: Band = None,
    rpm: Annotated[
        str | None, Option(metavar="X", help="The rotor's speed, or LOW:HIGH: its harmonics are no modes.")
    ] = None,
    window: WindowName = "auto",
    window_end: WindowEnd = None,
    roving: Roving = False,
    all_hits: AllHits = False,
    label: OnlyLabel = None,
    kind: Kind = None,
    output: Page = None,
    as_json: Json = False,
) -> None:
    """Identify frequencies, damping and shapes: from hammer hits or FRFs, ambient vibration, or a ring-down."""
    from edge.analysis.modal.modes import modes

    if output:
        _check_page(output, "modes")
    found = modes(
        inputs,
        reading,
        method=method,
        rpm=span("--rpm", rpm, True),
        all_hits=all_hits,
        label=label,
        kind=kind,
        window=cast("Window", window),
        window_end=window_end,
        band_hz=span("--band", band),
        roving=roving,
    )
    if not print_results((line for each in found for line in each.lines()), MODE_COLUMNS, as_json):
        log.warning("no mode stands out from the noise; give a longer record or more hits, or check --rate and --force")
    if output:
        from edge.report.modal import write_page

        write_page(output, inputs[0].name, states=found)
