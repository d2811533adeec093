"""What every layer needs and none is about: files, papermill, the machine's limits and progress.

Nothing here knows of vehicles.
"""
