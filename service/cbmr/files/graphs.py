"""A SNAP edge list: two product numbers a line, with comments after #."""

from collections import defaultdict
from pathlib import Path

from cbmr.errors import Invalid
from cbmr.files.text import read_text


def read_graph(path: Path, encoding: str | None = None) -> dict[str, list[str]]:
    """For each product, those bought with it, in the file's order."""
    graph: dict[str, dict[str, None]] = defaultdict(dict)
    for number, line in enumerate(read_text(path, encoding).lines(), 1):
        ends = line.partition("#")[0].replace(",", " ").split()
        if ends and (len(ends) != 2 or not all(end.isdecimal() and len(end) < 30 for end in ends)):
            raise Invalid(f"{path}: line {number}: {line[:40]!r} is not two product numbers")
        if ends and ends[0] != ends[1]:
            graph[ends[0]][ends[1]] = None
    if not graph:
        raise Invalid(f"{path}: the file has no edges")
    return {product: list(others) for product, others in graph.items()}
