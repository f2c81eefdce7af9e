-- trajcover -f examples/tour.sql

CREATE VIEW trips AS SELECT * FROM 'examples/data/trips.csv';
CREATE VIEW routes AS SELECT * FROM 'examples/data/routes.csv';

-- Alone, the harbour line and its express are the best two.
SELECT route_id, service FROM top_k_routes(trips, routes, k => 2, radius => 400);

-- But they serve the same trips, so the best pair is another.
SELECT route_id, gain, service FROM max_k_coverage(trips, routes, k => 2, radius => 400);

-- Who is left out even with every route running?
SELECT trip_id FROM served_trips(trips, routes, radius => 400) WHERE service = 0;
