"""Tell a column that names the rows from one that describes them. Its name and its values must agree."""

import re

import pandas as pd

from capgm.data.reading import limits
from capgm.data.reading.cells.sorting import ColumnCells
from capgm.data.reading.names import words_of

_INDIVIDUAL = (
    "patient|subject|subj|participant|respondent|proband|patiente|paciente|paziente|teilnehmer|sujet|sujeto"
)
_RECORD = (
    f"{_INDIVIDUAL}|pat|pt|usubj|resp"
    "|person|pers|individual|indiv|case|fall|record|rec|row|obs|customer|client|kunden?|user|student"
    "|employee|member|household|hh|account|serial|sample|specimen|study|response|order|invoice|chart|p|u|s"
)
_GROUP = (
    "site|cent(re|er)|clinic|hospital|ward|unit|department|dept|region|district|county|state|country|city|zone"
    "|area|group|arm|treatment|trt|drug|condition|type|category|class|level|status|cohort|wave|visit|session"
    "|school|store|branch|plan|race|sex|gender|batch|block|stratum|lab|device|product|diagnosis|education"
)
_ID = "id|uuid|guid|ident|identifier|identifiant|identificador"
_NUMBER = "no|nr|num|number|nummer|numero|número|code|key"
# Each is matched with a name's words, in lower case and between single spaces.
_OF_A_RECORD = re.compile(
    rf"(({_RECORD}) ?)?({_ID}|idn)( ?({_NUMBER}))?|({_ID}) ?({_RECORD})|.* ({_RECORD}) ?({_ID})(?<! pid)"
    r"|mrn|seqn|ssn|hhidpn|eid|nhs (no|number)|medical record (no|number)"
)
_OF_SOMETHING = re.compile(rf"(.* )?({_ID})( ({_NUMBER}))?|({_ID}) .*")
_OF_A_GROUP = re.compile(rf"(.* )?({_GROUP})s?( .*)?")
_MAYBE = re.compile(
    rf"({_RECORD})(?<!\b[psu]) ?({_NUMBER})|{_INDIVIDUAL}|(numero|número) (de )?({_INDIVIDUAL})"
)
_OF_A_ROW = re.compile(r"index|level 0|row ?(names?)?|obs|case|record|serial|no|nr|s ?no|lfd nr")
_NEARLY_ALL = 0.9


def is_identifier_name(name: str) -> bool:
    words = words_of(name)
    return any(form.fullmatch(words) for form in (_OF_A_RECORD, _OF_SOMETHING, _MAYBE, _OF_A_ROW))


def names_codes(name: str) -> bool:
    """Whether the name says that the column's numbers are codes, as site_id does."""
    return bool(_OF_SOMETHING.fullmatch(words_of(name)))


def is_identifier(column: ColumnCells) -> bool:
    """People may have several rows each, so the surer the name, the more repeats are allowed."""
    if not is_identifier_name(column.name):
        return False
    words, labels = words_of(column.name), column.labels()
    n_rows, n_values = len(labels), labels.nunique()
    if n_values < 2 or labels.str.fullmatch(r"-?[0-9]*[.,][0-9]*[1-9]").any():
        return False
    if n_values == n_rows:
        return True
    if _OF_A_ROW.fullmatch(words) or (column.levels and n_values <= limits.MAX_LEVELS):
        return False
    if _OF_A_RECORD.fullmatch(words) and not re.match("(study|p|s) ?id", words):
        return n_values > 2
    if n_values >= limits.MIN_ROWS and n_values >= _NEARLY_ALL * n_rows:
        return True
    if _OF_A_GROUP.fullmatch(words) or n_values < 8:
        return False
    if _MAYBE.fullmatch(words):  # a patient_number could be a count, and a subject could be history
        return bool(labels.str.contains("[0-9]").all()) and _is_numbering(labels)
    return n_values > limits.MAX_LEVELS or (n_values >= limits.MIN_ROWS and n_rows <= 10 * n_values)


def _is_numbering(labels: pd.Series) -> bool:
    """Each value's rows are together, or all have as many rows, or all are long codes of one length."""
    counts = labels.value_counts()
    n_runs = 1 + (labels.to_numpy()[1:] != labels.to_numpy()[:-1]).sum()
    lengths = labels.str.len()
    return bool(n_runs == len(counts) or counts.min() == counts.max() or lengths.min() == lengths.max() >= 4)
