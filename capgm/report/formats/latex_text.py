"""Any text as LaTeX that pdfLaTeX sets without a package, whatever the document's font encoding."""

import re
import unicodedata
import warnings
from itertools import groupby

from capgm.errors import CapgmWarning
from capgm.report.formats.layout import one_line

# XeLaTeX and LuaLaTeX get the text itself. pdfLaTeX has no font for it, and gets its code points.
OTHER_SCRIPT = r"\otherscript"
OTHER_SCRIPT_DEFINITION = rf"\providecommand{{{OTHER_SCRIPT}}}[2]{{\ifdefined\Umathchar#1\else#2\fi}}"


def _pairs(listing: str) -> dict[str, str]:
    """From words such as "ßss": a character, then what it is called."""
    return {word[0]: word[1:] for word in listing.split()}


_TEXT_COMMANDS = _pairs(
    r"\textbackslash ~textasciitilde ^textasciicircum <textless >textgreater |textbar `textasciigrave "
    "ßss æae ÆAE œoe ŒOE øo ØO łl ŁL ıi §S ¶P ‡ddag …ldots •textbullet ¡textexclamdown "
    "¿textquestiondown £pounds €texteuro ¥textyen ¢textcent ©copyright ®textregistered ™texttrademark "
    "‰textperthousand "
)
_MATHS_COMMANDS = _pairs(
    "αalpha βbeta γgamma δdelta εvarepsilon ϵepsilon ζzeta ηeta θtheta ϑvartheta ιiota κkappa λlambda "
    "μmu νnu ξxi πpi ϖvarpi ρrho ϱvarrho σsigma ςvarsigma τtau υupsilon φvarphi ϕphi χchi ψpsi ωomega "
    "ΓGamma ΔDelta ∆Delta ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΥUpsilon ΦPhi ΨPsi ΩOmega ≤leq ⩽leq ≥geq ⩾geq "
    "≠neq ≈approx ∼sim ≃simeq ≅cong ≡equiv ∝propto ≪ll ≫gg ±pm ∓mp ×times ÷div ·cdot ⋅cdot ∗ast ⋆star "
    "★star ∘circ ⊕oplus ⊗otimes ∞infty ∂partial ∇nabla √surd ∑sum ∏prod ∫int ℓell ∈in ∉notin ∅emptyset "
    "⊂subset ⊃supset ⊆subseteq ⊇supseteq ∪cup ∩cap ∧wedge ∨vee ¬neg ∀forall ∃exists ⊥perp ∣mid "
    "∥parallel ‖Vert ←leftarrow →rightarrow ↔leftrightarrow ↑uparrow ↓downarrow ⇐Leftarrow ⇒Rightarrow "
    "⇔Leftrightarrow ↦mapsto ⟨langle ⟩rangle ⌊lfloor ⌋rfloor ⌈lceil ⌉rceil ⊤top ✓surd "
)
_REPLACEMENTS = (
    {character: "\\" + character for character in "&%$#_{}"}
    # At the start of a row these would be read as options of the line break before it.
    | {character: f"{{{character}}}" for character in "[]*"}
    | {character: f"\\{name}{{}}" for character, name in _TEXT_COMMANDS.items()}
    | {character: f"$\\{name}$" for character, name in _MATHS_COMMANDS.items()}
    # Greek letters that look like Latin ones, and letters that only some font encodings have.
    | _pairs("ΑA ΒB ΕE ΖZ ΗH ΙI ΚK ΜM ΝN ΟO ΡP ΤT ΧX οo đd ĐD ðd ÐD þth ÞTh ħh ĦH ŋng ŊNg")
    | _pairs("\"'' –-- —--- ‐- ‘` ’' ‚, “`` ”'' „,, −$-$ ⁄/ ∕/ ′$'$ «$\\ll$ »$\\gg$ °$^\\circ$")
    | {"†": r"$^\dagger$"}
    | {"\xa0": "~", "\u202f": r"\,", "\u2009": r"\,"}
)
# Each combining mark's command in text, and in mathematics. A mark without one is left off its letter.
_ACCENTS = {
    "\u0300": ("`", "grave"),
    "\u0301": ("'", "acute"),
    "\u0302": ("^", "hat"),
    "\u0303": ("~", "tilde"),
    "\u0304": ("=", "bar"),
    "\u0305": ("=", "bar"),
    "\u0306": ("u", "breve"),
    "\u0307": (".", "dot"),
    "\u0308": ('"', "ddot"),
    "\u030a": ("r", "mathring"),
    "\u030b": ("H", ""),
    "\u030c": ("v", "check"),
    "\u0323": ("d", ""),
    "\u0326": ("c", ""),
    "\u0327": ("c", ""),
    "\u0328": ("c", ""),  # the ogonek is not in LaTeX's default encoding, and the cedilla is nearest
}
_SCRIPTS = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}


