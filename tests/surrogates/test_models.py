import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RBFInterpolator
from sklearn.ensemble import RandomForestRegressor
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern
from sklearn.linear_model import BayesianRidge, LogisticRegression
from sklearn.neighbors import KNeighborsRegressor

from phipsi.algorithms._models.management import window
from phipsi.surrogates import ANOVA, GP, KNN, RBF, Kriging, Model, Phi, Quadratic, Sklearn

ALL = [
    Kriging(),
    KNN(),
    Quadratic(),
    GP(),
    RBF(),
    ANOVA(),
    Sklearn(KNeighborsRegressor(3, weights="distance")),
]
each_surrogate = pytest.mark.parametrize("surrogate", ALL, ids=lambda s: type(s).__name__)


def truth(points):
    return np.sin(3 * points[:, 0]) + points[:, 1] ** 2


def sample(count, seed=0, size=2):
    return np.random.default_rng(seed).random((count, size))


@each_surrogate
def test_predictions_are_close_and_the_band_covers_the_truth(surrogate):
    points, tests = sample(60), sample(300, seed=1)
    model = surrogate.fit(points, truth(points))
    mean, error = model.predict(tests)
    miss = np.abs(mean - truth(tests))
    assert miss.mean() < 0.2 * truth(tests).std()
    assert (miss <= 3 * error).mean() > 0.8
    assert error.mean() < 20 * miss.mean()  # and not by being uselessly wide
    assert 0 < model.validation_errors[0] < 0.4 * truth(tests).std()


@each_surrogate
@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_the_units_of_the_values_do_not_matter(surrogate, factor):
    points, tests = sample(20), sample(10, seed=1)
    plain = surrogate.fit(points, truth(points)).predict(tests)
    scaled = surrogate.fit(points, factor * (truth(points) + 5)).predict(tests)
    np.testing.assert_allclose(scaled[0] / factor - 5, plain[0], atol=2e-3)
    np.testing.assert_allclose(scaled[1] / factor, plain[1], atol=2e-3)


@each_surrogate
@given(
    count=st.integers(1, 9),
    size=st.integers(1, 4),
    shape=st.sampled_from(["scattered", "collinear", "repeated", "constant", "holes"]),
)
def test_poor_data_still_gives_a_finite_mean_and_error(surrogate, count, size, shape):
    points = sample(count, size=size)
    if shape == "collinear":
        points = points[:, :1] * np.arange(1, size + 1)
    if shape == "repeated":
        points = np.vstack([points, points + 1e-14])
    values = np.column_stack([points.sum(axis=1), np.full(len(points), 2.0)])
    if shape == "constant":
        values[:, 0] = 0.1
    if shape == "holes":
        values[1::2, 0] = np.nan
    mean, error = surrogate.fit(points, values).predict(sample(4, seed=1, size=size))
    assert mean.shape == error.shape == (4, 2)
    assert np.isfinite(mean).all()
    assert ((error >= 0) & (error < np.inf)).all()
    np.testing.assert_allclose(mean[:, 1], 2.0)


@pytest.mark.parametrize("surrogate", [Kriging(nugget=1e-6), GP(nugget=1e-4)])
def test_exact_gradients_agree_with_differences(surrogate):
    points = 3 * sample(12)
    model = surrogate.fit(points, np.column_stack([truth(points), np.cos(points.prod(axis=1))]))
    for point in 3 * sample(3, seed=1):
        np.testing.assert_allclose(model.gradient(point), Model.gradient(model, point), atol=1e-4)


def test_kriging_is_gpys_fit_and_its_likelihood_gradient_is_right():
    from phipsi.surrogates._gpy import GAIN, fit_dace

    points = sample(25)
    points = (points - points.min(axis=0)) / np.ptp(points, axis=0)
    values = np.abs(points[:, 0] - 0.4) + np.sin(9 * points[:, 1])
    values = (values - values.mean()) / values.std()
    assert fit_dace(points, values, 1e-10, 1).checkgrad()
    fitted, tests = fit_dace(points, values, 1e-10, 60), sample(20, seed=1)
    assert fitted.log_likelihood() > fit_dace(points, values, 1e-10, 1).log_likelihood()
    mean, variance = fitted.predict_noiseless(tests.copy())
    model = Kriging().fit(points, values)
    expected = mean[:, 0] / GAIN, np.sqrt(variance[:, 0]) / GAIN
    np.testing.assert_allclose(model.predict(tests), expected, atol=1e-5)
    rough, smooth = model.parameters["p"][0]
    assert rough < smooth - 0.01  # the likelihood tells the kink from the sine


