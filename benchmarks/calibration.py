"""How often φ̂ + 3ŝ covers φ, with and without calibration, and the width that this costs.

The exact replies are cached in outputs/replies, so a second run only fits.
"""

import pandas as pd
from joblib import Parallel, delayed

from phipsi.experiments import compare_surrogates
from phipsi.problems import get_problem

PROBLEMS = [*(f"smd{k}" for k in range(1, 13)), *(f"tp{k}" for k in range(1, 11))]
SURROGATES = ["kriging", "gp", "rbf", "knn", "quadratic"]
# The designs 0 to 2 had a part in choosing the calibration's margin.
DESIGN = {"sizes": [50, 100], "seeds": [3, 4, 5], "test_size": 300, "mappings": ["phi"]}
ON = " surrogate.calibrated=true"


def scores(name: str) -> pd.DataFrame:
    both = [*SURROGATES, *(each + ON for each in SURROGATES)]
    labelled = dict(zip(both, both, strict=True))
    return compare_surrogates(get_problem(name), labelled, **DESIGN).assign(problem=name)


if __name__ == "__main__":
    first = scores(PROBLEMS[0])  # alone, since it may have to create the store
    table = pd.concat([first, *Parallel(n_jobs=-1)(map(delayed(scores), PROBLEMS[1:]))])
    table.to_csv("outputs/calibration.csv", index=False)
    means = table.groupby(["surrogate", "problem", "size"])[["coverage", "width"]].mean()
    print("| Surrogate | Least cover | Under 99% | Calibrated | Under 99% | Width, and quartiles |")
    for name in SURROGATES:
        plain, calibrated = means.loc[name], means.loc[name + ON]
        cells = [
            f"{e.coverage.min():.1%} ({e.coverage.idxmin()[0]}) | {(e.coverage < 0.99).sum()}"
            for e in (plain, calibrated)
        ]
        low, middle, high = (calibrated.width / plain.width).quantile([0.25, 0.5, 0.75])
        print(f"| {name} | {' | '.join(cells)} | {middle:.1f} ({low:.1f} to {high:.1f}) |")
