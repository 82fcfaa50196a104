"""The default detector, a module for each stage. docs/detection.md gives the formulas.

    running_model   what the model forecasts
    levels          the level that is usual now, and those that were; `level_changes` moves on, going by `samples`
    band            Brutlag's deviation at this time of day
    departures      how far beyond normal the point lies
    calibration     how far ordinary traffic goes
    record          the highest and the lowest that it has been
    lulls, ceiling  how long it ordinarily stays low, and whether it has been calm; `scale` gives their multiples
    judge           the score, and the lines at which it would reach k
    blatant_scores  the same for an outage, and for a burst through the ceiling
    episode         whether traffic is out of bounds, and since when
    habits          what is excused because it comes every day

Each keeps its state in named arrays, which `state` lists. `pipeline` takes every point through them in one kernel,
all but `habits`, which sees only the few points that are out of bounds. Values are on the model's scale.
"""
