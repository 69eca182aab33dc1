"""Filling a template."""

from importlib.resources import files
from typing import Any

import jinja2

from edge.core import wording
from edge.report.figures import blade
from edge.report.history import kind_of
from models.scoring import listed


def render(template: str, **values: Any) -> bytes:
    """`page.html`, or a template that extends it, as one file that needs no network."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("edge.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    helpers = (wording.counted, wording.moment, wording.named, wording.percent, blade.colour, kind_of, listed)
    environment.filters.update({helper.__name__: helper for helper in helpers})
    environment.globals.update(WIDTH=blade.WIDTH, RADIUS=blade.RADIUS, MAX_BARS=blade.MAX_BARS)
    plotly = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    return environment.get_template(template).render(plotly=plotly, **values).encode(errors="replace")
