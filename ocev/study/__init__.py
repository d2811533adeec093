"""What the notebooks share. `Run` is public, for notebooks of your own that `ocev.sweep` can run."""

from ocev.study.run import Run

__all__ = ["Run"]
