"""Tune five ridge penalties, one for each group of features, on scikit-learn's diabetes data.

The follower fits the model on each of five folds, and the leader wants a low cross-validated error.
Run it as `python regularisation.py`.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from sklearn.datasets import load_diabetes
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold
from sklearn.preprocessing import PolynomialFeatures, scale

from phipsi.algorithms import Budget, Evaluated, solve
from phipsi.problems import Level, Problem

FITS = 60
GROUPS = ["age_sex", "bmi_pressure", "serum", "squares", "products"]

data, target = load_diabetes(return_X_y=True)
expand = PolynomialFeatures(2, include_bias=False)
X, t = scale(expand.fit_transform(data)), scale(target)
GROUP = np.r_[0, 0, 1, 1, [2] * 6, np.where(expand.powers_[10:].max(axis=1) == 2, 3, 4)]
USED, TEST = np.split(np.random.default_rng(0).permutation(len(t)), [300])
FOLDS = [(USED[train], USED[held]) for train, held in KFold(5).split(USED)]


def fit(exponents):
    """Give each group a penalty of 10 ** exponent, by scaling its columns."""
    weights, model = 10 ** (-exponents[GROUP] / 2), Ridge(alpha=1, fit_intercept=False)
    return np.ravel([weights * model.fit(X[rows] * weights, t[rows]).coef_ for rows, _ in FOLDS])


def validation_error(coefficients):
    pairs = zip(coefficients.reshape(5, -1), FOLDS, strict=True)
    return np.mean([(X[held] @ each - t[held]) ** 2 for each, (_, held) in pairs])


def error_on_new_patients(coefficients):
    return np.mean((X[TEST] @ coefficients.reshape(5, -1).mean(axis=0) - t[TEST]) ** 2)


problem = Problem(
    leader=Level(lambda x, y: validation_error(y), [(-1, 5)] * 5, names=GROUPS),
    follower=Level(None, [(-100, 100)] * (5 * X.shape[1]), solver=fit),
)

if __name__ == "__main__":
    events = []
    result = solve(problem, seed=0, budget=Budget(follower_solves=FITS), callbacks=[events.append])
    solved = [e.points[0, 5:] for e in events if isinstance(e, Evaluated) and e.purpose == "solver"]
    ours = np.minimum.accumulate(list(map(validation_error, solved)))
    print(f"phipsi: validation {ours[-1]:.4f}, test {error_on_new_patients(result.y):.4f}")

    axes, ends = Figure(figsize=(7, 3.2), layout="constrained").subplots(), []
    for draws in np.random.default_rng(0).uniform(-1, 5, (7, FITS, 5)):
        errors = [validation_error(fit(each)) for each in draws]
        ends.append([min(errors), error_on_new_patients(fit(draws[np.argmin(errors)]))])
        (line,) = axes.plot(range(1, FITS + 1), np.minimum.accumulate(errors), color="0.7")
    print("random: validation {:.4f}, test {:.4f}".format(*np.median(ends, axis=0)))

    line.set_label("random search, 7 runs")
    axes.plot(range(1, len(ours) + 1), ours, linewidth=2, label="phipsi")
    axes.set(xlabel="Fits", ylabel="Best validation error", ylim=ours[-1] + np.r_[-0.005, 0.06])
    axes.legend()
    Path("outputs").mkdir(exist_ok=True)
    axes.figure.savefig("outputs/regularisation.png")
