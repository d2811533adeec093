"""Progress in a notebook: seen by a person, and leaving nothing for nbval to compare."""

import pytest
from jupyter_client.manager import start_new_kernel

CELL = """
from ocev.support.progress import Progress
with Progress(True, "Points", total=2) as bar:
    bar.say("Half way")
    bar.refresh()
"""


@pytest.fixture(scope="module")
def kernel():
    manager, client = start_new_kernel()
    yield client
    client.stop_channels()
    manager.shutdown_kernel(now=True)


def outputs(kernel, attended):
    seen = []
    kernel.execute_interactive(CELL, allow_stdin=attended, output_hook=seen.append, timeout=120)
    return [m for m in seen if m["msg_type"] not in ("status", "execute_input")]


def test_a_person_sees_one_line_that_goes_away(kernel):
    first, *updates = outputs(kernel, attended=True)
    assert "Points" in first["content"]["data"]["text/plain"]
    assert {message["msg_type"] for message in updates} == {"update_display_data"}
    assert any("Half way" in str(message["content"]["data"]) for message in updates)
    assert updates[-1]["content"]["data"] == {}


def test_papermill_and_nbval_get_no_output_at_all(kernel):
    assert outputs(kernel, attended=False) == []
