"""The layers are checked by `make lint`. This looks within them."""

from graphlib import TopologicalSorter

import grimp


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph("cubeseek", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    order = list(TopologicalSorter(imports).static_order())  # It raises CycleError at a circle.
    assert order.index("cubeseek.common.errors") < order.index("cubeseek.api.detection")
