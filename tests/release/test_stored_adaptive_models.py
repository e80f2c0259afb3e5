"""Stored adaptive models, and long textbook ones, keep every answer."""

import io
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from . import frozen_adaptive
from .frozen_adaptive import FILES, FROZEN, path_of

# Nothing is searched for again, so other processors, BLAS builds and versions of NumPy
# differ only by rounding: up to about 1e-11 where sums cancel, as in a slope.
TOLERANCE = 1e-9
# Bands rest on Student's quantiles, which SciPy 1.12 finds only to about 1e-8.
BAND_TOLERANCE = 1e-7

CASES = {
    f"{path.name.removesuffix('.pickle.xz')}: {name}": case
    for path in sorted(FROZEN.glob("format_*.pickle.xz"))
    for name, case in frozen_adaptive.load(path).items()
}


def typical_size(values):
    """Return a size that neither zeros nor the answers at far queries can set."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return np.quantile(sizes, 0.75) if sizes.size else 0.0


@pytest.mark.parametrize("name", CASES)
def test_a_frozen_model_keeps_its_answers(name):
    stored, queries, y, expected = CASES[name]
    found = frozen_adaptive.answers(pickle.loads(stored), queries, y)
    for method, values in expected.items():
        assert found[method].shape == values.shape, method
        if values.dtype.kind == "f":
            is_band = method.startswith(("confidence_interval", "term bands"))
            tolerance = BAND_TOLERANCE if is_band else TOLERANCE
            slack = tolerance * typical_size(values)
            assert_allclose(found[method], values, tolerance, slack, err_msg=method)
        else:
            assert_array_equal(found[method], values, err_msg=method)


def test_no_released_file_is_missing():
    assert [name for name in FILES if not path_of(2, name).exists()] == []


def test_frozen_models_name_only_public_modules():
    """Anything else would tie them to a layout, or to a version of a dependency."""
    modules = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module)
            return super().find_class(module, name)

    for stored, *_ in CASES.values():
        Recorder(io.BytesIO(stored)).load()
    others = {name for name in modules if name.partition(".")[0] != "numpy"}
    assert others <= {
        "builtins",
        "datetime",
        "sklearn_kernreg",
        "sklearn_kernreg.bandwidth",
    }
