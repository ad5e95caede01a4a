"""Compare the methods of the `real` study across its tables, whose responses have different units.

capgm run real
python examples/real/ratios.py results/real
"""

import sys

import numpy as np
import pandas as pd

import capgm


def ratios(results: pd.DataFrame, metric: str, reference: str) -> pd.DataFrame:
    """Each method's mean metric divided by the reference's, by table, on the splits that both have."""
    by_split = results.pivot(index=["data", "replicate"], columns="method", values=metric)
    columns = {}
    for method in results["method"].unique():
        paired = pd.DataFrame({"own": by_split[method], "reference": by_split[reference]}).dropna()
        means = paired.groupby("data").mean()
        columns[method] = means["own"] / means["reference"]
    table = pd.DataFrame(columns).drop(columns=reference)
    # A method that lacks a table gets no overall figure.
    table.loc["Geometric mean"] = np.exp(np.log(table).mean(skipna=False))
    return table


def main(folder: str) -> None:
    results = capgm.open_study(folder).results
    failed = results["status"] != "ok"
    print(f"{len(results)} fits, of which {failed.sum()} failed.")

    print("\nCRPS over that of BART on the raw response")
    print(ratios(results[~failed], "crps_test", "bart").round(2).to_string())

    errors = ratios(results[~failed], "rmspe_test", "least-squares")
    print("\nRMSE over that of least squares")
    print(errors.round(2).to_string())
    print("\nTables where the RMSE of least squares is over 2% lower")
    print((1 / errors.drop(index="Geometric mean") < 0.98).sum().to_string())


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "results/real")
