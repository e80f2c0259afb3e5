"""The package has the shape that ``doc/architecture.rst`` describes."""

import ast
import inspect
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from itertools import chain
from pathlib import Path

import pytest

import sklearn_kernreg
from sklearn_kernreg import bandwidth

from .release.test_signatures import public_objects

ROOT = Path(sklearn_kernreg.__file__).parent
MODULES = sorted(path.relative_to(ROOT) for path in ROOT.rglob("*.py"))
METHODS = {"_regression", "_distribution", "_density", "_derivative", "_adaptive"}
# What a problem tells the package's own strategies, beyond its public members.
PRIVATE_PROTOCOL = [
    "_properties",
    "_automatic_strategy",
    "_objective",
    "_bridging_bandwidth",
]
PUBLIC_CLASSES = {name: cls for name, cls in public_objects() if inspect.isclass(cls)}


def manual(page):
    return (Path(__file__).parents[1] / "doc" / page).read_text("utf-8")


def documented_heights():
    """Each part's height in the manual's tree, where a blank line ends a layer."""
    page = manual("architecture.rst")
    tree = re.search(r"sklearn_kernreg/\n(.*?)\n\n\S", page, re.DOTALL)[1]
    return {
        name: height
        for height, layer in enumerate(reversed(tree.split("\n\n")))
        for name in re.findall(r"^ {6}(\w+)", layer, re.MULTILINE)
    }


def part_of(path):
    return path.parts[0].removesuffix(".py")


def modules_of(part):
    return [path for path in MODULES if part_of(path) == part]


BY_PART = pytest.mark.parametrize("own", sorted(set(map(part_of, MODULES))))


def nodes(path):
    return ast.walk(ast.parse((ROOT / path).read_text(encoding="utf-8")))


def imports(path):
    package = ".".join(["sklearn_kernreg", *path.parts[:-1]])
    for node in nodes(path):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}".split(".") for alias in node.names)


def test_the_manual_lists_every_part():
    assert set(documented_heights()) == set(map(part_of, MODULES))


def test_every_public_name_has_a_page():
    listed = re.findall(r"^   (\w+)$", manual("api.rst"), re.MULTILINE)
    assert sorted(listed) == sorted(name.split(":")[1] for name, _ in public_objects())


@BY_PART
def test_imports_point_down(own):
    height = documented_heights()
    for top, *rest in chain(*map(imports, modules_of(own))):
        assert top != "matplotlib" or own == "plotting"
        if own in ("_rows", "_series", "_kernel_sums"):
            assert top not in ("pandas", "narwhals", "sklearn")
        if top != "sklearn_kernreg" or rest[0] == own:
            continue
        assert height[rest[0]] < height[own], rest
        if rest[0] == "_kernel_sums":
            assert len(rest) == 2, f"{rest} goes round the front"
            assert not inspect.ismodule(getattr(sklearn_kernreg._kernel_sums, rest[1]))
        if own in METHODS and rest[0] in METHODS:
            assert rest[1] in ("estimator", "problem"), rest


def test_imports_form_no_circle():
    """Imports that only serve annotations count too."""
    names = {".".join(path.with_suffix("").parts): path for path in MODULES}
    graph = {}
    for name, path in names.items():
        graph[name] = {
            ".".join(parts[1:end])
            for parts in imports(path)
            for end in (len(parts) - 1, len(parts))
            if parts[0] == "sklearn_kernreg"
        }
    assert any(graph[name] & names.keys() for name in graph)
    TopologicalSorter(graph).prepare()  # Raises CycleError, which lists the circle.


@BY_PART
def test_only_the_protocol_knows_a_problems_inside(own):
    others = [p for p in modules_of(own) if p.name not in ("problem.py", "strategy.py")]
    for node in chain(*map(nodes, others)):
        if isinstance(node, ast.Attribute | ast.Call):
            code = ast.unparse(node)
            if re.match(rf"problem\.({'|'.join(PRIVATE_PROTOCOL)})\b", code):
                continue
            assert not re.match(r"(problem|part)\._|isinstance\(problem", code)
            if used := re.fullmatch(r"problem\.(\w+)", code):
                documented = f"    {used[1]} : " in bandwidth.BandwidthProblem.__doc__
                assert documented or hasattr(bandwidth.BandwidthProblem, used[1])


@pytest.mark.parametrize("name", PUBLIC_CLASSES)
def test_a_public_class_shows_its_source_and_a_short_signature(name):
    cls = PUBLIC_CLASSES[name]
    assert f"class {cls.__name__}" in inspect.getsource(cls)
    functions = filter(inspect.isfunction, vars(cls).values())
    for member in functions if issubclass(cls, Warning) else [cls, *functions]:
        assert len(str(inspect.signature(member))) <= 8 * 80
