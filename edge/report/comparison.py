"""The page of `compare`."""

from collections.abc import Collection, Sequence
from pathlib import Path

from edge.analysis.comparison import Comparison, Embeddings, compare_records
from edge.analysis.inputs import DEFAULT_READING, Reading
from edge.core.atomic_files import check_page_output, write_atomically
from edge.report.pictures.diffusion import comparison_pictures
from edge.report.rendering import render


def compare(
    reference: Path | str,
    test: Path | str,
    output: Path | str | None = None,
    reading: Reading = DEFAULT_READING,
    *,
    events: tuple[int, int] | None = None,
    skip: Collection[str] | str = (),
) -> Comparison:
    """Compare one event of each input, and write the embedding plot to `output`.

    `events` are their numbers, where an input has several. `skip` names sensors or channels to do without.
    """
    if output is not None:
        check_page_output(Path(output))
    result, embeddings = compare_records(reference, test, reading, events=events, skip=skip)
    if output is not None:
        write_atomically(Path(output), _page(result, embeddings))
    return result


def _page(result: Comparison, embeddings: Sequence[Embeddings]) -> bytes:
    sentence = "The records are the same."
    if result.location is not None:
        sentence = f"The largest distance is {result.distances[result.location]:.3g}, at {result.location}."
        sentence += f" The fused distance is {result.fused:.3g}."
    return render(
        "pictures.html",
        name=f"{result.test} against {result.reference}",
        sentence=sentence,
        warnings=result.warnings,
        pictures=comparison_pictures(result.distances, embeddings),
    )
