"""What import-linter's contracts do not see."""

import graphlib
import importlib
import pkgutil

import grimp
import pytest


def test_no_module_is_in_a_circle_even_with_its_own_package():
    """The contract compares siblings only, and so would miss a module and its package's `__init__`."""
    graph = grimp.build_graph("grsnn", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "grsnn.core.graph" in imports["grsnn.core"]  # a lazy import
    graphlib.TopologicalSorter(imports).prepare()


@pytest.mark.parametrize("name", ["core", "train", "compile", "deploy", "energy"])
def test_no_module_has_the_name_of_a_public_function(name):
    """Importing a module binds its name in its package, which would hide the function."""
    package = importlib.import_module(f"grsnn.{name}")
    modules = {module.name for module in pkgutil.iter_modules(package.__path__)}
    assert modules
    assert not modules & set(package.__all__)
