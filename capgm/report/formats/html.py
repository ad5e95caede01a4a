"""Fill a page's template. A page holds its own styles and pictures, and has no scripts."""

import base64
import io
import warnings
from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, NamedTuple

import jinja2

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Text stays text, so that the browser's fonts cover every script, and the same figure gives the same bytes.
_SVG_SETTINGS: Any = {"svg.fonttype": "none", "svg.hashsalt": "capgm", "svg.image_inline": True}


class Picture(NamedTuple):
    source: str
    description: str
    caption: str


def picture(figure: "Figure", description: str, caption: str = "") -> Picture:
    import matplotlib  # which a page of tables alone need not load
    from matplotlib.backends.backend_svg import FigureCanvasSVG

    svg = io.BytesIO()
    figure.set(dpi=150, facecolor="white")
    with matplotlib.rc_context(_SVG_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        FigureCanvasSVG(figure).print_svg(svg, metadata={"Date": None})  # `savefig` would draw it twice
    return Picture(
        "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode(), description, caption
    )


def render_page(template: str, **context: Any) -> str:
    return _environment().get_template(template).render(version=version("capgm"), **context)


@cache
def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("capgm.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
