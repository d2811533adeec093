import threading

import pytest

from ocev.support.threads import Crew


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_a_crew_keeps_the_order(threads):
    with Crew(threads) as crew:
        assert list(crew.map(pow, range(200), [2] * 200)) == [n * n for n in range(200)]
        assert list(crew.map(pow, [], [])) == []


@pytest.mark.parametrize("by_the_caller", [True, False])
def test_an_error_on_any_thread_reaches_the_caller(by_the_caller):
    caller, both = threading.current_thread(), threading.Barrier(2, timeout=60)

    def task(_):
        both.wait()
        if (threading.current_thread() is caller) == by_the_caller:
            raise ZeroDivisionError

    with Crew(2) as crew:
        with pytest.raises(ZeroDivisionError):
            list(crew.map(task, range(2)))
        assert list(crew.map(abs, [-1, -2])) == [1, 2]
