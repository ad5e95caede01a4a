import numpy as np
from numpy.linalg import cholesky, inv


class Gibbs:
    """y = F beta + Z b + e, where each subject has b ~ N(0, D), and e ~ N(0, sigma2).

    The priors are beta ~ N(0, 100 I), D ~ inverse Wishart(3, I) and sigma2 ~ inverse gamma(1, 1).
    """

    n_chains = 4

    def __init__(self, n_burn=100, n_draws=2000):
        self.n_burn, self.n_draws = n_burn, n_draws

    def sample_chain(self, X, y, seed):
        rng = np.random.default_rng(seed)
        F = np.column_stack([np.ones(len(y)), X["time"], X["time"] * X["treated"]])
        Z = F[:, :2]
        ids, subject = np.unique(X["id"], return_inverse=True)
        by_subject = np.eye(len(ids))[subject].T[:, None, :] * Z.T
        ZZ, ZF, Zy = by_subject @ Z, by_subject @ F, by_subject @ y
        D, sigma2 = np.diag(rng.lognormal(size=2)), rng.lognormal()  # each chain starts elsewhere
        draws = {"beta": [], "D": [], "sigma2": []}
        for _ in range(self.n_burn + self.n_draws):
            C = inv(ZZ / sigma2 + inv(D))
            W = C @ ZF / sigma2
            # beta is drawn with b integrated out, which mixes far better than drawing it given b.
            V = inv((F.T @ F - np.einsum("sia,sib->ab", ZF, W)) / sigma2 + np.eye(3) / 100)
            beta = V @ (F.T @ y - np.einsum("sia,si->a", W, Zy)) / sigma2 + cholesky(V) @ rng.normal(size=3)
            b = np.einsum("sij,sj->si", C, Zy - ZF @ beta) / sigma2
            b += np.einsum("sij,sj->si", cholesky(C), rng.normal(size=b.shape))
            root = cholesky(inv(np.eye(2) + b.T @ b)) @ rng.normal(size=(2, 3 + len(ids)))
            D = inv(root @ root.T)
            errors = y - F @ beta - np.sum(Z * b[subject], axis=1)
            sigma2 = (1 + errors @ errors / 2) / rng.gamma(1 + len(y) / 2)
            for name, value in {"beta": beta, "D": D, "sigma2": sigma2}.items():
                draws[name].append(value)
        return {name: np.array(values[self.n_burn :]) for name, values in draws.items()}
