"""The default detector, a module for each stage. docs/detection.md gives the formulas.

    expect     what the model forecasts
    levels     the level that is usual now, and those that were; `samples` and `moving` change it
    band       Brutlag's deviation at this time of day
    depart     how far beyond normal the point lies
    calibrate  how far ordinary traffic goes
    record     the highest and the lowest that it has been
    lulls      how long it ordinarily stays low
    ceiling    whether it has been calm
    scale      multiples of traffic, for those two
    judge      the score, and the lines at which it would reach k
    blatant    the same for an outage, and for a burst through the ceiling
    episode    whether traffic is out of bounds, and since when
    excuse     habits

Each keeps its state in named arrays, which `state` lists. `pipeline` takes every point through them in one kernel,
all but `excuse`, which sees only the few points that are out of bounds. Values are on the model's scale.
"""
