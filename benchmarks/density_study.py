"""The density's selectors and intervals on the six time-series models."""

import contextlib
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from KDEpy.bw_selection import improved_sheather_jones
from scipy import stats
from scipy.interpolate import CubicSpline

from sklearn_kernreg import BootstrapKDE
from sklearn_kernreg import bandwidth as bw
from sklearn_kernreg.datasets import make_series, true_density

from .harness import main, size

N_SAMPLES, N = size(500, 2), 100
MODELS = [
    *(("ar1", phi) for phi in (0, 0.6, 0.9, -0.6)),
    *((model, 0.6) for model in ("bimodal", "ar2", "ma2", "exponential", "laplace")),
]
SELECTORS = {
    "CV": bw.CrossValidation(),
    "CV, gap 5": bw.CrossValidation(gap=5),
    "Penalized": bw.PenalizedCV(),
    "Modified": bw.ModifiedCV(),
    "Plug-in": bw.PlugIn(),
    "Stationary, normal": bw.StationaryBootstrap(pilot="normal"),
    "Smoothed": bw.SmoothedBootstrap(),
    "Stationary": bw.StationaryBootstrap(),
    "Moving blocks": bw.MovingBlocksBootstrap(),
}
H = np.geomspace(0.005, 8, 40)


def normal(at, variance):
    return stats.norm.pdf(at, scale=np.sqrt(variance))


def exact_mise(model, phi):
    """The MISE at H of the models that are normal, or mixtures of normals."""
    lag, h2 = np.arange(1, N), H**2
    variance, rho = {
        "ar1": (1, float(phi) ** lag),
        "bimodal": (0.8, 0.5**lag),
        "ar2": (50 / 21, 3.5 * (-0.5) ** lag - 2.5 * (-0.4) ** lag),
        "ma2": (1.85, np.pad([-1.08, 0.2], (0, N - 3)) / 1.85),
    }[model]

    def overlap(same, other):
        if model == "bimodal":
            return (normal(0, same) + normal(4, other)) / 2
        return normal(0, same)

    wide = 2 * (h2[:, None] + variance)
    pairs = overlap(wide - 2 * variance * rho, wide) @ (N - lag) * 2 / N**2
    cross, truth = h2 + 2 * variance, 2 * variance
    return (
        normal(0, 2 * h2) / N
        + pairs
        - 2 * overlap(cross, cross)
        + overlap(truth, truth)
    )


def exact_ise(model, x):
    """The integrated squared error at H, for the exponential and Laplace models."""
    h, apart = H[:, None], np.subtract.outer(x, x).ravel()
    signs = [1] if model == "exponential" else [1, -1]
    cross = np.mean(
        [stats.exponnorm.pdf(s * x, 1 / h, scale=h) for s in signs], axis=(0, 2)
    )
    square = np.exp(-((apart / h) ** 2) / 4).mean(axis=1) / (2 * np.sqrt(np.pi) * H)
    return square - 2 * cross + 0.5 / len(signs)


def one_sample(model, phi, seed):
    warnings.simplefilter("ignore")
    X = make_series(model, N, phi=phi, random_state=seed)
    scale = min(X.std(ddof=1), stats.iqr(X) / 1.34)
    found = {"Silverman": 0.9 * scale * N**-0.2, "KDEpy ISJ": np.nan}
    with contextlib.suppress(ValueError):
        found["KDEpy ISJ"] = improved_sheather_jones(X)
    for name, selector in SELECTORS.items():
        found[name] = BootstrapKDE(selector).fit(X).bandwidth_[0]
    return found, exact_ise(model, X[:, 0]) if model in (
        "exponential",
        "laplace",
    ) else None


def selectors():
    """Mean MISE over the best possible (standard error), n = 100."""
    table = {}
    for model, phi in MODELS:
        jobs = (delayed(one_sample)(model, phi, seed) for seed in range(N_SAMPLES))
        found, errors = zip(*Parallel(-1)(jobs), strict=True)
        mise = exact_mise(model, phi) if errors[0] is None else np.mean(errors, axis=0)
        curve = CubicSpline(np.log(H), np.log(mise))
        best = curve(np.linspace(*np.log(H[[0, -1]]), 5000)).min()
        ratios = np.log(pd.DataFrame(found)).apply(
            lambda u, f=curve, b=best: np.exp(f(u) - b)
        )
        table[f"ar1 {phi}" if model == "ar1" else model] = {
            name: f"{ratio.mean():.2f} ({ratio.sem():.2f})"
            for name, ratio in ratios.items()
        }
        if failed := ratios["KDEpy ISJ"].isna().sum():
            print(f"  ISJ failed on {failed} samples of {model}, which are left out")
    print(pd.DataFrame(table).to_string())


def covers(phi, bandwidth, method, seed):
    grid = np.linspace(-2, 2, 21)[:, None]
    model = BootstrapKDE(bandwidth).fit(
        make_series("ar1", 500, phi=phi, random_state=seed)
    )
    truth, inside = true_density("ar1", grid), []
    for simultaneous in (False, True):
        _, low, high = model.confidence_interval(
            grid, 0.95, method, simultaneous, 199, seed
        )
        inside.append((low <= truth) & (truth <= high))
    return 100 * inside[0].mean(), 100 * inside[1].all()


def coverage():
    """Pointwise / band coverage of 95% intervals at 21 points of [-2, 2], n = 500."""
    table = {}
    for bandwidth, method in [
        ("smoothed_bootstrap", "bootstrap"),
        ("stationary_bootstrap", "bootstrap"),
        ("moving_blocks_bootstrap", "bootstrap"),
        ("smoothed_bootstrap", "subsampling"),
    ]:
        row = table[f"{bandwidth}, {method}"] = {}
        for phi in (0, 0.6, 0.9):
            jobs = (
                delayed(covers)(phi, bandwidth, method, s) for s in range(N_SAMPLES)
            )
            row[phi] = "{:.1f} / {:.0f}".format(*np.mean(Parallel(-1)(jobs), axis=0))
    print(pd.DataFrame(table).T.to_string())


if __name__ == "__main__":
    main(selectors, coverage)
