"""Made-up tables for the tests of reading, fitting and predicting."""

import numpy as np
import pandas as pd

from capgm.data.hrs import VARIABLES

PEOPLE = pd.DataFrame(
    {
        "visits": [3.0, 0.0, 12.0, 1.0],
        "age": [42.9, 16.6, 14.5, -3.25],
        "income": [13749.5, 2100.0, 1250000.0, np.nan],
        "city": ["Zürich", "Köln, Süd", "Zürich", "Bern"],
    }
)


def saved(folder, content, name="table.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def saved_columns(folder, **columns):
    return saved(folder, pd.DataFrame(columns).to_csv(index=False))


def clinic(n=120):
    """Blood pressure is 30 higher in ward '02', and depends on nothing else."""
    rng = np.random.default_rng(0)
    ward = rng.choice(["01", "02", "annex", "east", "west"], n)
    return pd.DataFrame(
        {
            "patient_id": [f"{number:05d}" for number in range(n)],
            "Age": rng.integers(20, 80, n),
            "ward": ward,
            "pressure": (120 + 30 * (ward == "02") + rng.normal(size=n)).round(1),
        }
    )


def made_up_hrs(n=60):
    """Random values under the RAND HRS names and codes."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({name: rng.integers(0, 2, n) for name in VARIABLES})
    ranges = {"ragender": (1, 2), "raracem": (1, 3), "r1mstat": (1, 8), "raeduc": (1, 5), "r1shlt": (1, 5)}
    ranges |= {
        "r1agey_b": (45, 70),
        "r1bmi": (18, 40),
        "h1atotb": (-1000, 900_000),
        "inw1": (1, 1),
        "inw2": (1, 1),
    }
    for name, (low, high) in ranges.items():
        frame[name] = rng.integers(low, high + 1, n)
    conditions = ["r1hibpe", "r1diabe", "r1cancre", "r1lunge", "r1hearte", "r1stroke", "r1psyche", "r1arthre"]
    frame["r1conde"] = frame[conditions].sum(axis=1)
    frame["r2hspnit"] = rng.negative_binomial(0.3, 0.1, n)
    frame["r9unused"] = rng.normal(size=n)
    return frame.astype(float)
