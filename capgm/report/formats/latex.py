"""A table as LaTeX floats that need only booktabs."""

from collections.abc import Sequence

from capgm.report.formats.latex_text import (
    OTHER_SCRIPT,
    OTHER_SCRIPT_DEFINITION,
    escape,
    report_other_scripts,
)
from capgm.report.formats.layout import Row, Table, chunks

MOST_ROWS = 45
# The table is set in a box, to be measured. Without graphicx it keeps its size.
_SHOW_BOX = (
    r"\ifdim\wd0>\linewidth\ifdefined\resizebox\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi\usebox0"
)
# A continuation has its table's number, a link target of its own, and no line in the list of tables.
_KEEP_NUMBER = r"\addtocounter{table}{-1}\def\theHtable{\thetable.part%d}\renewcommand{\addcontentsline}[3]{}"


def as_latex(table: Table) -> str:
    """A float cannot break across pages, so a long table becomes several, split between sections."""
    parts: list[list[Sequence[Row]]] = [[]]
    for section in table.sections:
        for rows in chunks(section, MOST_ROWS):
            if sum(map(len, parts[-1])) + len(rows) > MOST_ROWS:
                parts.append([])
            parts[-1].append([_with_labels(rows[0], section[0], table.n_labels), *rows[1:]])
    latex = "\n\n".join(_float(table, sections, position) for position, sections in enumerate(parts))
    if OTHER_SCRIPT not in latex:
        return latex
    report_other_scripts(latex)
    return f"{OTHER_SCRIPT_DEFINITION}\n{latex}"


def _with_labels(row: Row, first: Row, n_labels: int) -> Row:
    """A section's labels stand in its first row alone, and are needed again where it continues."""
    labels = [own or firsts for own, firsts in zip(row.cells[:n_labels], first.cells, strict=False)]
    return row._replace(cells=[*labels, *row.cells[n_labels:]])


def _float(table: Table, sections: list[Sequence[Row]], position: int) -> str:
    is_continued = position > 0
    title = f"{table.title.removesuffix('.')}, continued" if is_continued else table.title
    anchor = rf"\label{{{table.anchor}}}" if table.anchor and not is_continued else ""
    alignment = "l" * table.n_labels + "r" * (len(table.headings) - table.n_labels)
    lines = [
        r"\begin{table}[htbp]",
        r"\centering\footnotesize\setlength{\tabcolsep}{4pt}",
        *([_KEEP_NUMBER % position] if is_continued else []),
        rf"\caption{{{escape(title)}}}{anchor}\smallskip",
        r"\sbox0{%",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
    ]
    for spans in table.span_rows:
        heads = [rf"\multicolumn{{{count}}}{{c}}{{{escape(text)}}}" for text, _, count in spans]
        rules = [rf"\cmidrule(lr){{{start + 1}-{start + count}}}" for text, start, count in spans if text]
        lines += [" & ".join(heads) + r" \\", " ".join(rules)]
    lines.append(_line(Row(table.headings)))
    for section in sections:
        lines += [r"\midrule", *map(_line, section)]
    lines += [r"\bottomrule", r"\end{tabular}%", "}" + _SHOW_BOX]
    if table.notes:
        width = r"\ifdim\wd0<.6\linewidth.6\linewidth\else\ifdim\wd0<\linewidth\wd0\else\linewidth\fi\fi"
        lines += [rf"\par\smallskip\parbox{{{width}}}{{\scriptsize", escape(" ".join(table.notes)) + "}"]
    return "\n".join([*lines, r"\end{table}"])


def _line(row: Row) -> str:
    def cell(position: int, text: str) -> str:
        face = r"\textbf" if position in row.bold else r"\textit" if row.published else ""
        return f"{face}{{{escape(text)}}}" if face and text else escape(text)

    line = " & ".join(cell(position, text) for position, text in enumerate(row.cells))
    return line + r" \\"
