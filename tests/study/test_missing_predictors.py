import numpy as np
import pytest

from capgm import CapgmError
from tests.support.study_files import clinic_table, first_records, load

DATA = "{table: t.csv, response: stay, n_train: 120}"
SHORT = "n_burn: 250, n_draws: 40, thin: 1, n_chains: 1"


def test_a_study_keeps_rows_with_missing_predictors_if_a_method_splits_on_them(tmp_path):
    table, is_missing = clinic_table(200), np.arange(200) % 4 == 0
    table.assign(age=table["age"].mask(is_missing), stay=table["stay"] + 20 * is_missing).to_csv(
        tmp_path / "t.csv", index=False
    )
    with pytest.raises(CapgmError, match="Values are missing in 50 of 200 rows.*missing=split"):
        load(tmp_path, data=DATA, effects=None, methods="[capgm]")
    methods = f"{{capgm: {{settings: {{missing: split, {SHORT}}}}}}}"
    record = first_records(load(tmp_path, data=DATA, effects=None, methods=methods))["capgm"]
    assert record["metrics"]["rmspe_test"] < 3  # it would be near 9 if missingness were ignored
    assert record["metrics"]["inclusion_age"] == 1
