"""The scoreboard's parts. Each is a function that yields races."""

from . import (
    curves,
    densities,
    means,
    million_rows,
    quantiles,
    slopes,
    textbook_speed,
    textbook_tables,
)

PARTS = {
    "short_tables": means.short_tables,
    "long_tables": means.long_tables,
    "quantiles": quantiles.quantiles,
    "zeros_and_counts": quantiles.zeros_and_counts,
    "million_rows": million_rows.million_rows,
    "curves": curves.curves,
    "slopes": slopes.slopes,
    "densities": densities.densities,
    "textbook_speed": textbook_speed.textbook_speed,
    "textbook_tables": textbook_tables.textbook_tables,
}