def test_kriging_is_the_papers_formula_at_the_fitted_parameters():
    points, tests = sample(15), sample(5, seed=1)
    values = np.abs(points - 0.5).sum(axis=1)
    model = Kriging().fit(points, values)
    found = {name: np.array(value).squeeze() for name, value in model.parameters.items()}

    def correlation(a, b):
        distances = np.abs(a[:, None] - b) / found["extent"]
        return np.exp(-(found["theta"] * distances ** found["p"]).sum(axis=2))

    mu = found["centre"] + found["scale"] * found["mu"]
    inverse, r = np.linalg.inv(correlation(points, points)), correlation(tests, points)
    variance = found["sigma2"] * found["scale"] ** 2 * (1 - np.sum(r @ inverse * r, axis=1))
    expected = mu + r @ inverse @ (values - mu), np.sqrt(variance)
    np.testing.assert_allclose(model.predict(tests), expected, atol=1e-5)


def test_gp_predicts_as_scikit_learn_does():
    points, tests = sample(15), sample(5, seed=1)
    model = GP().fit(points, truth(points))
    found = {name: np.array(value).squeeze() for name, value in model.parameters.items()}
    kernel = ConstantKernel(float(found["sigma2"])) * Matern(
        found["length_scales"] * found["extent"], nu=2.5
    )
    theirs = GaussianProcessRegressor(kernel, alpha=1e-8, optimizer=None, normalize_y=True)
    expected = theirs.fit(points, truth(points)).predict(tests, return_std=True)
    np.testing.assert_allclose(model.predict(tests), expected, atol=1e-6)


def test_knn_is_inverse_distance_weighting():
    points, tests = sample(30), sample(10, seed=1)
    theirs = KNeighborsRegressor(4, weights="distance").fit(points, truth(points))
    model = KNN(neighbours=4).fit(points, truth(points))
    np.testing.assert_allclose(model.predict(tests)[0], theirs.predict(tests))
    np.testing.assert_allclose(model.predict(points), [truth(points), np.zeros(30)], atol=1e-12)


def test_rbf_is_scipys_spline():
    points, tests = sample(30), sample(10, seed=1)
    expected = RBFInterpolator(points, truth(points), kernel="cubic")(tests)
    np.testing.assert_allclose(RBF().fit(points, truth(points)).predict(tests)[0], expected, 1e-6)


@given(seed=st.integers(0, 1000), size=st.integers(1, 4))
def test_a_quadratic_is_recovered_exactly(seed, size):
    rng = np.random.default_rng(seed)
    hessian, slope = rng.normal(size=(size, size)), rng.normal(size=size)
    points, tests = rng.random((40, size)), rng.random((3, size))
    values, expected = (np.sum(z @ hessian * z, axis=1) + z @ slope for z in (points, tests))
    mean, error = Quadratic().fit(points, values).predict(tests)
    np.testing.assert_allclose([mean - expected, error], 0, atol=1e-6)


def test_collinear_points_are_trusted_along_their_line_only():
    t = np.linspace(0, 1, 8)
    model = Quadratic().fit(np.column_stack([t, t]), t**2)
    mean, error = model.predict([[0.5, 0.5], [0.9, 0.1]])
    assert (mean[0], error[0]) == pytest.approx((0.25, 0), abs=1e-9)
    assert error[1] > 0.1


def test_the_adapter_uses_an_estimators_own_error_and_seeds_a_forest():
    points, tests = sample(30), sample(5, seed=1)
    values = (truth(points) - truth(points).mean()) / truth(points).std()
    expected = BayesianRidge().fit(points, values).predict(tests, return_std=True)
    np.testing.assert_allclose(
        Sklearn(BayesianRidge()).fit(points, values).predict(tests), expected
    )
    forest = Sklearn(RandomForestRegressor(5))
    np.testing.assert_array_equal(*(forest.fit(points, values).predict(tests) for _ in range(2)))
    assert forest.estimator.random_state is None


