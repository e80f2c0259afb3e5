"""The steps that take a pickled state from each format to the next.

A step changes plain state in place, before any record is rebuilt from it. It receives
the empty instance only to learn its class. Values are written out here, and not
imported, so that a stored model does not follow later changes to the defaults.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from .._bagged_search import BaggedCVSearch
from .._density.adaptive.estimator import AdaptiveKDE
from .._density.adaptive.problem import LikelihoodProblem
from .._derivative.estimator import DerivativeQuotientRegressor
from .._distribution.estimator import KernelCDFRegressor
from .._distribution.problem import DistributionProblem
from .._estimator.base import KernelEstimator
from .._regression.base import LocalRegressor
from .._regression.local_polynomial import LocalPolynomialRegressor
from .._rows.kinds import KINDS, Kinds
from .._selection.bagging import BaggedCV
from .._selection.cross_validation import CrossValidation
from .._selection.normal_reference import NormalReference
from .._selection.problem import BandwidthProblem
from .._support.records import CLASS_KEY, is_packed
from .._support.storage import ROUTED_METHODS, State
from . import renames

# By class: the parameters that format 2 added, at the values that format 1 implied.
_PARAMETERS_ADDED_IN_FORMAT_2: dict[type, State] = {
    KernelEstimator: {"frequency_weights": False, "merge_copies": "auto"},
    LocalRegressor: {"robust": False},
    DerivativeQuotientRegressor: {"robust": False, "remove_jumps": "auto"},
    BaggedCVSearch: {"refine": False},
    BaggedCV: {"refine": False},
    CrossValidation: {"shrinkage": 0.0},
    NormalReference: {"rule": "robust"},
}
_PARAMETERS_ADDED_IN_FORMAT_3: dict[type, State] = {
    DerivativeQuotientRegressor: {"design_density": None},
    KernelCDFRegressor: {"threshold_weight": None},
    DistributionProblem: {"_threshold_weights": None},
}
_THRESHOLDS_OF_FORMAT_2 = {
    CLASS_KEY: "AlgorithmThresholds",
    "min_rows_binned_column": 301,
    "min_rows_binned_table": 30_000,
    "min_rows_pruned": 5_000,
    "min_rows_condensed": 4_097,
    "pairs_per_grid_cell": 200,
}


def migrate_format_1(instance: Any, state: State) -> None:
    """Take the state of version 0.1.0 to format 2."""
    if isinstance(instance, BandwidthProblem):
        _migrate_problem_of_format_1(state)
        return
    if (routing := state.pop("_metadata_request", None)) is not None:
        state["_requests"] = {
            method: vars(routing)[method]._requests for method in ROUTED_METHODS
        }
    for cls, parameters in _PARAMETERS_ADDED_IN_FORMAT_2.items():
        if isinstance(instance, cls):
            state.update(parameters)
    is_estimator = isinstance(instance, KernelEstimator)
    if is_estimator and "periodic_features" in instance._get_param_names():
        state["periodic_features"] = None
    if "bandwidth_" not in state:
        return
    if isinstance(instance, CrossValidation):
        state["gap_"] = state["gap"]
    if is_estimator:
        _migrate_fitted_estimator_of_format_1(instance, state)


def migrate_format_2(instance: Any, state: State) -> None:
    """Take the state of version 0.2.0 to format 3."""
    for cls, parameters in _PARAMETERS_ADDED_IN_FORMAT_3.items():
        if isinstance(instance, cls):
            state.update(parameters)
    if isinstance(instance, LikelihoodProblem):
        state["_is_clipped"] = False
    if not isinstance(instance, KernelEstimator) or "bandwidth_" not in state:
        return
    state["_columns"] = [{**column, "has_zone": None} for column in state["_columns"]]
    for record in _find_records(state):
        if record[CLASS_KEY] == "Sums":
            record["thresholds"] = dict(_THRESHOLDS_OF_FORMAT_2)
    if isinstance(instance, LocalPolynomialRegressor):
        state["_ridge_onset"] = 0.0
    if isinstance(instance, DerivativeQuotientRegressor):
        _migrate_derivative_of_format_2(state)
    if isinstance(instance, AdaptiveKDE):
        state["_thresholds"] = dict(_THRESHOLDS_OF_FORMAT_2)
        state["_shape"]["is_clipped"] = False
    if "_points" in state:
        _gather_fitted_rows(state)
    if "_origin" in state:
        origin = state.pop("_origin")
        state["_sources"] = origin and {CLASS_KEY: "RowSources", **origin}
    if isinstance(instance, KernelCDFRegressor):
        _gather_response_smoothing(state)
    if not isinstance(instance, LocalRegressor):
        state.pop("_y_is_vector", None)
    _rename_keys(state, renames.ATTRIBUTES)
    for record in _find_records(state):
        name = record[CLASS_KEY]
        _rename_keys(record, renames.FIELDS.get(name, {}))
        record[CLASS_KEY] = renames.RECORDS.get(name, name)


def _rename_keys(state: State, new_names: dict[str, str]) -> None:
    moved = {new: state.pop(old) for old, new in new_names.items() if old in state}
    state.update(moved)


def _gather_fitted_rows(state: State) -> None:
    active = state.pop("_active")
    points = state.pop("_points")
    state["_rows"] = {
        CLASS_KEY: "FittedRows",
        "active": active,
        "columns": list(compress(state["_columns"], active)),
        "bandwidth": state["bandwidth_"][active],
        "points": points if active.all() else np.asfortranarray(points[:, active]),
        "y": state.pop("_y"),
        "weights": state.pop("_weights"),
        "groups": state.pop("_groups"),
    }


def _gather_response_smoothing(state: State) -> None:
    state["_smoothing"] = {
        CLASS_KEY: "ResponseSmoothing",
        "is_vector": state["_y_is_vector"],
        "has_location": state["location_"] is not None,
        "levels": state.pop("_levels"),
        "kernel_names": state["_smoothing"],
        "packed_ties": state.pop("_ties"),
    }


def _migrate_derivative_of_format_2(state: State) -> None:
    # The ridge acted everywhere, on quotients of y itself or of an estimated design.
    added: State = {"weights": None, "ridge_onset": 0.0}
    if state["_method"] == "direct":
        added["parabola"] = np.zeros(1)
    else:
        added["design"] = None
    state["_stored"] = added | state["_stored"]


def _migrate_problem_of_format_1(state: State) -> None:
    kinds = Kinds(KINDS[name]() for name in state["_sample"].kinds)
    state["_sample"] = replace(state["_sample"], kinds=kinds)
    state["_kinds"] = kinds.take(state["_free"])
    if "_deviations" in state:
        state["deviations"] = state.pop("_deviations")


def _migrate_fitted_estimator_of_format_1(estimator: Any, state: State) -> None:
    state["_groups"] = None
    state["_columns"] = [{**column, "setting": None} for column in state["_columns"]]
    if isinstance(estimator, LocalRegressor | DerivativeQuotientRegressor):
        state["robust_weights_"] = None
    if isinstance(estimator, LocalRegressor | KernelCDFRegressor):
        state["_origin"] = None
        # Pruning, like levelling off below, would change the model's predictions.
        state["_pruned"] = False
    if isinstance(estimator, LocalPolynomialRegressor):
        state["_levels_off"] = False
    if isinstance(estimator, KernelCDFRegressor):
        _migrate_distribution_of_format_1(state)
    if isinstance(estimator, DerivativeQuotientRegressor):
        _migrate_derivative_of_format_1(state)


def _migrate_distribution_of_format_1(state: State) -> None:
    smoothing = state["_smoothing"]
    state["_ties"] = [None] * len(smoothing)
    if state["_y_is_vector"]:
        state["y_smoothing_"] = smoothing[0]
        state["y_atoms_"] = np.empty(0)
    else:
        state["y_smoothing_"] = list(smoothing)
        state["y_atoms_"] = [np.empty(0) for _ in smoothing]


def _migrate_derivative_of_format_1(state: State) -> None:
    del state["_k"]
    # A refit by the direct method left the transform's arrays behind.
    uniform_quotients = state.pop("_uniform_quotients", None)
    density_bandwidth = state.pop("_density_bandwidth", None)
    if state["_method"] == "direct":
        pairs = np.array([state["quotient_positions_"], state["quotients_"]])
        state["_stored"] = {"pairs": pairs}
    else:
        state["_stored"] = {"pairs": uniform_quotients, "width": density_bandwidth}
    state["jumps_"] = np.empty(0)
    state["jump_sizes_"] = np.empty(0)


def _find_records(parent: State) -> Iterator[State]:
    """Yield every packed record below a state or a record, the innermost first."""
    for value in list(parent.values()):
        for entry in value if isinstance(value, list) else [value]:
            if is_packed(entry):
                yield from _find_records(entry)
                yield entry
