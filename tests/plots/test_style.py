"""Figures in the reader's own style, and for print."""

import re

import matplotlib as mpl
import numpy as np
import pytest
from fixtures import first_guess
from matplotlib import pyplot as plt
from matplotlib.text import Text

import ocev
from ocev import plots

DRAWN = ["charge_groups", "flows", "station_load", "bottlenecks"]


@pytest.fixture(scope="module")
def solution():
    yield ocev.solve(first_guess(side=6, road_capacity=4))
    plt.close("all")


@pytest.mark.parametrize("name", DRAWN)
def test_fonts_and_sizes_are_the_readers(solution, name):
    usual = getattr(plots, name)(solution)
    own = {"font.size": 20, "font.family": "serif", "figure.figsize": (12.8, 9.6), "figure.dpi": 50}
    with mpl.rc_context(own):
        figure = getattr(plots, name)(solution)
        texts = [text for text in figure.findobj(Text) if text.get_text()]
    assert min(text.get_fontsize() for text in texts) >= 20 and figure.dpi == 50
    assert {text.get_fontfamily()[0] for text in texts} == {"serif"}
    np.testing.assert_allclose(figure.get_size_inches(), 2 * usual.get_size_inches())


@pytest.mark.parametrize(("name", "inches"), [("charge_groups", 7.16), ("flows", 3.5)])
def test_a_pdf_fits_its_columns_and_leaves_the_figure_alone(solved_grid, tmp_path, name, inches):
    figure = getattr(plots, name)(solved_grid)
    size = figure.get_size_inches().tolist()
    ocev.study.Run("mine", {"pdf": True, "output": tmp_path}, pdf=bool).figure("own", figure)
    written = (tmp_path / "figures/own.pdf").read_bytes()
    width = float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", written)[1]) / 72
    assert width == pytest.approx(inches) and len(written) < 2e6 and b"/Type3" not in written
    assert figure.get_size_inches().tolist() == size
