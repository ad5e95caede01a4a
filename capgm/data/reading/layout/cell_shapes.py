"""What a single cell looks like, which helps to tell a row of data from the rows around the data."""

import re

_LABEL = re.compile(
    r"(grand |column |overall |sub-? ?|sous-)?(tota(l|ls|le|al|les|ux|lt)|sums?|summe|summa|suma|somme|somma"
    r"|soma|mean|average|avg|median|mediana|médiane|std|std\.? ?dev\.?|stdev|sd|standard deviation|min|max"
    r"|minimum|maximum|count|gesamt|gesamtergebnis|insgesamt|zwischensumme|mittelwert|durchschnitt|moyenne"
    r"|media|média|promedio|gemiddelde|razem|celkem|toplam|yhteensä|итого|всего|среднее|合計|合计|总计|平均|합계)"
    r"( (general|général|geral))?"
)
_VALUE = re.compile(r"\W{0,3}\d[\d\W]*([^\W\d]{1,4}(?![^\W\d])[\d\W]*){0,2}|[A-Za-z]{2,3}[$ ]\d+[.,][\d.,]+")
_NUMBERED_QUESTION = re.compile(r"\d+[.)] \D+")


def is_value(text: str) -> bool:
    """A number, a date or an amount, as against words."""
    return len(text) < 50 and bool(_VALUE.fullmatch(text)) and not _NUMBERED_QUESTION.fullmatch(text)


def is_summary_label(text: str) -> bool:
    return bool(_LABEL.fullmatch(text.strip(" :*").casefold()))


def shape_of(text: str) -> str:
    """'Pt 12' and 'Case 7' have one shape, and 'Sum' another."""
    return re.sub(r"\d+", "0", re.sub(r"[^\W\d]+(?:\W+[^\W\d]+)*", "a", text))
