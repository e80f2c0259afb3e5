"""Labels that are short enough for a panel."""

import textwrap

_ELLIPSIS = "\N{HORIZONTAL ELLIPSIS}"


def wrap_label(label: str, *, width: int = 32, max_lines: int = 3) -> str:
    """Return an axis label in lines that fit a panel, unless it may hold a formula."""
    if len(label) <= width or "$" in label.replace(r"\$", ""):
        return label
    return _abridge(label, width, max_lines, keep_end=True)


def shorten_labels(
    labels: list[str], *, width: int = 16, max_lines: int = 3, total_lines: int = 16
) -> list[str]:
    """Return the labels of levels, wrapped and if need be abridged, but distinct.

    Parameters
    ----------
    labels : list of str
        The distinct labels of one axis.
    width : int, default=16
        The most characters in a line.
    max_lines : int, default=3
        The most lines in a label.
    total_lines : int, default=16
        The lines that fit side by side under a panel. Each label gets at least one.
    """
    n_lines = min(max(total_lines // len(labels), 1), max_lines)
    if all(len(textwrap.wrap(label, width)) <= n_lines for label in labels):
        return [textwrap.fill(label, width) for label in labels]
    labels = _drop_common_words(labels)
    for keep_end in (False, True):
        short = [_abridge(label, width, n_lines, keep_end=keep_end) for label in labels]
        if len(set(short)) == len(short):
            return short
    numbered = [f"{number}. {label}" for number, label in enumerate(labels, 1)]
    return [_abridge(label, width, n_lines) for label in numbered]


def _drop_common_words(labels: list[str]) -> list[str]:
    """Return the labels without the words that they all start with, or all end with."""
    if len(labels) == 1:
        return labels
    words = [label.split() for label in labels]
    n_first = _count_common_words(words)
    n_last = _count_common_words([each[n_first:][::-1] for each in words])
    start = _ELLIPSIS if n_first else ""
    end = _ELLIPSIS if n_last else ""
    return [
        start + " ".join(each[n_first : len(each) - n_last]) + end for each in words
    ]


def _count_common_words(words: list[list[str]]) -> int:
    """Return how many first words all the lists share, leaving at least one in each."""
    limit = max(min(map(len, words)) - 1, 0)
    differing = (k for k in range(limit) if len({each[k] for each in words}) > 1)
    return next(differing, limit)


def _abridge(label: str, width: int, n_lines: int, *, keep_end: bool = False) -> str:
    """Return the label in at most ``n_lines``, without its end or else its middle."""
    lines = textwrap.wrap(label, width)
    n_kept = width * n_lines
    while len(lines) > n_lines:
        n_kept -= 1
        n_last = n_kept // 2 if keep_end else 0
        first = label[: n_kept - n_last].rstrip()
        last = label[len(label) - n_last :].lstrip()
        lines = textwrap.wrap(first + _ELLIPSIS + last, width)
    return "\n".join(lines)
