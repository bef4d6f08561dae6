"""Regression models with a standard error, and the φ and ψ mappings built on them."""

from ._anova import ANOVA
from ._calibrated import Calibrated
from ._gp import GP
from ._knn import KNN
from ._kriging import Kriging
from ._mappings import Band, Both, Functions, Mapping, NoMapping, Phi, Psi
from ._model import Model, Surrogate
from ._oracle import Oracle
from ._pool import Pool
from ._quadratic import Quadratic
from ._rbf import RBF
from ._sklearn import Sklearn

__all__ = [
    "ANOVA",
    "GP",
    "KNN",
    "RBF",
    "Band",
    "Both",
    "Calibrated",
    "Functions",
    "Kriging",
    "Mapping",
    "Model",
    "NoMapping",
    "Oracle",
    "Phi",
    "Pool",
    "Psi",
    "Quadratic",
    "Sklearn",
    "Surrogate",
]
