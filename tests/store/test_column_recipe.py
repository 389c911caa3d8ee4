"""The recipe for a new column in docs/architecture.md, followed on a copy of the source."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import structcredit
from structcredit.store import FORMAT_VERSION, PANEL

SCRIPT = """
import sys, structcredit
from structcredit.store import PANEL

prices, balance_sheets, rates, *folders = sys.argv[1:]
for out in folders:
    before = structcredit.read_panel(out)
    assert list(before) == PANEL.names and before["stand_in"].isna().all()
    assert len(structcredit.show(out=out)) == before["ticker"].nunique()
    structcredit.run(
        "SIM001", date="2023-06-30", out=out, prices=prices, balance_sheets=balance_sheets,
        rates=rates, engine="local",
    )
"""


def edit(path, pattern, replacement):
    text, count = re.subn(pattern, replacement, path.read_text(), count=1, flags=re.MULTILINE)
    assert count, f"The recipe no longer fits {path.name}."
    path.write_text(text)


@pytest.mark.usefixtures("demo_out")  # so that the copy has a compiled solver
def test_older_folders_open_and_gain_the_column(desk):
    package = shutil.copytree(Path(structcredit.__file__).parent, desk.root / "copy/structcredit")
    edit(
        package / "pipeline/_rows.py",
        r'^    rows\["size"\] = ',
        r'    rows["stand_in"] = 2 * rows["equity"]\n\g<0>',
    )
    edit(
        package / "store/_schema.py",
        r"^}\nFORMAT_VERSION",
        rf'    {FORMAT_VERSION + 1}: [AddColumns("panel", {{"stand_in": _NUMBER}})],\n\g<0>',
    )
    edit(package / "pipeline/_hashes.py", r"^REVISION = .*", r"\g<0> + 1")

    samples = [Path(__file__).with_name(name) for name in ("format_1", "format_2")]
    folders = [shutil.copytree(each, desk.root / each.name) for each in samples]
    sources = [desk.sources[name] for name in ("prices", "balance_sheets", "rates")]
    subprocess.run(
        [sys.executable, "-c", SCRIPT, *sources, *folders],
        cwd=package.parent,
        env=os.environ | {"PYTHONPATH": str(package.parent)},
        check=True,
    )

    for sample, folder in zip(samples, folders, strict=True):
        old, new = (pq.read_table(each / "panel").to_pandas() for each in (sample, folder))
        assert list(new) == [*PANEL.names, "stand_in"]
        covered, others = new[new["ticker"] == "SIM001"], new[new["ticker"] != "SIM001"]
        assert (covered["stand_in"] == 2 * covered["equity"]).all()
        assert others["stand_in"].isna().all()
        assert others["pd"].tolist() == old["pd"][old["ticker"] != "SIM001"].tolist()
