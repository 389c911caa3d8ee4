"""The least that a backfill can cost: `python benchmarks/floor.py PRICES OUT SCRATCH`.

It prints the CPU seconds to read the prices with pyarrow, call `calibrate` once for each stored
distance, and write OUT's tables again with the product's own Parquet options. Imports and loading
the solver are not counted.
"""

import json
import sys
import time
import warnings
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from structcredit import calibrate, read_panel
from structcredit.store import encode

spent = Counter()


@contextmanager
def timed(part):
    started = time.process_time()
    yield
    spent[part] += time.process_time() - started


def main(prices: Path, out: Path, scratch: Path) -> None:
    pa.set_memory_pool(pa.system_memory_pool())  # as the command does
    with timed("read"):
        pq.read_table(prices)
    columns = ["ticker", "date", "equity", "equity_return", "risk_free_rate"]
    rows = read_panel(out, columns=[*columns, "default_point", "default_point_kmv"])
    warnings.simplefilter("ignore")
    rows["ticker"] = rows["ticker"].astype("category")
    calibrate(rows[:1000])
    for point in ("default_point", "default_point_kmv"):
        observations = rows[columns].assign(default_point=rows[point])
        with timed("calibrate"):
            calibrate(observations)
    for number, path in enumerate(sorted(out.rglob("*.parquet"))):
        table = pq.read_table(path).combine_chunks()
        with timed("write"):
            (scratch / f"{number}.parquet").write_bytes(encode(table, {}))
    print(json.dumps(spent))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
