"""Ready-made scenarios: the paper's two, and a made-up depot."""

from functools import partial

from ocev import moved
from ocev.model.examples import depot, example_1, paper_grid
from ocev.model.examples import square_grid as square_grid

__all__ = ["depot", "example_1", "paper_grid"]
__all__ += moved.names(__name__)
__getattr__ = partial(moved.attribute, __name__)
