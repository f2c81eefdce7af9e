"""The main query in DuckDB spatial and in SedonaDB. Prints a JSON line for each engine and form of the SQL.

    pip install duckdb duckdb-extensions duckdb-extension-spatial sedonadb geoarrow-pyarrow

Both get their fastest join, `ST_DWithin` in a plane. That is a little off the great-circle distance, so their counts
differ from the exact ones by a few in a thousand. Start-up is not timed.
"""

import json
import math
import multiprocessing
import os
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pyarrow.compute
import pyarrow.parquet

METRES_IN_A_DEGREE = 6_371_008.8 * math.pi / 180
PATIENCE = 900.0

Rows = list[tuple[Any, ...]]


@dataclass
class Question:
    trips: str
    routes: str
    columns: list[str]
    stop_columns: list[str]

    def tables(self) -> str:
        """The CTEs `origins`, `destinations` and `calls`. The trips need a `trip_id`."""
        (a, b, c, d), (route, lon, lat) = self.columns, self.stop_columns
        return f"""
            numbered AS (SELECT trip_id AS trip, {a}, {b}, {c}, {d} FROM trips),
            origins AS (SELECT trip, {self.place(a, b)} AS place FROM numbered),
            destinations AS (SELECT trip, {self.place(c, d)} AS place FROM numbered),
            calls AS (SELECT DISTINCT {route} AS route, {lon} AS lon, {lat} AS lat FROM routes)"""

    def place(self, lon: str, lat: str) -> str:
        latitudes = pyarrow.parquet.read_table(self.trips, columns=[self.columns[1]]).column(0)
        shrink = math.cos(math.radians(pyarrow.compute.approximate_median(latitudes).as_py()))
        return f"ST_Point({lon} * {METRES_IN_A_DEGREE * shrink}, {lat} * {METRES_IN_A_DEGREE})"


def pairs(question: Question) -> str:
    """The usual form: each end's distinct routes, joined."""
    near = "SELECT DISTINCT trip, route FROM {} e JOIN stops s ON ST_DWithin(e.place, s.place, 400)"
    return f"""WITH {question.tables()},
        stops AS (SELECT route, {question.place("lon", "lat")} AS place FROM calls)
        SELECT route, count(*) AS service
        FROM ({near.format("origins")}) o JOIN ({near.format("destinations")}) d USING (trip, route)
        GROUP BY route ORDER BY service DESC, route LIMIT 8"""


def masks(question: Question) -> str:
    """Each distinct stop is joined once, and carries its routes as bits, 62 to a column."""
    ids = pyarrow.parquet.read_table(question.routes, columns=[question.stop_columns[0]]).column(0)
    words = range(math.ceil(len(ids.unique()) / 62))

    def each(text: str) -> str:
        return ", ".join(text.format(word) for word in words)

    near = f"""SELECT trip, {each("bit_or(w{0}) AS w{0}")}
        FROM {{}} e JOIN stops s ON ST_DWithin(e.place, s.place, 400) GROUP BY trip"""
    return f"""WITH {question.tables()},
        ranked AS (SELECT route, CAST(row_number() OVER (ORDER BY route) AS BIGINT) - 1 AS n FROM calls GROUP BY route),
        bits AS (SELECT route, CAST((n - n % 62) / 62 AS BIGINT) AS word, CAST(1 AS BIGINT) << (n % 62) AS bit FROM ranked),
        stops AS (SELECT {question.place("lon", "lat")} AS place,
                  {each("bit_or(CASE WHEN word = {0} THEN bit ELSE 0 END) AS w{0}")}
                  FROM calls JOIN bits USING (route) GROUP BY lon, lat),
        served AS (SELECT unnest([{each("{0}")}]) AS word, unnest([{each("o.w{0} & d.w{0}")}]) AS mask
                   FROM ({near.format("origins")}) o JOIN ({near.format("destinations")}) d USING (trip)),
        counted AS (SELECT word, mask, count(*) AS trips FROM served WHERE mask <> 0 GROUP BY word, mask)
        SELECT route, sum(trips) AS service FROM counted JOIN bits USING (word) WHERE (mask & bit) <> 0
        GROUP BY route ORDER BY service DESC, route LIMIT 8"""


def open_duckdb(question: Question) -> tuple[str, Callable[[str], Rows]]:
    import duckdb
    import duckdb_extensions

    duckdb_extensions.import_extension("spatial")
    connection = duckdb.connect()
    connection.execute("LOAD spatial; SET enable_progress_bar = false")
    for name, path in [("trips", question.trips), ("routes", question.routes)]:
        connection.read_parquet(os.path.join(path, "*.parquet") if os.path.isdir(path) else path).create_view(name)
    return f"DuckDB {duckdb.__version__}", lambda sql: connection.execute(sql).fetchall()


def open_sedonadb(question: Question) -> tuple[str, Callable[[str], Rows]]:
    import sedonadb

    connection = sedonadb.connect()
    for name, path in [("trips", question.trips), ("routes", question.routes)]:
        connection.read_parquet(path).to_view(name)

    def ask(sql: str) -> Rows:
        return [tuple(row.values()) for row in connection.sql(sql).to_arrow_table().to_pylist()]

    return f"SedonaDB {sedonadb.__version__}", ask


Opener = Callable[[Question], tuple[str, Callable[[str], Rows]]]
Form = Callable[[Question], str]


def attempt(question: Question, opener: Opener, form: Form) -> dict[str, Any]:
    (engine, ask), sql = opener(question), form(question)
    start = time.perf_counter()
    routes = [row[0] for row in ask(sql)]
    return {"engine": f"{engine}, {form.__name__}", "seconds": time.perf_counter() - start, "routes": routes}


def main() -> None:
    trips, routes, columns, stop_columns = sys.argv[1:]
    question = Question(trips, routes, columns.split(","), stop_columns.split(","))
    for opener in (open_duckdb, open_sedonadb):
        for form in (masks, pairs):
            # In a process of its own, so that it starts cold and can be ended.
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                try:
                    print(json.dumps(pool.apply_async(attempt, (question, opener, form)).get(PATIENCE)), flush=True)
                except multiprocessing.TimeoutError:
                    print(f"{opener.__name__}, {form.__name__}: no answer in {PATIENCE:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    main()
