"""The default detector, a module for each stage. docs/detection.md gives the formulas.

    expect     what the model forecasts, and the levels that count as normal (`levels`)
    band       Brutlag's deviation at this time of day
    depart     how far beyond normal the point lies, in a few views
    calibrate  how far ordinary traffic goes in each view
    judge      the score, and the lines at which it would reach k
    episode    whether traffic is out of bounds, and since when
    excuse     habits

Each keeps its state in named arrays. `pipeline` takes every point through them in one kernel,
all but `excuse`, which sees only the few points that are out of bounds. Values are on the model's scale.
"""
