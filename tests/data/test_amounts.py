"""Units, percentages, bands and identifiers: text that is numbers, and numbers that are not."""

import numpy as np
import pandas as pd
import pytest

from capgm.errors import CapgmError
from tests.support.saved_tables import patients, read_noting
from tests.support.tables import saved_columns


def read(folder, values, name="x", **options):
    path = saved_columns(folder, **{name: values}, y=patients(len(values))["y"])
    table, notices = read_noting(path, **options)
    return table[name], notices


@pytest.mark.parametrize(
    "text",
    [
        ["82 kg", "1250.5kg", "-3 KG"],
        ["82 kr", "1.250,50 kr", "-3 kr."],
        ["R$ 82", "R$1.250,50", "-R$3"],
        ["USD 82", "$1,250.50", "($3)"],
        ["82,- €", "1 250,5 €", "-3"],
        ["82°C", "1250.5 °C", "−3°C"],
        ["82 mg/dL", "1250.5 mg/dl", "-3 mg/dL"],
        ["82 лет", "1250,5 лет", "-3 лет"],
        ["82%", "1250.5 %", "-3%"],
    ],
    ids=lambda text: text[0],
)
def test_numbers_with_one_unit(tmp_path, text):
    assert read(tmp_path, text)[0].tolist() == [82, 1250.5, -3]


@pytest.mark.parametrize(
    "text",
    [
        ["Ward 1", "Ward 2"],
        ["4th", "5th"],
        ["1A", "2A"],
        ["10 mg", "20 mg", "placebo"],
        ["1 week", "2 weeks", "1 year"],
    ],
    ids=lambda text: text[0],
)
def test_labels_with_digits_are_categories(tmp_path, text):
    assert read(tmp_path, text * 2)[0].tolist() == text * 2


@pytest.mark.parametrize("usual, odd", [("{} kg", "180 lb"), ("${}", "€5"), ("{}%", "0.05"), ("{}000", "2m")])
def test_a_second_unit_is_refused(tmp_path, usual, odd):
    with pytest.raises(CapgmError, match=f"row 32 has '{odd}'.*in one unit"):
        read(tmp_path, [*map(usual.format, range(60, 90)), odd])


@pytest.mark.parametrize(
    "levels",
    [
        ["0", "1", "2", "3+"],
        ["1", "2", "9", "10 or more"],
        ["<1", "1", "2", ">2"],
        ["under 18", "18-24", "25–64", "65+"],
        ["$0-$9,999", "$10,000-$99,999", "≥$100,000"],
    ],
    ids=lambda levels: levels[-1],
)
def test_bands_are_ordered_categories(tmp_path, levels):
    column, _ = read(tmp_path, levels[::-1] * 3)
    assert column.dtype == pd.CategoricalDtype(levels, ordered=True)


def test_a_top_code_among_many_numbers_is_its_bound(tmp_path):
    column, notices = read(tmp_path, [*range(50, 90), "90+"])
    assert column.tolist() == list(range(50, 91)) and "'90+' as 90" in notices
    with pytest.raises(CapgmError, match=r"row 42 has '60\+'. That is a range"):
        read(tmp_path, [*range(50, 90), "60+"])


DISTINCT = np.random.default_rng(0).choice(np.arange(1000, 9999), 40, replace=False)
REPEATED = np.repeat(np.arange(101, 111), 4)


@pytest.mark.parametrize(
    "name, values",
    [
        *((name, DISTINCT) for name in ("idno", "MRN", "PatNr", "caseid", "Record Number", "id_paciente")),
        *((name, REPEATED) for name in ("patient_id", "USUBJID", "Subject", "animalID", "Patient #")),
        ("patient_id", [*DISTINCT[:-1], DISTINCT[0]]),
        ("hospital_id", [*DISTINCT[:-1], DISTINCT[0]]),
        ("ID", [f"P{number}" for number in REPEATED]),
    ],
)
def test_identifiers(tmp_path, name, values):
    column, _ = read(tmp_path, values, name)
    assert column.dtype == object and column.tolist() == list(map(str, values))


@pytest.mark.parametrize(
    "name, values",
    [
        *((name, DISTINCT) for name in ("income", "paid", "lipid", "no_patients", "number of cases", "PT")),
        *((name, REPEATED) for name in ("clinic_id", "visit_no", "index")),
        ("ID", [0, 1] * 20),
        ("dose_id", [1, 2, 3, 4] * 10),
        ("id_score", DISTINCT / 7),
        ("patient_number", np.random.default_rng(0).poisson(12, 40)),
    ],
)
def test_predictors_that_resemble_identifiers(tmp_path, name, values):
    assert read(tmp_path, values, name)[0].tolist() == list(values)


def test_the_user_can_overrule_a_name(tmp_path):
    assert read(tmp_path, REPEATED, "patient_id", numeric="patient_id")[0].tolist() == list(REPEATED)
    assert "'clinic_id' are used as numbers" in read(tmp_path, REPEATED, "clinic_id")[1]
