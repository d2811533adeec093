"""An edit to either package makes the compiled kernels that rest on it stale."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from fixtures import ROOT

NAMES = """
import json
from ocev.transport.kernels import messages
from ocev_fleet.blocks.search.kernels import exchange
from ocev_fleet.day.kernels import rebooking

def cached_as(module):
    kernels = [k for k in vars(module).values() if getattr(k, "__module__", "") == module.__name__]
    return [k.py_func.__qualname__ for k in kernels if hasattr(k, "py_func")]

kernels = {"solver": messages, "day": rebooking, "blocks": exchange}
print(json.dumps({name: cached_as(m) for name, m in kernels.items()}))
"""


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    top = tmp_path_factory.mktemp("checkout")
    for folder in ("ocev", "ocev_fleet", "data", "notebooks"):
        shutil.copytree(ROOT / folder, top / folder, ignore=shutil.ignore_patterns("__pycache__"))
    return top, names(top)


def names(top):
    """Those under which the machine code is stored."""
    environment = os.environ | {"PYTHONPATH": str(top)}
    return json.loads(
        subprocess.check_output([sys.executable, "-c", NAMES], cwd=top, env=environment)
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "stale"),
    [
        ("ocev/transport/kernels/bands.py", {"solver"}),
        ("ocev_fleet/common/kernels/compile.py", {"day", "blocks"}),
        ("ocev_fleet/common/kernels/calendar.py", {"day", "blocks"}),
        ("ocev_fleet/common/times.py", {"day"}),
        ("ocev_fleet/blocks/problem.py", {"blocks"}),
        ("ocev_fleet/power/planner.py", set()),
    ],
)
def test_an_edit_makes_stale_all_that_rests_on_it(checkout, file, stale):
    top, before = checkout
    (top / file).write_bytes((ROOT / file).read_bytes() + b"EDITED = True\n")
    after = names(top)
    shutil.copy(ROOT / file, top / file)
    assert {name for name in before if before[name] != after[name]} == stale
