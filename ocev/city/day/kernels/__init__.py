"""The compiled loops of a day, in real minutes and kWh. Like the engine's, they allocate nothing.

Read `records.py` first, then `labels.py`, which plans one vehicle, and `fleet.py`, which plans all.
"""
