# Made from the catalog by python/tools/stubs.py.
from typing import Literal

import pyarrow

from ._plan import Plan
from ._types import Clock, Crs, Day, Ids, Names, Number, Path, Table, Tables, Whole

class CatalogMethods:
    def top_k_routes(
        self,
        trips: Table,
        routes: Table,
        k: Whole | None = None,
        radius: Number = ...,
        *,
        streets: Table | None = None,
        model: Literal['endpoints', 'points', 'length', 'duration'] | None = 'endpoints',
        directed: bool | None = False,
        min_distance: Number | None = None,
        weight: str | None = None,
        trips_crs: Crs | None = None,
        routes_crs: Crs | None = None,
        streets_crs: Crs | None = None,
        on_invalid: Literal['skip', 'error'] | None = 'skip',
        region: str | None = None,
        index: Literal['auto', 'baseline', 'tq_basic', 'tq_zorder'] | None = 'auto',
        layout: Literal['auto', 'full', 'segmented'] | None = 'auto',
        per_region: bool | None = False,
    ) -> pyarrow.Table:
        """The routes that serve the most trips, each alone.

        Args:
            trips: The trips. Required.
            routes: The candidate routes. Required.
            k: The number of routes.
            radius: The farthest that a served point is from a stop, in metres. Required.
            streets: Measure walks along these lines, or the streets of this OpenStreetMap PBF file.
            model: How much of a trip counts as served.
            directed: Require the origin's stop to come before the destination's.
            min_distance: Leave out trips whose first and last points are fewer metres apart.
            weight: The column that holds a trip's weight.
            trips_crs: The trips' CRS, such as EPSG:2263, where the data does not say.
            routes_crs: The routes' CRS, where the data does not say.
            streets_crs: The streets' CRS, where the data does not say.
            on_invalid: What to do with an unusable point.
            region: The column that holds a trip's region.
            index: The kind of index; all give the same answer.
            layout: How a tree holds trips of many points.
            per_region: Give one answer for each region.
        """
    kmaxrrst = top_k_routes

    def max_k_coverage(
        self,
        trips: Table,
        routes: Table,
        k: Whole | None = None,
        radius: Number = ...,
        *,
        streets: Table | None = None,
        model: Literal['endpoints', 'points', 'length', 'duration'] | None = 'endpoints',
        directed: bool | None = False,
        min_distance: Number | None = None,
        weight: str | None = None,
        trips_crs: Crs | None = None,
        routes_crs: Crs | None = None,
        streets_crs: Crs | None = None,
        on_invalid: Literal['skip', 'error'] | None = 'skip',
        region: str | None = None,
        index: Literal['auto', 'baseline', 'tq_basic', 'tq_zorder'] | None = 'auto',
        layout: Literal['auto', 'full', 'segmented'] | None = 'auto',
        per_region: bool | None = False,
        transfers: Literal['any', 'none', 'one'] | None = 'any',
        transfer_radius: Number | None = 200.0,
        method: Literal['search', 'greedy', 'two_step', 'genetic', 'exact'] | None = 'search',
        candidates: Whole | None = None,
        keep: Ids | None = None,
        cost: str | None = None,
        budget: Number | None = None,
        target_share: Number | None = None,
        time_limit: Number | None = None,
        seed: Whole | None = None,
    ) -> pyarrow.Table:
        """The routes that serve the most trips together.

        Args:
            trips: The trips. Required.
            routes: The candidate routes. Required.
            k: The number of routes.
            radius: The farthest that a served point is from a stop, in metres. Required.
            streets: Measure walks along these lines, or the streets of this OpenStreetMap PBF file.
            model: How much of a trip counts as served.
            directed: Require the origin's stop to come before the destination's.
            min_distance: Leave out trips whose first and last points are fewer metres apart.
            weight: The column that holds a trip's weight.
            trips_crs: The trips' CRS, such as EPSG:2263, where the data does not say.
            routes_crs: The routes' CRS, where the data does not say.
            streets_crs: The streets' CRS, where the data does not say.
            on_invalid: What to do with an unusable point.
            region: The column that holds a trip's region.
            index: The kind of index; all give the same answer.
            layout: How a tree holds trips of many points.
            per_region: Give one answer for each region.
            transfers: How routes combine.
            transfer_radius: The farthest walk between two routes, in metres.
            method: How routes are chosen.
            candidates: How many routes the two_step method chooses among.
            keep: Routes that run anyway, outside k and budget.
            cost: The column that holds a route's cost.
            budget: The most that the chosen routes may cost together.
            target_share: Find the fewest routes that serve this share, up to 1.
            time_limit: Seconds after which the best set so far is returned.
            seed: The seed of the random choices.
        """
    maxkcovrst = max_k_coverage

    def served_trips(
        self,
        trips: Table,
        routes: Table,
        radius: Number,
        *,
        streets: Table | None = None,
        model: Literal['endpoints', 'points', 'length', 'duration'] | None = 'endpoints',
        directed: bool | None = False,
        min_distance: Number | None = None,
        weight: str | None = None,
        trips_crs: Crs | None = None,
        routes_crs: Crs | None = None,
        streets_crs: Crs | None = None,
        on_invalid: Literal['skip', 'error'] | None = 'skip',
        region: str | None = None,
        index: Literal['auto', 'baseline', 'tq_basic', 'tq_zorder'] | None = 'auto',
        layout: Literal['auto', 'full', 'segmented'] | None = 'auto',
        transfers: Literal['any', 'none', 'one'] | None = 'any',
        transfer_radius: Number | None = 200.0,
    ) -> pyarrow.Table:
        """Each trip's service with all routes running.

        Args:
            trips: The trips. Required.
            routes: The candidate routes. Required.
            radius: The farthest that a served point is from a stop, in metres. Required.
            streets: Measure walks along these lines, or the streets of this OpenStreetMap PBF file.
            model: How much of a trip counts as served.
            directed: Require the origin's stop to come before the destination's.
            min_distance: Leave out trips whose first and last points are fewer metres apart.
            weight: The column that holds a trip's weight.
            trips_crs: The trips' CRS, such as EPSG:2263, where the data does not say.
            routes_crs: The routes' CRS, where the data does not say.
            streets_crs: The streets' CRS, where the data does not say.
            on_invalid: What to do with an unusable point.
            region: The column that holds a trip's region.
            index: The kind of index; all give the same answer.
            layout: How a tree holds trips of many points.
            transfers: How routes combine.
            transfer_radius: The farthest walk between two routes, in metres.
        """

    def tq_build(
        self,
        trips: Table,
        location: Path,
        *,
        weight: str | None = None,
        trips_crs: Crs | None = None,
        on_invalid: Literal['skip', 'error'] | None = 'skip',
        region: str | None = None,
        index: Literal['auto', 'baseline', 'tq_basic', 'tq_zorder'] | None = 'auto',
        layout: Literal['auto', 'full', 'segmented'] | None = 'auto',
        overwrite: bool | None = False,
    ) -> pyarrow.Table:
        """Stores trips as an index.

        Args:
            trips: The trips. Required.
            location: An index's path, URL or memory://name. Required.
            weight: The column that holds a trip's weight.
            trips_crs: The trips' CRS, such as EPSG:2263, where the data does not say.
            on_invalid: What to do with an unusable point.
            region: The column that holds a trip's region.
            index: The kind of index; all give the same answer.
            layout: How a tree holds trips of many points.
            overwrite: Replace an index that is there.
        """

    def tq_append(
        self,
        trips: Table,
        location: Path,
        *,
        weight: str | None = None,
        trips_crs: Crs | None = None,
        on_invalid: Literal['skip', 'error'] | None = 'skip',
        region: str | None = None,
        index: Literal['auto', 'baseline', 'tq_basic', 'tq_zorder'] | None = 'auto',
        layout: Literal['auto', 'full', 'segmented'] | None = 'auto',
        batch: str | None = None,
    ) -> pyarrow.Table:
        """Adds trips to an index.

        Args:
            trips: The trips. Required.
            location: An index's path, URL or memory://name. Required.
            weight: The column that holds a trip's weight.
            trips_crs: The trips' CRS, such as EPSG:2263, where the data does not say.
            on_invalid: What to do with an unusable point.
            region: The column that holds a trip's region.
            index: The kind of index; all give the same answer.
            layout: How a tree holds trips of many points.
            batch: A name under which these trips are added only once.
        """

    def tq_index(
        self,
        location: Path,
    ) -> pyarrow.Table:
        """An index's trips.

        Args:
            location: An index's path, URL or memory://name. Required.
        """

    def tq_nodes(
        self,
        location: Path,
    ) -> pyarrow.Table:
        """The q-nodes of an index's trees.

        Args:
            location: An index's path, URL or memory://name. Required.
        """

    def read_gtfs(
        self,
        path: Path,
        *,
        date: Day | None = None,
        from_time: Clock | None = None,
        to_time: Clock | None = None,
    ) -> pyarrow.Table:
        """The stops of each stop pattern of GTFS feeds.

        Args:
            path: A GTFS zip file or folder, or several. Required.
            date: Keep the runs of this service day.
            from_time: Keep the runs that leave at this time or later.
            to_time: Keep the runs that leave before this time.
        """

    def read_osm(
        self,
        path: Path,
        mode: Literal['walk', 'bus'] | None = 'walk',
    ) -> pyarrow.Table:
        """The streets of an OpenStreetMap PBF file.

        Args:
            path: An OpenStreetMap PBF file, or several. Required.
            mode: Who must be able to use a street.
        """

    def read_files(
        self,
        path: Path,
        *,
        columns: Names | None = None,
        skip_rows: Whole | None = None,
        layer: str | None = None,
    ) -> pyarrow.Table:
        """A file, folder or glob as a table, with each row's file.

        Args:
            path: A file, folder or glob. Required.
            columns: The columns' names, for text without a header.
            skip_rows: Lines to drop from the top of each text file.
            layer: The layer, sheet or zip member to read.
        """

    def inspect(
        self,
        trips: Table | None = None,
        routes: Table | None = None,
        *,
        radius: Number | None = 400.0,
        model: Literal['endpoints', 'points', 'length', 'duration'] | None = 'endpoints',
        min_distance: Number | None = None,
        weight: str | None = None,
        trips_crs: Crs | None = None,
        routes_crs: Crs | None = None,
    ) -> pyarrow.Table:
        """How trips and routes are read, and what looks wrong.

        Args:
            trips: The trips: a file, folder, glob or index.
            routes: The routes: GTFS, or a file of stops or lines.
            radius: The metres under which a trip counts as short.
            model: How much of a trip counts as served.
            min_distance: Leave out trips whose first and last points are fewer metres apart.
            weight: The column that holds a trip's weight.
            trips_crs: The trips' CRS, such as EPSG:2263, where the data does not say.
            routes_crs: The routes' CRS, where the data does not say.
        """

    def spread_trips(
        self,
        flows: Table,
        zones: Table | None = None,
        *,
        zone_id: str | None = None,
        onto: Table | None = None,
        onto_weight: str | None = None,
        zones_crs: Crs | None = None,
        onto_crs: Crs | None = None,
        weight: str | None = None,
        on_invalid: Literal['skip', 'error'] | None = 'skip',
        seed: Whole | None = None,
    ) -> pyarrow.Table:
        """Trips between points, from flows between zones.

        Args:
            flows: The trips between zones. Required.
            zones: The zones' polygons, unless their ids are H3 cells.
            zone_id: The column of the zones that holds their ids.
            onto: Put the trips' ends on these lines or points.
            onto_weight: The column that holds a line's or point's weight.
            zones_crs: The zones' CRS, where the data does not say.
            onto_crs: The CRS of onto, where the data does not say.
            weight: The column that holds a trip's weight.
            on_invalid: What to do with an unusable point.
            seed: The seed of the random choices.
        """

    def draw_routes(
        self,
        trips: Table,
        streets: Table,
        radius: Number,
        max_length: Number,
        *,
        n: Whole | None = 2000,
        stop_spacing: Number | None = 300.0,
        max_detour: Number | None = 1.5,
        walk: Literal['straight', 'streets'] | None = 'straight',
        existing: Table | None = None,
        keep: Ids | None = None,
        model: Literal['endpoints', 'points'] | None = 'endpoints',
        routes_crs: Crs | None = None,
        min_distance: Number | None = None,
        weight: str | None = None,
        trips_crs: Crs | None = None,
        streets_crs: Crs | None = None,
        on_invalid: Literal['skip', 'error'] | None = 'skip',
        seed: Whole | None = None,
    ) -> pyarrow.Table:
        """Candidate routes for the trips, drawn on the streets.

        Args:
            trips: The trips. Required.
            streets: The lines to draw on, or an OpenStreetMap PBF file for its bus roads. Required.
            radius: The farthest that a served point is from a stop, in metres. Required.
            max_length: The longest that a route may be one way, in metres. Required.
            n: The most routes to draw.
            stop_spacing: The least metres from one stop to the next.
            max_detour: The most that a route's length may be over the shortest path between its ends.
            walk: Measure the radius in a straight line, or along the streets.
            existing: Draw for the trips that these routes leave unserved.
            keep: Those of the existing routes that run, if not all.
            model: Draw for the trips' ends, or for each point by itself.
            routes_crs: The existing routes' CRS, where the data does not say.
            min_distance: Leave out trips whose first and last points are fewer metres apart.
            weight: The column that holds a trip's weight.
            trips_crs: The trips' CRS, such as EPSG:2263, where the data does not say.
            streets_crs: The streets' CRS, where the data does not say.
            on_invalid: What to do with an unusable point.
            seed: The seed of the random choices.
        """

    def sample_trips(
        self,
        n: Whole,
        *,
        points: Whole | None = None,
        seed: Whole | None = None,
    ) -> pyarrow.Table:
        """Trips in a made-up city.

        Args:
            n: The number of trips. Required.
            points: The points of each trip, given as a row each.
            seed: The seed of the random choices.
        """

    def sample_routes(
        self,
        n: Whole,
        *,
        stops: Whole | None = None,
        seed: Whole | None = None,
    ) -> pyarrow.Table:
        """Routes in the made-up city.

        Args:
            n: The number of routes. Required.
            stops: The stops of each route.
            seed: The seed of the random choices.
        """

    def sample_streets(
        self,
    ) -> pyarrow.Table:
        """The streets of the made-up city.
        """

    def plan(
        self,
        trips: Tables | None = None,
        routes: Tables | None = None,
        k: Whole | None = None,
        radius: Number | None = 400.0,
        *,
        draw_length: Number | None = None,
        out: Path | None = None,
        sample: bool | None = False,
        strict: bool | None = False,
        title: str | None = None,
        basemap: str | None = None,
        basemap_credit: str | None = None,
        streets: Table | None = None,
        model: Literal['endpoints', 'points', 'length', 'duration'] | None = 'endpoints',
        directed: bool | None = False,
        min_distance: Number | None = None,
        weight: str | None = None,
        trips_crs: Crs | None = None,
        routes_crs: Crs | None = None,
        streets_crs: Crs | None = None,
        on_invalid: Literal['skip', 'error'] | None = 'skip',
        region: str | None = None,
        index: Literal['auto', 'baseline', 'tq_basic', 'tq_zorder'] | None = 'auto',
        layout: Literal['auto', 'full', 'segmented'] | None = 'auto',
        per_region: bool | None = False,
        transfers: Literal['any', 'none', 'one'] | None = 'any',
        transfer_radius: Number | None = 200.0,
        method: Literal['search', 'greedy', 'two_step', 'genetic', 'exact'] | None = 'search',
        candidates: Whole | None = None,
        keep: Ids | None = None,
        cost: str | None = None,
        budget: Number | None = None,
        target_share: Number | None = None,
        time_limit: Number | None = None,
        seed: Whole | None = None,
        zones: Table | None = None,
        zone_id: str | None = None,
        onto: Table | None = None,
        onto_weight: str | None = None,
        zones_crs: Crs | None = None,
        onto_crs: Crs | None = None,
        date: Day | None = None,
        from_time: Clock | None = None,
        to_time: Clock | None = None,
        n: Whole | None = 2000,
        stop_spacing: Number | None = 300.0,
        max_detour: Number | None = 1.5,
        existing: Tables | None = None,
    ) -> Plan:
        """Chooses the routes that serve the most trips together, and makes a map report.

        Args:
            trips: The trips, places or flows, or a list of such tables.
            routes: The candidate routes, or a list of such tables.
            k: The number of routes.
            radius: The farthest that a served point is from a stop, in metres.
            draw_length: Draw candidates of up to so many metres on the streets.
            out: The folder or URL for the plan's files. Without it, none is written.
            sample: Plan for a made-up city instead, on its streets.
            strict: Fail at any warning about the data, before anything is written.
            title: A heading for the report.
            basemap: Draw tiles under the map, from an address with {z}/{x}/{y}.
            basemap_credit: The credit that the tiles' provider asks for.
            streets: Measure walks along these lines, or the streets of this OpenStreetMap PBF file.
            model: How much of a trip counts as served.
            directed: Require the origin's stop to come before the destination's.
            min_distance: Leave out trips whose first and last points are fewer metres apart.
            weight: The column that holds a trip's weight.
            trips_crs: The trips' CRS, such as EPSG:2263, where the data does not say.
            routes_crs: The routes' CRS, where the data does not say.
            streets_crs: The streets' CRS, where the data does not say.
            on_invalid: What to do with an unusable point.
            region: The column that holds a trip's region.
            index: The kind of index; all give the same answer.
            layout: How a tree holds trips of many points.
            per_region: Give one answer for each region.
            transfers: How routes combine.
            transfer_radius: The farthest walk between two routes, in metres.
            method: How routes are chosen.
            candidates: How many routes the two_step method chooses among.
            keep: Routes that run anyway, outside k and budget.
            cost: The column that holds a route's cost.
            budget: The most that the chosen routes may cost together.
            target_share: Find the fewest routes that serve this share, up to 1.
            time_limit: Seconds after which the best set so far is returned.
            seed: The seed of the random choices.
            zones: The zones' polygons, unless their ids are H3 cells.
            zone_id: The column of the zones that holds their ids.
            onto: Put the trips' ends on these lines or points.
            onto_weight: The column that holds a line's or point's weight.
            zones_crs: The zones' CRS, where the data does not say.
            onto_crs: The CRS of onto, where the data does not say.
            date: Keep the runs of this service day.
            from_time: Keep the runs that leave at this time or later.
            to_time: Keep the runs that leave before this time.
            n: The most routes to draw.
            stop_spacing: The least metres from one stop to the next.
            max_detour: The most that a route's length may be over the shortest path between its ends.
            existing: Draw for the trips that these routes leave unserved.
        """
