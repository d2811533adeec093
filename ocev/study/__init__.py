"""What the notebooks share. `Run` is public, for your own notebooks under `ocev.sweep`."""

from ocev.study.run import Run

__all__ = ["Run"]
