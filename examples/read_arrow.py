"""Runs a query in the shell and reads its result as an Arrow stream.

    pip install pyarrow
    python examples/read_arrow.py

`trajcover` must be on PATH, or named by the TRAJCOVER variable.
"""

import os
import subprocess

import pyarrow as pa


def query(sql: str) -> pa.Table:
    """The result of one statement. If it fails, this raises, and the reason is on stderr."""
    command = [os.environ.get("TRAJCOVER", "trajcover"), "-q", "--format", "arrow", "-c", sql]
    # A stream that a failure cut short can still be valid Arrow, so the exit code is what counts.
    finished = subprocess.run(command, stdout=subprocess.PIPE, check=True)
    return pa.ipc.open_stream(finished.stdout).read_all()


def main() -> None:
    plan = query(
        "SELECT route_id, share FROM max_k_coverage("
        "'examples/data/trips.csv', 'examples/data/routes.csv', k => 2, radius => 400)"
    )
    for row in plan.to_pylist():
        print(f"{row['route_id']}: {row['share']:.0%}")


if __name__ == "__main__":
    main()
