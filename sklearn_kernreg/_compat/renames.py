"""The names that changed between formats 2 and 3."""

# By its name in format 2: a record's new name.
RECORDS: dict[str, str] = {
    "Body": "LocationScaleModel",
    "Chances": "AtomProbabilities",
    "Harmonics": "FourierBasis",
    "Link": "Smearing",
    "Logs": "ShiftedLogTransform",
    "Power": "PowerTransform",
    "Room": "NeighborDistanceScale",
    "Scale": "ResidualScale",
    "Shape": "ResidualQuantiles",
}
# By the record's name in format 2: the new names of its fields.
FIELDS: dict[str, dict[str, str]] = {
    "Basis": {
        "numeric": "numeric_columns",
        "ranked": "is_ordinal",
        "n_waves": "n_cosines",
        "most_waves": "max_cosines",
        "harmonics": "fourier",
        "flagged": "indicator_columns",
        "short": "dense_columns",
        "long": "sparse_columns",
        "reach": "linear_limit",
    },
    "Body": {"power": "transform", "shape": "residual_quantiles"},
    "Chances": {"indices": "index_models"},
    "DensityShape": {
        "logs": "transform",
        "start": "initial_bandwidth",
        "root": "correlation_cholesky",
        "exponent": "adaptivity",
        "room": "neighbor_scale",
        "heaped": "has_heaps",
    },
    "Harmonics": {
        "directions": "circular_means",
        "counts": "n_harmonics",
        "most": "max_harmonics",
    },
    "Link": {"power": "transform", "shares": "weights"},
    "Mean": {"power": "transform"},
    "Posterior": {"variances": "level_variances"},
    "Power": {"unit": "geometric_mean"},
    "Room": {
        "metric": "whitening",
        "sets": "neighborhoods",
        "typical": "typical_distance",
    },
    "Scale": {"trend": "log_scale", "level": "baseline", "noise": "noise_variance"},
    "Trend": {"means": "feature_means", "priors": "prior_variances"},
    "Warp": {
        "unit": "robust_scale",
        "steps": "sigmoid_centres",
        "widths": "sigmoid_widths",
        "mix": "coefficients",
    },
}
# The new names of estimators' private attributes.
ATTRIBUTES: dict[str, str] = {
    "_body": "_location_scale",
    "_chances": "_atom_probabilities",
    "_freedom": "_degrees_of_freedom",
    "_link": "_smearing",
    "_probes": "_importance_rows",
}
