"""Nadaraya-Watson kernel regression."""

from __future__ import annotations

from .._estimator.base import Algorithm, AutoOrFlag, Features, Periods
from .._selection.specification import Specification
from .base import Kernel, LocalRegressor


class NadarayaWatsonRegressor(LocalRegressor):
    """Kernel regression on mixed columns, with bandwidths that choose themselves.

    The prediction is the mean ``sum_j s_j K(x, x_j) y_j / sum_j s_j K(x, x_j)``,
    where ``s`` are the sample weights. ``K`` is a product over columns of
    ``exp(-d^2 / (2 h^2))`` for a continuous one, ``lambda`` if an unordered one's
    levels differ, and ``lambda ** |difference of ranks|`` for an ordered one. Columns
    need no scaling or encoding.

    Parameters
    ----------
    bandwidth : str, strategy, number, list or dict, default="auto"
        - ``"auto"``: least-squares cross-validation. With several columns it has
          shrinkage, and on a long table is bagged and refined, with a fixed
          seed. ``selector_`` shows what was used.
        - A strategy from :mod:`sklearn_kernreg.bandwidth`, or its short name.
        - A number: ``h`` for every continuous column.
        - A list with one entry per column, or a dict by column name.

        Whatever a number, list or dict leaves open (or None) is chosen as by
        ``"auto"``. Dates and durations count in days, and also take a ``Timedelta``.
    kernel : {"gaussian", "epanechnikov", "biweight"}, default="gaussian"
        The kernel of the continuous columns, scaled to a standard deviation of ``h``.
        The last two are zero beyond ``sqrt(5) h`` and ``sqrt(7) h``; a window with no
        rows gives the nearest rows' response.
    categorical_features : "from_dtype", list or None, default="from_dtype"
        The unordered columns, as names, positions or a mask. By default these are
        text, booleans and categoricals without an order.
    ordered_features : "from_dtype", list or None, default="from_dtype"
        The ordered columns, likewise. By default these are ordered categoricals.
    algorithm : {"auto", "exact", "binned"}, default="auto"
        ``"exact"`` sums over rows. ``"binned"`` takes time linear in the rows, but
        needs a single continuous column or, with the Gaussian kernel, one or two beside
        a few categorical ones. ``"auto"`` bins where it can and it pays. Otherwise,
        from 5,000 rows, it skips rows of little weight. It stays within 1e-3 of y's
        spread of the exact answer at every query.
    n_jobs : int, default=None
        The number of workers; -1 uses every core. Results do not depend on it.
    verbose : int, default=0
        If positive, show the progress of the search and of long predictions.
    robust : bool, default=False
        Whether to drop outliers: rows whose residual from a pilot fit is over six times
        the median one nearby. The tail of a skewed y can count as outliers.
    frequency_weights : bool, default=False
        Whether each sample weight is a count of independent rows. The fit is then that
        of the table with each row written out so many times, and not merged.
    merge_copies : "auto" or bool, default="auto"
        Whether identical rows are copies of one observation, as after a join, and so
        become one weighted row. ``"auto"`` guesses, and warns if it merges many.
    periodic_features : dict, default=None
        The period of each column that wraps around, by name or position, such as
        ``{"hour": 24}``. For dates it is a number of days, or a duration.

    Attributes
    ----------
    bandwidth_ : ndarray of shape (n_features,)
        For a continuous column the kernel's standard deviation, in the column's
        units; for a categorical one, lambda. ``inf`` and 1 remove a column. Passing
        this array as ``bandwidth`` reproduces the model.
    robust_weights_ : ndarray of shape (n_samples,) or None
        With ``robust=True``, 0 for each outlier and 1 for the others.
    selector_ : BandwidthStrategy or None
        The fitted strategy, or None if nothing was left to choose.
    algorithm_ : {"exact", "binned"}
        Whether predictions are sums over the rows themselves, or over a grid.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if all are strings.

    References
    ----------
    Nadaraya (1964) and Watson (1964). The categorical kernels are those of Racine and
    Li (2004), called "liracine" in R's ``np``.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from sklearn_kernreg import NadarayaWatsonRegressor
    >>> rng = np.random.default_rng(0)
    >>> X = pd.DataFrame({"dose": rng.uniform(0, 3, 500)})
    >>> X["site"] = rng.choice(["north", "south"], 500)
    >>> y = np.sin(X.dose) + (X.site == "south") + rng.normal(scale=0.1, size=500)
    >>> model = NadarayaWatsonRegressor().fit(X, y)
    >>> new = pd.DataFrame({"dose": 1.57, "site": ["north", "south"]})
    >>> model.predict(new).round(1)
    array([1., 2.])
    """

    def __init__(
        self,
        bandwidth: Specification = "auto",
        *,
        kernel: Kernel = "gaussian",
        categorical_features: Features = "from_dtype",
        ordered_features: Features = "from_dtype",
        algorithm: Algorithm = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
        robust: bool = False,
        frequency_weights: bool = False,
        merge_copies: AutoOrFlag = "auto",
        periodic_features: Periods = None,
    ) -> None:
        self.bandwidth = bandwidth
        self.kernel = kernel
        self.categorical_features = categorical_features
        self.ordered_features = ordered_features
        self.algorithm = algorithm
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.robust = robust
        self.frequency_weights = frequency_weights
        self.merge_copies = merge_copies
        self.periodic_features = periodic_features
