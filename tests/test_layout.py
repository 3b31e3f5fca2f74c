"""import-linter holds the direction between folders. This holds it within them."""

from graphlib import TopologicalSorter

import pytest


def test_no_module_imports_itself_by_way_of_others():
    graph = pytest.importorskip("grimp").build_graph("didpcp", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    # A cycle raises an error that lists it.
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports) > 100
