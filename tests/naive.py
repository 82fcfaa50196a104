"""The equations as the papers print them, slowly."""

import math


def holt_winters(y, s, alpha, beta, gamma, multiplicative=False):
    """One-step forecasts and Brutlag's deviations, NaN where there is none yet."""
    level, trend = sum(y[:s]) / s, sum(y[s + i] - y[i] for i in range(s)) / s**2
    season = [value / level if multiplicative else value - level for value in y[:s]]
    expected, deviation = [math.nan] * s, [math.nan] * s
    for t in range(s, len(y)):
        old = season[t - s]
        expected.append((level + trend) * old if multiplicative else level + trend + old)
        new = alpha * (y[t] / old if multiplicative else y[t] - old) + (1 - alpha) * (level + trend)
        level, trend = new, beta * (new - level) + (1 - beta) * trend
        season.append(gamma * (y[t] / level if multiplicative else y[t] - level) + (1 - gamma) * old)
        error = abs(y[t] - expected[t])
        deviation.append(error if t < 2 * s else gamma * error + (1 - gamma) * deviation[t - s])
    return expected, [math.nan] * s + deviation[:-s]


def hwt2(y, r1, r2, alpha, beta, gamma, delta, phi=0):
    """One-step forecasts, and the daily and weekly deviations that each is judged by."""
    level, trend, last_error = y[0], 0, 0
    daily, weekly, d, w, expected = {}, {}, {}, {}, [math.nan]
    for t in range(1, len(y)):
        day, week = daily.get(t - r1, 0), weekly.get(t - r2, 0)
        plain = level + trend + day + week
        expected.append(plain + phi * last_error)
        last_error, new = y[t] - plain, alpha * (y[t] - day - week) + (1 - alpha) * (level + trend)
        level, trend = new, beta * (new - level) + (1 - beta) * trend
        daily[t] = gamma * (y[t] - level - week) + (1 - gamma) * day
        weekly[t] = delta * (y[t] - level - day) + (1 - delta) * week
        if t >= r2:
            error = abs(y[t] - expected[t])
            d[t] = gamma * error + (1 - gamma) * d.get(t - r1, error)
            w[t] = delta * error + (1 - delta) * w.get(t - r2, error)
    return expected, [d.get(t - r1, math.nan) for t in range(len(y))], [w.get(t - r2, math.nan) for t in range(len(y))]
