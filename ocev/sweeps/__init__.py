"""Running notebooks and storing their results. Nothing here knows of vehicles.

Read `sweep.py` first: it makes a `grid` of points, and `workers` run each `point` through an
`executor`. Inside the notebook, `recorder.Run` takes the parameters and leaves the results. (A
folder named `sweep` would take the place of the function `ocev.sweep` on being imported.)
"""
