"""The compiled loop of `negotiation.py`."""
