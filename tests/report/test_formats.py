import pytest

from capgm.errors import CapgmWarning
from capgm.report.formats.latex_text import escape
from capgm.report.formats.layout import simple_table, text_width
from capgm.report.formats.writers import format_tables
from capgm.report.tables import render_tables
from tests.support.latex import compile_latex, needs_latex
from tests.support.made_up_results import fail, made_up_results


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("α=0.5", r"$\alpha$=0.5"),
        ("β̂₁ ≠ -2", r"$\hat{\beta}$\textsubscript{1} $\neq$ $-$2"),
        ("µ²", r"$\mu$\textsuperscript{2}"),
        ("Müller-Øst", r"M\"{u}ller-\O{}st"),
        ("a --x", "a -{}-x"),
        ("森 a", r"\otherscript{森}{{[}U+68EE{]}} a"),
    ],
)
def test_latex_says_what_the_text_does(text, latex):
    assert escape(text) == latex


@needs_latex
def test_latex_compiles_whatever_the_labels_hold(tmp_path):
    blocks = [
        (1, 0x530),
        (0x1E00, 0x2320),
        (0x3000, 0x3050),
        (0xAC00, 0xAC10),
        (0xFF00, 0xFF60),
        (0x1F600, 0x1F610),
    ]
    everything = "".join(chr(point) for start, stop in blocks for point in range(start, stop))
    labels = [everything[start : start + 25] for start in range(0, len(everything), 25)]
    labels += [r"\input{x}", "[1]", "*", "^^M", "%\u0302", "\\\u0301"]
    with pytest.warns(CapgmWarning, match="no glyphs for"):
        latex = format_tables(
            [simple_table("方法 α%", ["ą", "ŷ"], [[label, "-1"] for label in labels], notes=["#\n\n森"])],
            "latex",
        )
    compile_latex(
        latex + render_tables(fail(made_up_results(), [1]), {"name": "sim1"}, "latex", True), tmp_path
    )


@pytest.mark.parametrize("width", [40, 80])
def test_text_keeps_to_a_width_and_loses_no_figure(width):
    frame = fail(
        made_up_results(("capgm", "a_very_long_label_" * 5, "方法" * 20)), [1], "Error: " + "x" * 200
    )
    narrow, whole = render_tables(frame, width=width), render_tables(frame)
    assert max(map(text_width, narrow.splitlines())) <= width < max(map(text_width, whole.splitlines()))
    assert {word for word in whole.split() if word[-1] in ")]"} <= set(narrow.split())
