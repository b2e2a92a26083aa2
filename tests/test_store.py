"""The monitor's store holds the only SQL."""

import ast
import re
from pathlib import Path

import pytest
import slopewatch

PACKAGE = Path(slopewatch.__file__).parent
STORE = PACKAGE / "monitor" / "store"
# Keywords in capitals, as the store writes them, or the start of a statement in any case.
SQL = re.compile(
    r"\b(SELECT|INSERT|UPDATE|DELETE|PRAGMA|WHERE|ORDER BY|(CREATE|ALTER|DROP) (TABLE|INDEX))\b"
    r"|(?i:^\s*(select .+ from \w|(insert|replace) .*into \w|update \w+ set |delete from \w))"
)


def sql_in(source):
    """The lines that hold a statement, or import a means to run one."""
    lines = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            if SQL.search(node.value):
                lines.add(node.lineno)
        elif isinstance(node, ast.Import | ast.ImportFrom) and re.search(
            r"\b(sqlite3|database)\b", ast.unparse(node)
        ):
            lines.add(node.lineno)
    return sorted(lines)


def test_no_sql_stands_outside_the_store():
    found = {path: sql_in(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}
    outside = {path: lines for path, lines in found.items() if lines and STORE not in path.parents}
    assert set(outside) == {PACKAGE / "io" / "geopackage.py"}  # a user's file, and not the store
    assert found[STORE / "scans.py"]


@pytest.mark.parametrize(
    "source",
    [
        "run(\"UPDATE scans SET state = 'pending'\")",
        'run(f"DELETE FROM {table}")',
        'rows("select name from scans")',
        "import sqlite3",
        "from .store.database import Database",
    ],
)
def test_the_search_for_sql_finds_it(source):
    assert sql_in(source) == [1]
