"""Importing a graph and values that are given as text."""

from ratio_consensus.importing.from_files import import_files
from ratio_consensus.importing.request import Request


def importer(folder, usual_graph=None, usual_values=None):
    """Return a function that saves both in `folder`, and imports them with its other arguments."""

    def imported(graph=usual_graph, values=usual_values, **options):
        for name, content in (("graph", graph), ("values", values)):
            (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return import_files(folder / "graph", folder / "values", "0.01", Request(**options))

    return imported


def one_way(text):
    """Return the edges that `12 23` stands for."""
    return set(map(tuple, text.split()))


def two_way(text):
    return one_way(text) | one_way(text[::-1])
