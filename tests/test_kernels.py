"""Each compiled kernel gives the bits of its formula, and small runs do without them."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from shelfcast import kernels
from shelfcast.forecasting import distribution, distribution_sums, like_periods, nan_math
from shelfcast.forecasting.combined import count_quantiles, online_weights
from shelfcast.forecasting.combined.members import joined_networks, regression
from shelfcast.forecasting.distribution import MASSES, SCORES
from shelfcast.forecasting.protocol import LEVELS
from shelfcast.ordering.keeping import demand_paths, projection

ROOT = Path(__file__).parents[1]
SERIES = 203  # some whole vectors, and a remainder
RANDOM = np.random.default_rng(0)


def numbers(*shape, dtype=float):
    """Of either sign, and with a few that are not finite."""
    values = RANDOM.normal(0, 3, (*shape, SERIES))
    values[..., :3] = np.nan, np.inf, -np.inf
    return RANDOM.permuted(values, axis=-1).astype(dtype)


def sales(*shape):
    """From series that are always known to those that never are. Some never sell."""
    units = RANDOM.poisson(RANDOM.choice([0, 0.3, 20], SERIES), (*shape, SERIES)) / 3
    return np.where(RANDOM.random(units.shape) < np.linspace(-0.3, 1.1, SERIES), np.nan, units)


def weights(*shape, dtype=float):
    return RANDOM.normal(size=shape).astype(dtype)


QUANTILES = np.sort(numbers(len(LEVELS)).round(1), axis=0)  # with ties
SHARES = RANDOM.random((2, SERIES))
CODES = RANDOM.integers(5, size=SERIES)
ARGUMENTS = {
    nan_math.limit_in_place: (numbers(4, dtype="f4"), 4.0),
    nan_math.nanmedian: (sales(6),),
    nan_math.sales_summary: (sales(21),),
    like_periods.seasonal_level: (sales(7, 6), 2),
    distribution._weighted_sum: (MASSES, QUANTILES),
    distribution._quantile_at: (QUANTILES, np.vstack([numbers(), SCORES[CODES]]), SCORES),
    distribution._score_of: (QUANTILES, numbers().round(1), SCORES),
    distribution_sums._mean_square: (QUANTILES, numbers(), MASSES),
    count_quantiles._interpolated: (weights(4, 5, len(LEVELS)), CODES, *SHARES, *numbers(2)),
    online_weights._pinball: (numbers(6, 3), numbers(), LEVELS[:3]),
    regression._effect: (weights(4, 5), CODES, numbers(6, dtype="f4"), np.array([0, 2, 5])),
    joined_networks._layer: (weights(2, 13, 8, dtype="f4"), numbers(2, 12, dtype="f4"), 0.0),
    demand_paths._sell: (
        *(numbers(5, dtype="f4"), QUANTILES.astype("f4"), (CODES > 1).astype("f4")),
        *(np.array([0, 11, 3, 3, 7]), weights(5, dtype="f4"), numbers(dtype="f4")),
    ),
    projection._expire: (numbers(5, dtype="f4"), numbers(dtype="f4")),
}


def outcome(function, arguments):
    """What it returns, and what it has made of its arguments."""
    copies = [np.copy(each) if isinstance(each, np.ndarray) else each for each in arguments]
    with np.errstate(all="ignore"):
        return function(*copies), copies


@pytest.fixture
def after_much_work(monkeypatch):
    monkeypatch.setattr(kernels, "_series_seen", 0)
    kernels.note_batch(kernels.WORTH_COMPILING)


@pytest.mark.parametrize("formula", ARGUMENTS, ids=lambda formula: formula.__name__)
def test_a_kernel_gives_the_bits_of_its_formula(formula):
    arguments = ARGUMENTS[formula]
    assert formula.compiled is not formula.plain
    np.testing.assert_equal(outcome(formula.compiled, arguments), outcome(formula.plain, arguments))


def test_no_kernel_is_left_unchecked():
    sources = [*ROOT.glob("shared/**/*.py"), *ROOT.glob("services/**/*.py")]
    decorators = sum(path.read_text().splitlines().count("@Formula") for path in sources)
    assert decorators == len(ARGUMENTS)


def test_a_process_changes_to_the_kernels_after_enough_series(monkeypatch):
    monkeypatch.setattr(kernels, "_series_seen", 0)
    monkeypatch.setitem(vars(nan_math.nanmedian), "compiled", lambda _: "the kernel's")
    kernels.note_batch(kernels.WORTH_COMPILING - 1)
    assert nan_math.nanmedian(np.array([[1.0], [2.0]])) == [1.5]
    kernels.note_batch(1)
    assert nan_math.nanmedian(np.array([[1.0], [2.0]])) == "the kernel's"


@pytest.mark.usefixtures("after_much_work")
def test_what_a_kernel_cannot_take_goes_to_the_formula():
    assert nan_math.nanmedian(np.array([[1], [2]], np.float32)).dtype == np.float32
    quantiles = np.outer(SCORES, [1, 2])
    assert distribution.quantile_at(quantiles, np.ones((1, 1)))[0] == pytest.approx([1, 2])
    assert distribution.score_of(quantiles, np.ones(1)) == pytest.approx([1, 0.5])


@pytest.mark.usefixtures("after_much_work")
def test_the_formulas_serve_where_numba_is_missing(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    monkeypatch.setitem(vars(nan_math.nanmedian), "compiled", None)
    del nan_math.nanmedian.compiled
    assert nan_math.nanmedian(np.array([[1.0], [2.0]])) == [1.5]


def test_a_kernel_is_compiled_though_no_cache_can_be_written(monkeypatch):
    def refuse(_):
        raise PermissionError("read-only file system")

    monkeypatch.setattr("numba.core.caching._CacheLocator.ensure_cache_path", refuse)
    monkeypatch.setitem(vars(projection._expire), "compiled", None)
    del projection._expire.compiled
    gone = np.array([[1, 5]], np.float32)
    projection._expire.compiled(gone, np.array([3, 3], np.float32))
    assert gone.tolist() == [[3, 5]]
    assert projection._expire.compiled.stats.cache_path is None


def test_planning_a_small_file_loads_neither_numba_nor_statsmodels():
    command = [sys.executable, "-X", "importtime", "-m", "shelfcast", "plan", "examples/bakery.csv"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True, cwd=ROOT).stderr
    assert "shelfcast.kernels" in imports
    assert "numba" not in imports
    assert "statsmodels" not in imports
