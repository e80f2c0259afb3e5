"""Every call that version 0.1.0 accepted is still accepted, with the same meaning.

``data/signatures_0.1.0.json`` never changes. It was written by running this module with
that version (commit 1ccafec) on the path.
"""

import inspect
import json
from pathlib import Path
from pkgutil import resolve_name

import sklearn_kernreg

RECORD = Path(__file__).parents[1] / "data" / "signatures_0.1.0.json"
# A default may become "auto", which is free to choose better.
NOW_AUTOMATIC = {"sklearn_kernreg:KernelCDFRegressor": "y_smoothing"}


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
    }


def parameters(member):
    """Each parameter's name, kind and default; None for a property."""
    if not callable(member):
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(member).parameters.values()
    ]


def test_released_calls_keep_their_meaning():
    for name, released in json.loads(RECORD.read_text()).items():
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
    with RECORD.open("x") as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")