def escape(text: str) -> str:
    """The text as it reads, with nothing in it run as a command."""
    text = unicodedata.normalize("NFC", one_line(text))
    text = re.sub(r"(?<![\w.-])-(?=\d)", "−", text)
    text = re.sub(r'(?<![^\s(\[=])"', "“", text)
    pieces = []
    for is_set, run in groupby(
        ((letter, _letter(letter)) for letter in _letters(text)), lambda pair: pair[1] is not None
    ):
        letters, latex = zip(*run, strict=True)
        pieces.append("".join(latex) if is_set else _other_script("".join(letters)))
    return "".join(pieces)


def report_other_scripts(latex: str) -> None:
    found = dict.fromkeys(re.findall(re.escape(OTHER_SCRIPT) + r"\{(.*?)\}", latex))
    warnings.warn(
        f"pdfLaTeX has no glyphs for {', '.join(map(repr, list(found)[:3]))}, and will show their "
        "code points. Use XeLaTeX or LuaLaTeX with a font that has them, or give other labels.",
        CapgmWarning,
        stacklevel=2,
    )


def _letters(text: str) -> list[str]:
    """Each character together with the marks on it."""
    letters: list[str] = []
    for character in text:
        if unicodedata.combining(character) and letters:
            letters[-1] += character
        elif character == "-" and letters[-1:] == ["-"]:
            letters += ["", "-"]  # two hyphens are not a dash
        else:
            letters.append(character)
    return letters


def _letter(letter: str) -> str | None:
    """None if pdfLaTeX cannot set it."""
    if not letter:
        return "{}"
    if letter in _REPLACEMENTS:
        return _REPLACEMENTS[letter]
    if letter.isascii():
        return letter
    if unicodedata.category(letter[0]) == "Cf" or "\ufe00" <= letter[0] <= "\ufe0f":
        return ""  # invisible
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if marks and all(map(unicodedata.combining, marks)):
        return _accented(base, marks)
    plainer = unicodedata.normalize("NFKC", letter)  # a superscript, a ligature, a full-width form, ...
    parts = [_letter(part) for part in _letters(plainer)] if plainer != letter else [None]
    if None in parts:
        return None
    latex = "".join(filter(None, parts))
    script = _SCRIPTS.get(unicodedata.decomposition(letter[0]).partition(" ")[0])
    return f"{script}{{{latex}}}" if script else latex


def _accented(base: str, marks: list[str]) -> str | None:
    latex = _letter(base)
    if latex is None or "\u0338" in marks:  # without its stroke, a sign would say the opposite
        return None
    accents = [_ACCENTS[mark] for mark in marks if mark in _ACCENTS]
    if base in _MATHS_COMMANDS:
        latex = latex.strip("$")
        for _, command in accents:
            latex = f"\\{command}{{{latex}}}" if command else latex
        return f"${latex}$"
    if not (accents and base.isascii() and base.isalpha()):
        return latex
    return f"\\{accents[0][0]}{{{base}}}"  # LaTeX does not stack accents in text


def _other_script(text: str) -> str:
    safe = "".join(character for character in text if not character.isascii() and character.isprintable())
    points = " ".join(f"U+{ord(character):04X}" for character in text)
    return f"{OTHER_SCRIPT}{{{safe}}}{{{{[}}{points}{{]}}}}"
