"""Exceptions, warnings and progress."""

import os
import pickle
import pty
import subprocess
import warnings

import nbclient
import nbformat
import pytest
import trajcover

TRIPS = "examples/data/trips.csv"
ROUTES = "examples/data/routes.csv"

# Work that lasts two seconds on any machine.
SLOW = """
import time, pyarrow, trajcover
trips = trajcover.sample_trips(1000)
def slowly():
    for _ in range(20):
        time.sleep(0.1)
        yield from trips.to_batches()
stream = pyarrow.RecordBatchReader.from_batches(trips.schema, slowly())
ranking = trajcover.Session(progress={progress}).top_k_routes(stream, trajcover.sample_routes(9), radius=400)
"""


@pytest.mark.parametrize(
    ("error", "trips", "arguments"),
    [
        (trajcover.ArgumentError, TRIPS, {"radius": -1}),
        (trajcover.ArgumentError, TRIPS, {"radius": 400, "raduis": 1}),
        (trajcover.ArgumentError, TRIPS, {"radius": 400, "budget": 1}),
        (trajcover.ArgumentError, TRIPS, {"radius": 400, "model": "ends"}),
        (trajcover.ArgumentError, TRIPS, {}),
        (trajcover.DataError, "none.csv", {"radius": 400}),
        (trajcover.DataError, "examples/data/flows.csv", {"radius": 400, "weight": "trips"}),
        (trajcover.DataError, TRIPS, {"radius": 400, "weight": "none"}),
    ],
)
def test_an_error_has_the_shells_message(error, trips, arguments, command):
    with pytest.raises(error) as raised:
        trajcover.top_k_routes(trips, ROUTES, **arguments)
    named = "".join(f", {name} => {value!r}" for name, value in arguments.items())
    shell = command("-c", f"SELECT * FROM top_k_routes('{trips}', '{ROUTES}'{named})")
    # Only a remedy differs, where it gives an argument its value or renames columns.
    expected = shell.stderr.replace(" => ", "=").split("in a subquery: ")[0]
    assert expected == f"error: {raised.value}\n".split("in a data frame: frame.rename(")[0]
    assert isinstance(raised.value, trajcover.Error)
    assert type(pickle.loads(pickle.dumps(raised.value))) is error


def test_a_remedy_is_in_pythons_words_unless_the_call_is_sql():
    with pytest.raises(trajcover.ArgumentError, match="Name its column with cost='column'"):
        trajcover.max_k_coverage(TRIPS, ROUTES, radius=400, budget=1)
    with pytest.raises(trajcover.ArgumentError, match="Name its column with cost='column'"):
        trajcover.plan(TRIPS, ROUTES, budget=1)
    with pytest.raises(trajcover.ArgumentError, match="Name its column with cost => 'column'"):
        trajcover.sql(f"SELECT * FROM max_k_coverage('{TRIPS}', '{ROUTES}', radius => 400, budget => 1)")
    trajcover.tq_build(TRIPS, "twice.tq")
    with pytest.raises(trajcover.DataError, match="Replace it with overwrite=True"):
        trajcover.tq_build(TRIPS, "twice.tq")


def test_a_limit_has_its_own_error():
    with pytest.raises(trajcover.ResourceError, match="not enough memory"):
        trajcover.Session(memory_limit=1000).top_k_routes(TRIPS, ROUTES, radius=400)


def test_an_error_holds_no_secret():
    with pytest.raises(trajcover.ArgumentError) as raised:
        trajcover.top_k_routes(TRIPS, ROUTES, radius="https://me:hunter2@example.invalid/a.csv")
    assert "example.invalid" in str(raised.value)
    assert "hunter2" not in str(raised.value)


def test_a_warning_has_the_shells_message_and_the_callers_line(trips, routes, command, capfd):
    trips.loc[:2, "dest_lat"] = None
    trips.to_parquet("trips.parquet")
    routes.to_parquet("routes.parquet")
    query = "SELECT * FROM top_k_routes('trips.parquet', 'routes.parquet', radius => 400)"
    for ask in [
        lambda: trajcover.top_k_routes("trips.parquet", "routes.parquet", 1, 400),
        lambda: trajcover.sql(query),
    ]:
        with pytest.warns(trajcover.DataWarning) as heard:
            ask()
        (warning,) = heard
        assert (warning.message.kind, warning.filename) == ("skipped", __file__)
        assert command("-q", "-c", query).stderr == f"warning: {warning.message}\n"
    assert pickle.loads(pickle.dumps(warning.message)).kind == "skipped"
    assert capfd.readouterr().err == ""


def test_a_warning_that_is_raised_cuts_no_write_short(trips):
    trips.loc[0, "dest_lat"] = None
    with warnings.catch_warnings(), pytest.raises(trajcover.DataWarning):
        warnings.simplefilter("error")
        trajcover.tq_build(trips, "city.tq")
    assert trajcover.tq_index("city.tq").num_rows == len(trips) - 1


@pytest.mark.parametrize("progress", [True, False])
def test_progress_on_a_terminal(progress, script):
    ours, theirs = pty.openpty()
    with subprocess.Popen(
        script(SLOW.format(progress=progress)), stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ) as run:
        os.close(theirs)
        shown = b""
        try:
            while more := os.read(ours, 4096):
                shown += more
        except OSError:
            os.close(ours)
    assert run.returncode == 0
    assert b",000 trips" in shown if progress else shown == b""


def test_progress_in_a_notebook_comes_and_goes():
    shown = []

    class Client(nbclient.NotebookClient):
        def process_message(self, msg, cell, cell_index):
            if "display_data" in msg["msg_type"]:
                shown.append(msg["content"]["data"]["text/html"])
            return super().process_message(msg, cell, cell_index)

    # A kernel always has a running event loop.
    cells = ["import asyncio; asyncio.get_running_loop()", SLOW.format(progress=True)]
    Client(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells]), timeout=300).execute()
    assert any("<progress" in page and ",000 trips" in page for page in shown)
    assert shown[-1] == ""


def test_a_strict_session_writes_nothing_after_a_warning(trips):
    session = trajcover.Session(strict=True)
    session.tq_build(trips, "sound.tq")
    trips.loc[0, "dest_lat"] = None
    with warnings.catch_warnings(), pytest.raises(trajcover.DataError, match="strict mode"):
        warnings.simplefilter("ignore")
        session.tq_build(trips, "city.tq")
    with pytest.raises(trajcover.Error):
        trajcover.tq_index("city.tq")
    assert session.tq_index("sound.tq").num_rows == len(trips)
