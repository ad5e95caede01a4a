"""A fit cut down to a few rows and a short chain."""

from dataclasses import replace

from capgm.data.dataset import Dataset
from capgm.study.plan import Cell, Fit

TRAINING_ROWS = 60
TEST_ROWS = 40
SUBJECTS = 25
SHORT_CHAIN = {"n_burn": 20, "n_draws": 20, "thin": 1, "max_sweeps": None, "n_chains": 1}


def small_fit(cell: Cell, table: Dataset | None, n_rows: int = TRAINING_ROWS) -> tuple[Fit, Dataset | None]:
    n_train, n_test = min(cell.data.n_train, n_rows), min(cell.data.n_test, TEST_ROWS)
    method = cell.method
    if method.is_sampler:
        method = replace(method, settings=method.settings | SHORT_CHAIN)
    if table is not None:
        X = table.X.sample(n_train + n_test, random_state=0)
        if subject := getattr(cell.data, "subject", None):  # with all their visits
            X = table.X[table.X[subject].isin(X[subject].unique()[:SUBJECTS])]
            n_train = n_train * len(X) // (n_train + n_test)
            n_test = len(X) - n_train
        table = table._replace(X=X, y=table.y.loc[X.index])
    data = replace(cell.data, n_train=n_train, n_test=n_test)
    return replace(cell, data=data, method=method).fit(1), table
