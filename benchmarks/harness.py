"""Timing, memory and reporting for the benchmarks."""

import argparse
import os
import platform
import time
import tracemalloc
from importlib.metadata import version

import numpy as np
from threadpoolctl import threadpool_info

# Set by ``python -m benchmarks --quick``, and inherited by worker processes.
QUICK = bool(os.environ.get("KERNREG_QUICK"))


def size(full, quick=None):
    """A number of rows or samples: in a quick run, ``quick`` or else a twentieth."""
    return (quick or full // 20) if QUICK else full


def race(*contenders, repeats=5):
    """Each contender's median seconds and last result, taking turns so that a busy
    spell on the machine hits them alike."""
    seconds = np.empty((size(repeats, 1), len(contenders)))
    results = [None] * len(contenders)
    for row in seconds:
        for index, contender in enumerate(contenders):
            results[index] = None
            start = time.perf_counter()
            results[index] = contender()
            row[index] = time.perf_counter() - start
    return np.median(seconds, axis=0), results


def peak_bytes(work):
    """The most memory that ``work`` holds at once, beyond what exists already."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def exponentiate(count):
    """``np.exp`` of ``count`` float64 values at its fastest: in cache, in place."""
    values = -np.random.default_rng(0).uniform(0, 20, 2**15)
    out = np.empty_like(values)
    for _ in range(round(count / len(values))):
        np.exp(values, out=out)


def verdict(label, value, *, least=-np.inf, most=np.inf):
    limits = [f"at least {least:g}"] * (least > -np.inf)
    limits += [f"at most {most:g}"] * (most < np.inf)
    outcome = "met" if least <= value <= most else "MISSED"
    outcome = "not judged in a quick run" if QUICK else outcome
    print(f"  {label}: {value:.4g} (target {' and '.join(limits)}: {outcome})")


def main(*benchmarks):
    """Run the benchmarks named on the command line, or all of them."""
    by_name = {benchmark.__name__: benchmark for benchmark in benchmarks}
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*", help=f"any of: {', '.join(by_name)}")
    names = parser.parse_args().names or list(by_name)
    if unknown := set(names) - set(by_name):
        parser.error(f"unknown benchmarks: {sorted(unknown)}")
    blas = {pool.get("architecture") for pool in threadpool_info()} - {None}
    packages = ", ".join(
        f"{p} {version(p)}" for p in ("numpy", "scipy", "scikit-learn")
    )
    print(f"{platform.machine()}, {os.cpu_count()} cores, BLAS for {blas}, {packages}")
    for name in names:
        print(f"\n{name}: {by_name[name].__doc__}", flush=True)
        by_name[name]()
