"""Parameter checks, progress and warnings, threads, pickling and pipelines."""
