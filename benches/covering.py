"""The maximal covering problem in PySAL spopt with HiGHS. Prints one line of JSON.

    pip install spopt highspy pyarrow

The time is that of the distances, the model and the solver. Start-up and reading are not timed.
"""

import json
import sys
import time
from importlib.metadata import version
from typing import Any

import numpy as np
import pulp
import pyarrow.parquet
from spopt.locate import MCLP

EARTH_RADIUS = 6_371_008.8


def metres(places: Any, sites: Any) -> Any:
    """Great-circle distances, a row for each place."""
    lon, lat = (np.radians(places[axis].to_numpy())[:, None] for axis in ("lon", "lat"))
    site_lon, site_lat = (np.radians(sites[axis].to_numpy()) for axis in ("lon", "lat"))
    north = np.sin((lat - site_lat) / 2) ** 2
    east = np.sin((lon - site_lon) / 2) ** 2
    return 2 * EARTH_RADIUS * np.arcsin(np.sqrt(north + np.cos(lat) * np.cos(site_lat) * east))


def main() -> None:
    places, sites = (pyarrow.parquet.read_table(path) for path in sys.argv[1:3])
    k = int(sys.argv[3])
    radius = float(sys.argv[4])
    weights = places["passengers"].to_numpy()
    start = time.perf_counter()
    distances = metres(places, sites)
    model = MCLP.from_cost_matrix(distances, weights, radius, k)
    model.solve(pulp.HiGHS(msg=False, gapRel=0), results=False)
    seconds = time.perf_counter() - start
    chosen = [site.value() > 0.5 for site in model.fac_vars]
    service = int(weights[(distances[:, chosen] <= radius).any(axis=1)].sum())
    engine = f"spopt {version('spopt')} with HiGHS {version('highspy')}"
    print(json.dumps({"engine": engine, "seconds": seconds, "service": service}))


if __name__ == "__main__":
    main()
