"""The functions, their signatures and their stubs are the catalog's."""

import inspect
import pickle
import re
import runpy
import subprocess
import sys

import pytest
import trajcover


def test_each_function_of_the_shell_is_here_with_its_arguments(command):
    names = re.findall(
        r"^  (\w+) ", command(input="\\h\n").stdout.split("Table functions:")[1].split("\n\n")[0], re.MULTILINE
    )
    assert len(names) >= 15
    pages = command(input="".join(f"\\h {name}\n" for name in names)).stdout
    listings = re.findall(r"^Arguments.*\n((?:  \w.*\n)*)", pages, re.MULTILINE)
    for name, listing in zip(names, listings, strict=True):
        function = getattr(trajcover, name)
        parameters = inspect.signature(function).parameters
        lines = [line.split(maxsplit=1) for line in listing.splitlines()]
        assert set(parameters) == {argument for argument, _ in lines}
        for argument, text in lines:
            assert f"{argument}: {re.split(r'[:[]', text)[0].strip()}" in function.__doc__
            if default := re.search(r"\[default: (.*)\]", text):
                assert str(parameters[argument].default).lower().removesuffix(".0") == default[1]
        assert inspect.signature(getattr(trajcover.Session(), name)) == inspect.signature(function)
        assert name in trajcover.__all__


def test_plan_takes_the_flags_of_the_command(command):
    own = command("plan", "--help").stdout.split("\nExamples:")[0]
    flags = set(re.findall(r"^ +(?:-\w, )?--([\w-]+)", own, re.MULTILINE))
    flags -= set(re.findall(r"--([\w-]+)", command("--help").stdout.split("\nTable functions:")[0]))
    flags.add("strict")
    assert {flag.replace("-", "_") for flag in flags} == set(inspect.signature(trajcover.plan).parameters)


def test_the_stubs_are_current(root):
    for name, text in runpy.run_path(root / "python/tools/stubs.py")["stubs"]().items():
        assert (root / "python/trajcover" / name).read_text() == text, "run python/tools/stubs.py"


def test_a_type_checker_takes_right_calls_and_finds_wrong_ones(folder):
    program = """\
import pathlib
import numpy, pandas, polars, pyarrow
import trajcover
table: pyarrow.Table = trajcover.top_k_routes(pandas.DataFrame(), pathlib.Path("a"), numpy.int64(3), 400)
trajcover.Session(memory_limit="2g").max_k_coverage(table, polars.DataFrame(), radius=numpy.float32(1), keep=["a"])
summary: str = trajcover.plan(["a", "b"], "c", k=8, date="2026-01-01").summary
trajcover.sql("SELECT $a", a=1).num_rows
trajcover.top_k_routes("a", "b", raduis=400)
trajcover.top_k_routes("a", "b", radius=400, model="ends")
trajcover.top_k_routes(3, "b", radius=400)
trajcover.read_gtfs()
"""
    (folder / "program.py").write_text(program)
    checked = subprocess.run(
        [sys.executable, "-m", "mypy", "--strict", "program.py"], capture_output=True, text=True, check=False
    )
    assert re.findall(r"program.py:(\d+): error", checked.stdout) == ["8", "9", "10", "11"], checked.stdout


def test_arguments_go_by_position_or_name_and_none_is_not_given(trips, routes):
    best = trajcover.top_k_routes(trips, routes, 2, 400)
    assert best.num_rows == 2
    assert trajcover.kmaxrrst(radius=400, k=2, routes=routes, trips=trips, weight=None, streets=None) == best
    with pytest.raises(trajcover.ArgumentError, match="k is given twice"):
        trajcover.top_k_routes(trips, routes, 2, k=2)
    with pytest.raises(trajcover.ArgumentError, match="only trips, routes, k, radius may go without a name"):
        trajcover.top_k_routes(trips, routes, 2, 400, "points")
    for value in [400, routes, None]:
        with pytest.raises(trajcover.ArgumentError, match="Did you mean 'streets'"):
            trajcover.top_k_routes(trips, routes, radius=400, street=value)


def test_a_function_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(trajcover.top_k_routes)) is trajcover.top_k_routes


def test_only_pyarrow_is_needed(script):
    program = """
        import sys
        for name in ["numpy", "pandas", "geopandas", "shapely", "polars", "duckdb", "IPython"]:
            sys.modules[name] = None
        import trajcover
        assert "pyarrow" not in sys.modules, "the command would start slowly"
        plan = trajcover.plan(trajcover.sample_trips(500), trajcover.sample_routes(9), k=2, keep=["x"][:0])
        print(plan.selection.num_rows)
        try:
            plan.to_geopandas()
        except ImportError as error:
            print(error)
    """
    said = subprocess.check_output(script(program), text=True)
    assert said == "2\nto_geopandas needs GeoPandas. Run: pip install geopandas\n"
