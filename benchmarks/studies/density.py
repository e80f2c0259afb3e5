"""The simulation of Barbeito and Cao (2016), and the coverage of density intervals."""

import contextlib

import numpy as np
import pandas as pd
from KDEpy.bw_selection import improved_sheather_jones
from scipy import stats
from scipy.interpolate import CubicSpline

from sklearn_kernreg import BootstrapKDE
from sklearn_kernreg import bandwidth as bw
from sklearn_kernreg.datasets import make_series, true_density

from .command import main, over_seeds, size

N = 100
NOT_NORMAL = ("exponential", "laplace")
MODELS = [
    *(("ar1", phi) for phi in (0, 0.6, 0.9, -0.6)),
    *((model, 0.6) for model in ("bimodal", "ar2", "ma2", *NOT_NORMAL)),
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
# The bandwidths at which the error is computed exactly.
H = np.geomspace(0.005, 8, 40)


def normal(at, variance):
    return stats.norm.pdf(at, scale=np.sqrt(variance))


def exact_mise(model, phi):
    """Return the MISE at H of a model that is normal, or a mixture of normals."""
    lag = np.arange(1, N)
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

    wide = 2 * (H[:, None] ** 2 + variance)
    diagonal = normal(0, 2 * H**2) / N
    pairs = overlap(wide - 2 * variance * rho, wide) @ (N - lag) * 2 / N**2
    cross = H**2 + 2 * variance
    truth = 2 * variance
    return diagonal + pairs - 2 * overlap(cross, cross) + overlap(truth, truth)


def exact_ise(model, x):
    """Return a sample's integrated squared error at H, for one of NOT_NORMAL."""
    h = H[:, None]
    apart = np.subtract.outer(x, x).ravel()
    signs = [1] if model == "exponential" else [1, -1]
    cross = np.mean(
        [stats.exponnorm.pdf(s * x, 1 / h, scale=h) for s in signs], axis=(0, 2)
    )
    square = np.exp(-((apart / h) ** 2) / 4).mean(axis=1) / (2 * np.sqrt(np.pi) * H)
    return square - 2 * cross + 0.5 / len(signs)


def one_sample(model, phi, seed):
    """Return each selector's bandwidth, and the error at H if the MISE is not known."""
    X = make_series(model, N, phi=phi, random_state=seed)
    scale = min(X.std(ddof=1), stats.iqr(X) / 1.34)
    selected = {"Silverman": 0.9 * scale * N**-0.2, "KDEpy ISJ": np.nan}
    with contextlib.suppress(ValueError):
        selected["KDEpy ISJ"] = improved_sheather_jones(X)
    for name, selector in SELECTORS.items():
        selected[name] = BootstrapKDE(selector).fit(X).bandwidth_[0]
    errors = exact_ise(model, X[:, 0]) if model in NOT_NORMAL else None
    return selected, errors


def over_least_mise(bandwidths, mise):
    """Return the MISE at each of a frame's bandwidths, over its minimum."""
    log_mise = CubicSpline(np.log(H), np.log(mise))
    least = log_mise(np.linspace(np.log(H[0]), np.log(H[-1]), 5000)).min()
    return bandwidths.apply(lambda h: np.exp(log_mise(np.log(h)) - least))


def selectors():
    """Mean MISE over the best possible (standard error), n = 100."""
    table = {}
    for model, phi in MODELS:
        runs = over_seeds(one_sample, size(500, 2), model, phi)
        selected, errors = zip(*runs, strict=True)
        mise = (
            np.mean(errors, axis=0) if model in NOT_NORMAL else exact_mise(model, phi)
        )
        ratios = over_least_mise(pd.DataFrame(selected), mise)
        table[f"ar1 {phi}" if model == "ar1" else model] = {
            name: f"{ratio.mean():.2f} ({ratio.sem():.2f})"
            for name, ratio in ratios.items()
        }
        if failed := ratios["KDEpy ISJ"].isna().sum():
            print(f"  ISJ failed on {failed} samples of {model}, which are left out")
    print(pd.DataFrame(table).to_string())


def covers(phi, bandwidth, method, seed):
    """Return one sample's pointwise and simultaneous coverage, in percent."""
    grid = np.linspace(-2, 2, 21)[:, None]
    X = make_series("ar1", 500, phi=phi, random_state=seed)
    model = BootstrapKDE(bandwidth).fit(X)
    truth = true_density("ar1", grid)

    def inside(simultaneous):
        _, low, high = model.confidence_interval(
            grid, 0.95, method, simultaneous, 199, seed
        )
        return (low <= truth) & (truth <= high)

    return 100 * inside(False).mean(), 100 * inside(True).all()


def coverage():
    """Pointwise / band coverage of 95% intervals at 21 points of [-2, 2], n = 500."""
    table = {}
    for bandwidth, method in [
        ("smoothed_bootstrap", "bootstrap"),
        ("stationary_bootstrap", "bootstrap"),
        ("moving_blocks_bootstrap", "bootstrap"),
        ("smoothed_bootstrap", "subsampling"),
    ]:
        row = {}
        for phi in (0, 0.6, 0.9):
            runs = over_seeds(covers, size(500, 2), phi, bandwidth, method)
            pointwise, band = np.mean(runs, axis=0)
            row[phi] = f"{pointwise:.1f} / {band:.0f}"
        table[f"{bandwidth}, {method}"] = row
    print(pd.DataFrame(table).T.to_string())


if __name__ == "__main__":
    main(selectors, coverage)