def test_a_fit_that_fails_says_what_stands_in():
    model = Sklearn(KNeighborsRegressor(10)).fit(sample(4), np.arange(4.0))
    assert "n_neighbors" in model.fallback
    np.testing.assert_allclose(model.predict(sample(1)), [[1.5], [np.std(np.arange(4))]])


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: KNN(neighbours=0), "neighbours cannot be 0"),
        (lambda: Sklearn(LogisticRegression()), "regressor"),
        (lambda: KNN().fit(sample(3), [1, 2]), "one value or row"),
        (lambda: KNN().fit(sample(2), [np.nan, np.inf]), "at least one point"),
        (lambda: KNN().fit(sample(2), [1, 2]).predict([0.5, 0.5]), "one point a row"),
    ],
)
def test_mistakes_are_named(mistake, words):
    with pytest.raises(ValueError, match=words):
        mistake()


@given(count=st.integers(1, 5000), size=st.integers(1, 700))
def test_a_window_is_bounded_distinct_and_holds_the_nearest(count, size):
    points = sample(count)
    chosen = window(points, points[-1], size)
    assert len(set(chosen)) == len(chosen) == min(count, size)
    assert count - 1 in chosen


def test_a_bands_gradient_is_that_of_its_mean_and_margin():
    points = np.random.default_rng(0).random((8, 2))
    band = Phi(relaxation=2).band(Kriging().fit(points, np.sin(5 * points).sum(axis=1)[:, None]))
    at, steps = np.array([0.37, 0.58]), 1e-5 * np.eye(2)
    ahead, behind = band.at(at + steps), band.at(at - steps)
    for slope, up, down in zip(band.gradient(at), ahead, behind, strict=True):
        assert slope == pytest.approx((up - down).T / 2e-5, rel=1e-4)
        assert np.abs(slope).min() > 1e-3


def test_a_spline_takes_two_points_that_only_rounding_parts():
    points = np.array([[0.3, 0.7], [0.3 + 1e-11, 0.7 - 3e-11], [0.3 - 2e-11, 0.7 + 1e-11]])
    assert not RBF().fit(points, np.array([1.0, 2.0, 3.0])).fallback


def test_anova_learns_a_sum_in_eight_variables_and_its_noise():
    def exact(points):
        return np.sin(3 * points).sum(axis=1) + 2 * points[:, 0] * points[:, 1]

    rng = np.random.default_rng(0)
    points, tests = rng.random((120, 8)), rng.random((200, 8))
    model = ANOVA().fit(points, exact(points) + 0.02 * rng.normal(size=120))
    mean, error = model.predict(tests)
    assert np.sqrt(np.mean((mean - exact(tests)) ** 2)) < 0.03
    assert (np.abs(mean - exact(tests)) <= 3 * error).mean() > 0.9
    flat = ANOVA().fit(points[:, :2], exact(points[:, :2]) + 0.02 * rng.normal(size=120))
    assert flat.noise == pytest.approx([0.02], rel=0.3)


def test_a_pole_at_the_edge_does_not_spoil_anova_inside():
    def exact(points):
        return np.tan(1.57 * points[:, 0]) ** 2 + np.cos(3 * points[:, 1])

    rng = np.random.default_rng(0)
    points, tests = rng.random((80, 2)), 0.6 * rng.random((100, 2))
    assert exact(points).max() > 1000
    assert np.abs(ANOVA().fit(points, exact(points)).predict(tests)[0] - exact(tests)).mean() < 0.1


def test_anova_follows_a_logarithm_at_a_bound_and_keeps_to_its_plain_kernels_elsewhere():
    def logged(points):
        return (6 * points[:, 0] - 5 - np.log(points[:, 1] + 1e-5)) ** 2

    rng = np.random.default_rng(1)  # a design on which the plain fit's median error is poor
    points, test = np.clip(rng.uniform(-0.05, 1.05, (80, 2)), 0, 1), rng.random((200, 2))
    models = [ANOVA(edges=each).fit(points, logged(points)) for each in (True, False)]
    errors = [np.abs(each.mean(test) - logged(test)).mean() for each in models]
    assert errors[0] < errors[1] / 5
    assert not ANOVA().fit(points, np.sin(points.sum(axis=1))).parameters["edges"]
