"""The words above each level of the tree figure, and on its branches."""

from typing import NamedTuple

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from capgm.models.tree import Split
from capgm.report.formats import style

SMALL_FONT = style.FONT_SIZE - 1
LINE_INCHES, GAP_INCHES = 1.2 * SMALL_FONT / 72, 0.05
MOST_LINES = 3
# Steps begin above the headings of the figure's other columns, and so may run across them.
FIRST_STEP_INCHES, FLAT_INCHES = 0.45, 0.08


class Header(NamedTuple):
    text: str
    lift: float  # in inches above the tree
    branches: tuple[str, str]  # below and above

    @property
    def top(self) -> float:
        return self.lift + LINE_INCHES * (1 + self.text.count("\n")) + GAP_INCHES


def lay_out_headers(splits: list[Split], level_inches: float, figure_inches: float) -> list[Header]:
    """Side by side if each fits over its level, and otherwise in steps that fall to the right."""
    room = level_inches - 2 * GAP_INCHES
    words = [_words(split, room) for split in splits]
    if all(inches_of(text, bold=True) <= room for text, _ in words):
        return [Header(style.plain(text, len(text) + 1), FLAT_INCHES, branches) for text, branches in words]
    headers: list[Header] = []
    for level, (text, branches) in reversed(list(enumerate(words))):
        wrapped = fitted(text, figure_inches - level * level_inches - 2 * GAP_INCHES, MOST_LINES, bold=True)
        headers.insert(0, Header(wrapped, headers[0].top if headers else FIRST_STEP_INCHES, branches))
    return headers


def inches_of(text: str, bold: bool = False) -> float:
    font = FontProperties(size=SMALL_FONT, weight="bold" if bold else "normal")
    widths = (text_to_path.get_text_width_height_descent(line, font, False)[0] for line in text.split("\n"))
    return 1.06 * max(widths) / 72  # on a screen, letters are rounded to whole pixels


def fitted(text: str, inches: float, lines: int = 1, bold: bool = False) -> str:
    """A user's text, wrapped to this width. Only what the lines cannot hold is left out."""
    characters = max(4, min(len(text), int(inches * 72 / SMALL_FONT * 3)))
    while characters > 4:
        excess = inches_of(style.plain(text, characters, lines), bold) / max(inches, 0.01)
        if excess <= 1:
            break
        characters = max(4, min(characters - 1, int(characters / excess) + 1))
    return style.plain(text, characters, lines)


def _words(split: Split, room: float) -> tuple[str, tuple[str, str]]:
    """The predictor, with its conditions on the branches. If those do not fit, a question."""
    below, above = (rule.removeprefix(split.predictor).strip() for rule in (split.below, split.above))
    if max(inches_of(below), inches_of(above)) <= room:
        return split.predictor, (style.plain(below), style.plain(above))
    if above.startswith("is not "):
        return f"{split.below}?", ("yes", "no")
    goes_without_saying = below.startswith(("is not ", "<")) and not below.endswith(" or missing")
    otherwise = "" if goes_without_saying else f" (no: {below.removeprefix('is ')})"
    return f"{split.above}?{otherwise}", ("no", "yes")
