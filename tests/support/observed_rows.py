"""Censored times, costs and repeated measures, drawn from their models without the samplers' code."""

import numpy as np

from capgm.mcmc.families import curve_kernels as layout
from capgm.mcmc.observations import Observations
from tests.support.nested_geweke import N_ROWS, TERMS, Rows


class CensoredRows(Rows):
    """About half are censored. With `hides_events` the sampler is told that none is."""

    def __init__(self, hides_events=False):
        self.hides_events = hides_events

    def draw(self, family, atoms, shifts, rng):
        values, limits = super().draw(family, atoms, shifts, rng).values, rng.normal(0.5, 1.5, N_ROWS)
        return Observations(np.minimum(values, limits), (values < limits) | self.hides_events)


class Costs(Rows):
    def statistics(self, family, observed, atoms, labels, shifts):
        zeros = {"zero": atoms[labels[0], 2], "last zero": atoms[-1, 2], "loading": atoms[0, 3] ** 2}
        return super().statistics(family, observed, atoms, labels, shifts) | zeros


def dense_covariance(family, atom, times):
    """Of a subject's visits, in the response's units."""
    free = atom[layout.PROCESS : layout.COMMON]
    noise, level, slope, drift, passing = np.exp(free[:5])
    total = level**2 + (noise**2 + family.smallest_variance / family.atom_variance) * np.eye(len(times))
    if len(family.knots):
        s, t = np.meshgrid(*[family.clock(times)] * 2)
        early, late = np.minimum(s, t), np.maximum(s, t)
        total += np.tanh(free[5]) * level * slope * (s + t) + slope**2 * s * t
        total += drift**2 * (early**2 * late / 2 - early**3 / 6) + passing**2 * np.exp(
            (early - late) / (family.shortest_memory + np.exp(free[6]))
        )
    return family.atom_variance * atom[1] * total


class Visits(Rows):
    """Subjects with one to three irregular visits."""

    subject = np.repeat(np.arange(N_ROWS), 1 + np.arange(N_ROWS) % 3)
    time = np.concatenate([np.sort(np.random.default_rng(i).uniform(size=1 + i % 3)) for i in range(N_ROWS)])
    # The first term is constant within a subject, and the others vary.
    _wobble = np.random.default_rng(2).normal(0, 0.4, (7, len(subject))) * (np.arange(7) > 0)[:, None]
    terms = TERMS._replace(
        columns=np.ascontiguousarray(TERMS.columns[:, subject] + _wobble, np.float32), offsets=0 * time
    )

    def __init__(self, family):
        self.basis = family.basis(self.time).T

    def means(self, family, atoms, shifts):
        curves = (atoms[self.subject][:, layout.COEFFICIENTS] * self.basis).sum(axis=1)
        return family.atom_mean + family.unit * curves + (0 if shifts is None else shifts)

    def covariance(self, family, atoms):
        scales = atoms[self.subject, 1] / atoms[0, 1]
        return (
            dense_covariance(family, atoms[0], self.time) * scales * (self.subject == self.subject[:, None])
        )

    def draw(self, family, atoms, shifts, rng):
        noise = np.linalg.cholesky(self.covariance(family, atoms)) @ rng.normal(size=len(self.time))
        return Observations(self.means(family, atoms, shifts) + noise, None, self.subject, self.time)

    def statistics(self, family, observed, atoms, labels, shifts):
        residuals = observed.values - self.means(family, atoms[labels], shifts)
        shared = atoms[0, layout.PROCESS :]
        found = {
            "fit": residuals @ np.linalg.solve(self.covariance(family, atoms[labels]), residuals),
            **{f"process {p}": shared[p] for p in range(7 if len(family.knots) else 2)},
            "common level": shared[7] ** 2,
            "common bends": np.log(shared[-2]),
            "own bends": np.log(shared[-1]),
            "bend": np.log(np.abs(atoms[labels[0], 3])),
            "last bend": np.log(np.abs(atoms[-1, 3])),
        }
        return found if family.shares_variance else found | {"scale": np.log(atoms[labels[0], 1])}
