"""A session, and the way of each call into the engine."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, NoReturn, SupportsIndex

from . import _native, _values
from ._catalog import PLAN, Function
from ._errors import ArgumentError
from ._methods import CatalogMethods
from ._plan import Plan
from ._process import claim_process
from ._tables import convert_tables, is_table
from ._watch import Watcher, in_notebook

if TYPE_CHECKING:
    import pyarrow


class Session(CatalogMethods):
    """Keeps indexes, the last street graph and SQL's tables between calls. Threads may share one.

    Args:
        memory_limit: The memory that its work may use, in bytes or as in "2g". The tables given to it do not count.
        disk_limit: The disk space that work may spill to. The default is "100g".
        threads: The most cores that a call uses. The default is all.
        cluster: A scheduler's address, as "df://host:port", to run queries on its cluster.
        progress: Whether long work shows progress, in a terminal or a notebook.
        strict: Whether a warning about the data is a `DataError`, raised before anything is written.
    """

    __module__ = "trajcover"

    def __init__(
        self,
        *,
        memory_limit: str | SupportsIndex | None = None,
        disk_limit: str | SupportsIndex | None = None,
        threads: SupportsIndex | None = None,
        cluster: str | None = None,
        progress: bool = True,
        strict: bool = False,
    ) -> None:
        claim_process()
        if threads is not None and not (isinstance(threads, SupportsIndex) and 0 < operator.index(threads) <= 4096):
            raise ArgumentError(f"threads must be a whole number from 1 to 4096, not {threads!r}.")
        given = {"memory_limit": memory_limit, "disk_limit": disk_limit, "cluster": cluster, "strict": strict or None}
        settings = [(name, str(value)) for name, value in given.items() if value is not None]
        self._is_on_cluster = cluster is not None
        self._shows_in_notebook = progress and in_notebook()
        with Watcher("Session", shows_progress=self._shows_in_notebook) as watcher:
            bars_on_stderr = bool(progress) and not self._shows_in_notebook
            count = None if threads is None else operator.index(threads)
            self._engine = _native.Engine(settings, count, bars_on_stderr, watcher)

    def sql(self, query: str, /, **named: object) -> pyarrow.Table:
        """Runs one SQL statement, and gives its rows.

        A keyword whose value is a table or a path is a table of that name, for this statement alone. Any value may
        stand in the statement as `$name`, and is never read as SQL.

        >>> session.sql("SELECT * FROM top_k_routes(t, r, radius => $metres)", t=trips, r="gtfs.zip", metres=400)
        """
        if not isinstance(query, str):
            raise ArgumentError(f"sql: the statement must be a text, not of type {type(query).__name__}.")
        tables = {name: [value] for name, value in named.items() if is_table(value)}
        values = {name: _values.scalar("sql", name, value) for name, value in named.items() if name not in tables}
        with self._working("sql", tables) as (converted, watcher):
            return self._engine.sql(query, (converted, values), watcher)

    def _call(self, function: Function, given: dict[str, object]) -> pyarrow.Table | Plan:
        tables: dict[str, list[object]] = {}
        values: dict[str, object] = {}
        for name, value in given.items():
            if name not in function.arguments:
                # Its name is the fault, and the engine says so.
                values[name] = ""
            elif (kind := function.arguments[name]["kind"]) in ("table", "tables"):
                tables[name] = list(value) if kind == "tables" and isinstance(value, list | tuple) else [value]
            else:
                values[name] = _values.argument(function.name, name, kind, value)
        # A plan reads its tables several times.
        with self._working(function.name, tables, whole=function is PLAN) as (converted, watcher):
            if function is PLAN:
                return Plan(*self._engine.plan((converted, values), watcher))
            return self._engine.call(function.name, (converted, values), watcher)

    @contextmanager
    def _working(
        self, function: str, tables: dict[str, list[object]], *, whole: bool = False
    ) -> Iterator[tuple[dict[str, list[_native.Table]], Watcher]]:
        claim_process()
        with Watcher(function, shows_progress=self._shows_in_notebook) as watcher, ExitStack() as opened:
            # On a cluster, tables travel inside the query's plan.
            yield convert_tables(function, tables, opened, whole=whole or self._is_on_cluster), watcher

    def __reduce__(self) -> NoReturn:
        raise ArgumentError("a Session cannot be copied or sent to another process. Open one there.")
