"""Every call that a release accepted is still accepted, with the same meaning.

``data/signatures_<version>.json`` never changes. It was written by running this module
with that version on the path: commit 1ccafec for 0.1.0, and 92a4242 for 0.2.0.
"""

import inspect
import json
from pathlib import Path
from pkgutil import resolve_name

import pytest

import sklearn_kernreg

DATA = Path(__file__).parents[1] / "data"
RELEASES = ["0.1.0", "0.2.0"]
# A default may become "auto", which is free to choose better.
NOW_AUTOMATIC = {"sklearn_kernreg:KernelCDFRegressor": "y_smoothing"}
# Some classes hold these as constants, in place of a parameter that they do not take or
# that an old subclass lacks. They are not documented as attributes.
STAND_INS = {
    "algorithm",
    "categorical_features",
    "frequency_weights",
    "merge_copies",
    "ordered_features",
    "periodic_features",
    "refine",
    "remove_jumps",
    "robust",
    "shrinkage",
}


def public_objects(module=sklearn_kernreg):
    """Each public function and class, by a name that `resolve_name` takes."""
    for name in module.__all__:
        member = getattr(module, name)
        if inspect.ismodule(member):
            yield from public_objects(member)
        else:
            yield f"{module.__name__}:{name}", member


def own_members(cls):
    """The public methods and properties that the package itself defines."""
    return {
        name
        for base in cls.__mro__
        if base.__module__.startswith("sklearn_kernreg")
        for name in vars(base)
        if (name == "__call__" or not name.startswith("_"))
        and not name.endswith("_request")
        and (name not in STAND_INS or callable(getattr(cls, name)))
    }


def parameters(member):
    """Each parameter's name, kind and default; None for a property or a warning."""
    is_warning = inspect.isclass(member) and issubclass(member, Warning)
    if is_warning or not callable(member):
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(member).parameters.values()
    ]


def record_of(version):
    return DATA / f"signatures_{version}.json"


@pytest.mark.parametrize("version", RELEASES)
def test_released_calls_keep_their_meaning(version):
    for name, released in json.loads(record_of(version).read_text()).items():
        current = parameters(resolve_name(name))
        if released is None:
            assert current is None, name
            continue
        for parameter in released:
            if parameter[0] == NOW_AUTOMATIC.get(name):
                parameter[2] = "'auto'"
        positional = [p for p in released if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert current[: len(positional)] == positional, name
        assert [p for p in released if p not in current] == [], name
        for added in (p for p in current if p not in released):
            assert added[2] is not None or added[1].startswith("VAR"), name


if __name__ == "__main__":
    members = dict(public_objects())
    for name, cls in list(members.items()):
        if inspect.isclass(cls):
            members |= {f"{name}.{m}": getattr(cls, m) for m in own_members(cls)}
    # Only estimators build problems.
    del members["sklearn_kernreg.bandwidth:BandwidthProblem"]
    lines = [
        f"{json.dumps(name)}: {json.dumps(parameters(members[name]))}"
        for name in sorted(members)
    ]
    with record_of(sklearn_kernreg.__version__).open("x") as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")
