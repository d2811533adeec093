import _thread
import signal

import highspy
import numpy as np
import pytest

from ocev.support import highs


def market_split():
    """Six equations in 50 binary variables, which branch and bound would work at for days."""
    model, weights = highs.quiet(), np.random.default_rng(0).integers(100, size=(6, 50))
    columns = np.arange(50)
    model.addVars(50, np.zeros(50), np.ones(50))
    model.changeColsIntegrality(50, columns, np.full(50, highspy.HighsVarType.kInteger))
    for row in weights:
        model.addRow(row.sum() // 2, row.sum() // 2, 50, columns, row)
    model.setOptionValue("time_limit", 120.0)  # in case it is not stopped
    return model


def test_highs_has_stopped_by_the_time_that_the_interrupt_is_raised():
    """Or whoever tidies up would change the model under it."""
    model = market_split()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        highs.run(model, _thread.interrupt_main)
    assert model.getModelStatus() == highspy.HighsModelStatus.kInterrupt
