"""The compiled loops of a day, in real minutes and kWh. Like the engine's, they allocate nothing.

One vehicle's plan is a shortest path with resource constraints, found by label setting:

    records     the day, as arrays
    labels      a label, its resources, and dominance
    search      the label-setting loop, and the extension of a label
    arcs        the ways from one stop to the next, with their time windows
    stops       how much to charge, and when
    charging    what a stop draws of its site's power, and when it can have a plug
    estimates   the heuristic estimate of the cost to go

`booking` enters vehicles in the calendar one by one, and `rebooking` improves on that.
"""
