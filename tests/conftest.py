import os

import pytest
from hypothesis import HealthCheck, Phase, settings
from threadpoolctl import threadpool_limits

# pytest's workers start later, and inherit this. They already fill the cores, so idle
# BLAS threads would spin at their expense.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Without these, glibc returns freed arrays to the system and fetches them anew.
os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(2**25))  # Old glibc's limit.
os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(2**28))

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    # Shrinking a failure would refit models for many minutes.
    phases=[Phase.explicit, Phase.generate],
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def two_blas_threads():
    """For tests about BLAS's threads, which could not fail with one."""
    with threadpool_limits(2):
        yield
