"""A blind package's settings and a vendor's results, as they were written, are still judged."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

STORED = Path(__file__).parent / "stored" / "2"
KEY = "a long secret of the customer"


@pytest.mark.slow
def test_the_key_still_gives_the_same_streams(tmp_path):
    check = "suite", "check", STORED / "blind-results.md5", "--suite", STORED / "blind.json"
    subprocess.run([sys.executable, "-m", "jomp", *check, "--blind", KEY], cwd=tmp_path, check=True)
    results = json.loads((tmp_path / "jomp-report/report.json").read_text())["results"]
    assert len(results) == len((STORED / "blind-results.md5").read_text().splitlines())
