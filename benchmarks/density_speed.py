"""The speed of BootstrapKDE, with the error that each tool reached."""

import numpy as np
from KDEpy import FFTKDE
from sklearn.neighbors import KernelDensity

from sklearn_kernreg import BootstrapKDE
from sklearn_kernreg.datasets import make_series, true_density

from . import tables
from .harness import main, peak_bytes, race, size, verdict

GRID = np.linspace(-8, 8, 1024)


def ours(X, bandwidth="auto"):
    return BootstrapKDE(bandwidth).fit(X).pdf(GRID[:, None])


def error(density):
    return f"{np.mean((density - true_density('bimodal', GRID)) ** 2) * 16:.2e}"


def against_kdepy():
    """Fit on 1,000,000 values and evaluate at 1,024; integrated squared error."""
    X = make_series("bimodal", size(10**6), random_state=0)
    seconds, found = race(
        lambda: ours(X),
        lambda: FFTKDE(bw="ISJ").fit(X[:, 0]).evaluate(GRID),
        lambda: ours(X, "stationary_bootstrap"),
        lambda: ours(X, "moving_blocks_bootstrap"),
        repeats=11,
    )
    names = ["default", "KDEpy", "stationary", "moving blocks"]
    for name, time, density in zip(names, seconds, found, strict=True):
        print(f"  {name:14} {time:.4f} s, error {error(density)}")
    verdict("times faster than KDEpy", seconds[1] / seconds[0], least=1)
    verdict(
        "the slower series strategy over the default",
        max(seconds[2:]) / seconds[0],
        most=25,
    )


def memory():
    """Peak megabytes on 1,000,000 and 10,000,000 values."""
    series = [
        make_series("bimodal", n, random_state=0) for n in (size(10**6), size(10**7))
    ]
    for name in ("stationary_bootstrap", "moving_blocks_bootstrap"):
        peaks = [peak_bytes(lambda X=X, name=name: ours(X, name)) / 1e6 for X in series]
        print(f"  {name}: {np.round(peaks)}")
        verdict("ratio", peaks[1] / peaks[0], most=10)


def against_scikit_learn():
    """Fit to the 53,940 diamonds' log prices and score each, at the same bandwidth."""
    X = queries = np.log(tables.load("diamonds", size(53_940))[1])[:, None]
    h = BootstrapKDE(merge_copies=False).fit(X).bandwidth_[0]
    (fast,), (found,) = race(lambda: BootstrapKDE(h).fit(X).score_samples(queries))
    # The peer is allowed an error too, which makes it faster than its default.
    peer = KernelDensity(bandwidth=h, rtol=1e-4)
    (slow,), (expected,) = race(lambda: peer.fit(X).score_samples(queries), repeats=1)
    print(f"  {fast:.4f} s, {slow:.1f} s; gap {np.abs(found - expected).max():.0e}")
    verdict("times faster", slow / fast, least=100)


if __name__ == "__main__":
    main(against_kdepy, memory, against_scikit_learn)
