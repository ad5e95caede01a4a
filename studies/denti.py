"""The metric of denti.yaml."""

import numpy as np
from sklearn.metrics import adjusted_rand_score


def partition_of_groups(model, train, test):
    """The distribution clusters with the least expected VI, scored over the groups, not their rows."""
    first_rows = np.unique(train.groups, return_index=True)[1]
    found = model.partition("distribution", loss="vi")[first_rows]
    return {"ari": adjusted_rand_score(train.distributions[first_rows], found), "clusters": len(set(found))}
