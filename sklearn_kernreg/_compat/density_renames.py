"""The names that changed between formats 2 and 3, in the densities."""

# By its name in format 2: a record's new name.
RECORDS: dict[str, str] = {
    "Logs": "ShiftedLogTransform",
    "Room": "NeighborDistanceScale",
}
# By the record's name in format 2: the new names of its fields.
FIELDS: dict[str, dict[str, str]] = {
    "DensityShape": {
        "logs": "transform",
        "start": "initial_bandwidth",
        "root": "correlation_cholesky",
        "exponent": "adaptivity",
        "room": "neighbor_scale",
        "heaped": "has_heaps",
    },
    "Room": {
        "metric": "whitening",
        "sets": "neighborhoods",
        "typical": "typical_distance",
    },
}
# The new names of estimators' private attributes.
ATTRIBUTES: dict[str, str] = {}
