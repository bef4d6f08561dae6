"""Which of the follower's constraints the aimed check takes a model's word for."""

import numpy as np
import pytest

from phipsi.algorithms._models.emulator import Emulator
from phipsi.algorithms._models.section import Slice
from phipsi.surrogates import Band, Model

EDGE = 0.8


class Ramp(Model):
    """f = y falls towards 0, but the constraint stops it at the edge."""

    def __init__(self, error):
        self.validation_errors = None if error is None else np.array([0.0, error])

    def predict(self, points):
        return np.column_stack([points[:, 1], EDGE - points[:, 1]]), np.zeros((len(points), 2))


def hidden_gain(error, equalities, lowest):
    points = np.column_stack([np.full(9, 0.5), np.linspace(lowest, 1, 9)])
    model = Ramp(error)
    emulator = Emulator(Band(model, 3.0, 0.0), points, model.mean(points), equalities, points[:0])
    vars(emulator)["spread"] = np.ones(2)
    return Slice(emulator, np.array([0.5]), np.random.default_rng(0)).hidden_gain(np.array([EDGE]))


@pytest.mark.parametrize("equalities", [0, 1])
@pytest.mark.parametrize(("error", "gain"), [(0.1, 0), (0.9, EDGE), (None, EDGE)])
def test_only_a_model_that_is_known_to_fit_rules_a_place_out(error, gain, equalities):
    assert hidden_gain(error, equalities, lowest=0) == pytest.approx(gain, abs=1e-6)


@pytest.mark.parametrize(("equalities", "gain"), [(0, 0), (1, EDGE)])
def test_values_below_zero_meet_an_inequality_but_not_an_equality(equalities, gain):
    assert hidden_gain(0.9, equalities, lowest=EDGE) == pytest.approx(gain, abs=1e-6)
