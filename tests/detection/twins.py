"""docs/detection.md, worked out the slow way: each quantity from all the points before, and with the page's numbers.

It takes an additive model of counts without trend, and stops where the page would change the level.
"""

import math
from dataclasses import dataclass

import numpy as np

K, M = 6, 2.5
ZERO = math.sqrt(3 / 8)
VIEWS = ("point", "run", "drift")
TRICKLE, SILENCE = 1 / 3, 1e-4


@dataclass
class Point:
    n: int  # its interval
    y: float
    season: float
    forecast: float = 0
    usual: float = 0
    deviation: float = 0
    error: float = 0  # as the band learns it
    distances: dict = None  # by side: from both forecast and usual level, and from the usual level
    departures: dict = None
    side: int = 0
    score: float = 0
    in_lull: dict = None
    is_outage: dict = None
    opens: bool = False
    in_episode: bool = False
    incident: bool = False  # it is in an episode that some view but the record has alerted in
    ordinary: bool = False
    ends_calm: bool = False


def traffic(y):
    return y * y - 3 / 8


def fading_mean(values, memory, start=(0, 0)):
    """The plain mean of up to `memory` values. After that, each new one has a weight of 1 / memory."""
    count, mean = start
    for value in values:
        count = min(count + 1, memory)
        mean += (value - mean) / count
    return count, mean


class Twin:
    def __init__(self, model):
        self.model, self.past = model, []
        self.day = 86400 // model.axis.interval
        self.week, self.stint = 7 * self.day, max(self.day // 4, 12)
        start = model.arrays["start"]
        self.level, self.mean_error = start[5], start[8]
        self.first_sigma = max(self.level, 12 * self.mean_error) / (2 * K)
        self.usual = min(model.end - model.first, self.week), self.level
        self.daily, self.weekly = np.split(start[10:].copy(), [model.periods[0]])
        self.episode, self.since_gap = None, 0
        self.bars = {side: self.calibrated(side) for side in (1, -1)}

    # Expect

    def season(self, n):
        return self.daily[n % len(self.daily)] + self.weekly[n % len(self.weekly)]

    def teach(self, point):
        """Szmit and Szmit's equations, on a value that is brought within four mean errors of the forecast."""
        alpha, gamma, delta = (self.model.parameters.get(name, 0) for name in ("alpha", "gamma", "delta"))
        limit = 4 * max(self.mean_error, self.model.floor)
        point.error = min(abs(point.y - point.forecast), limit)
        forecast = self.level + point.season
        error = point.y - forecast
        y = forecast + (np.clip(error, -limit, limit) if abs(error) <= 3 * limit else 0)
        self.mean_error += 0.02 * (min(abs(error), limit) - self.mean_error)
        d, w = point.n % len(self.daily), point.n % len(self.weekly)
        daily, weekly = self.daily[d], self.weekly[w]
        self.level = alpha * (y - daily - weekly) + (1 - alpha) * self.level
        self.daily[d] = gamma * (y - self.level - weekly) + (1 - gamma) * daily
        self.weekly[w] = delta * (y - self.level - daily) + (1 - delta) * weekly
        self.usual = fading_mean([self.level], self.week, self.usual)

    # Band

    def deviations(self, n, floor):
        """At any time, at this hour of the day, and at this hour of the week."""

        def at_this_hour(hours, wider):
            alike = [p.error for p in ordinary if (p.n * 24 // self.day - n * 24 // self.day) % hours == 0]
            count, mean = fading_mean(alike, self.week / 24)
            return (count * mean + 6 * wider) / (count + 6)

        ordinary = [point for point in self.past if point.ordinary]
        overall = fading_mean([point.error for point in ordinary], self.week)[1]
        daily = at_this_hour(24, overall)
        weekly = at_this_hour(168, daily) if len(self.weekly) > 1 else daily
        return [max(one, floor) for one in (overall, daily, weekly)]

    # Calibrate

    def stints(self):
        """Those that are complete, and the open one."""
        edges = [0, 12]
        while edges[-1] <= len(self.past):
            edges.append(edges[-1] + min(edges[-1], self.stint))
        *complete, last = (self.past[first:end] for first, end in zip(edges, edges[1:], strict=False))  # noqa: RUF007
        return complete, last

    @staticmethod
    def onsets(stint, side):
        return sum(point.opens and point.incident and point.side == side for point in stint)

    def calibrated(self, side, before=None):
        """The caution, and each view's mean and σ. Without any peak that counts, those stay as they were."""
        bars = dict(before[1]) if before else dict.fromkeys(VIEWS, (0, self.first_sigma if side > 0 else math.inf))

        def has_incident(stint):
            return any(point.incident and point.side == side for point in stint)

        kept = [stint for stint in self.stints()[0] if not has_incident(stint) or self.onsets(stint, side) >= 2][-28:]
        for view in VIEWS:
            peaks = [max([0, *(p.departures[view] for p in stint if p.side == side)]) for stint in kept]
            of_bursts = sorted(peak for peak, stint in zip(peaks, kept, strict=True) if has_incident(stint))
            counted = of_bursts[: max(len(of_bursts) - round(len(kept) / 5), 0)]
            peaks = np.sort(
                counted + [peak for peak, stint in zip(peaks, kept, strict=True) if not has_incident(stint)]
            )
            if count := len(peaks):
                cut = peaks.clip(max=peaks[-1 - count // 20])
                if side > 0 and count >= 14 and peaks[int(0.85 * count)] < 2.6 * peaks[count // 4]:
                    cut = cut.clip(max=1.5 * peaks[count // 2])
                bars[view] = cut.mean(), max(cut.std(), cut.mean() * 1.7 / math.log(max(self.stint, 72)))
        return 1 + 6 / (6 + len(kept)), bars

    # Judge

    def by_record(self, point, caution):
        seen = [one for one in self.past if not one.incident]
        if len(seen) < self.day:
            return -math.inf
        smoothed = [seen[0].y]
        for one in [*seen[1:], point]:
            smoothed.append(0.7 * one.y + 0.3 * smoothed[-1])
        alerted = [place + 1 for place, one in enumerate(seen) if one.in_episode]
        standing = smoothed[: max([len(seen) // self.stint * self.stint, *alerted])]
        if point.usual > max(standing) if point.side > 0 else point.usual < min(standing):
            return -math.inf
        margin = caution * max(1.1 * (point.deviation + self.floor(point.forecast)), 0.05 * np.ptp(standing))
        beyond = smoothed[-1] - max(standing) if point.side > 0 else min(standing) - smoothed[-1]
        return min(3 + 3 * beyond / margin, 7.5)

    def by_lull(self, depth, usual):
        """The score of one more point in a lull of this depth, if that is an outage."""
        longest, lull, last_outage_end = 0, [], 0
        for end, point in enumerate(self.past, 1):
            longest *= 1 - 1 / (4 * self.week)
            if point.in_lull[depth]:
                lull.append(point)
                continue
            length = sum(traffic(one.usual) > 1 for one in lull)
            if not any(one.is_outage[depth] for one in lull):
                longest = max(longest, length)
            else:
                longest = 2 * max(longest, 1) if end - length - last_outage_end < self.stint else longest
                last_outage_end = end
            lull = []
        length = sum(traffic(one.usual) > 1 for one in lull)
        if sum(point.ordinary for point in self.past) < self.week or traffic(usual) <= 1e-12:
            return 0
        score = K * (length + 1) / max(2 * longest, 20 / traffic(usual), 2)
        return score if score > K else 0

    def by_ceiling(self, point):
        calm = next((back for back, one in enumerate(reversed(self.past)) if one.ends_calm), len(self.past))
        ceiling = math.sqrt(4 * traffic(point.forecast) + 3 / 8)
        if calm > 1.5 * self.day and traffic(point.forecast) > 10 and point.y > ceiling:
            return K * (point.y - point.forecast) / (ceiling - point.forecast)
        return 0

    def has_lost_it(self):
        if len(self.past) % self.day or (self.episode and self.episode["age"] > self.day / 2):
            return False
        y, season, forecast = np.array([(p.y, p.season, p.forecast) for p in self.past[-self.day :]]).T
        slope = max(np.polyfit(season, y, 1)[0], 0) if np.ptp(season) else 0
        error = np.sqrt(np.mean((y - forecast) ** 2))
        error = max(error, np.std(y - season)) if slope > 1 else error
        return error > max(2 * np.std(y - slope * season), 0.1 * y.mean())

    def floor(self, level):
        return max(0.6 / (level + 0.5) + 0.0075 * level, self.model.floor / 2)

    # Episode

    def pause(self):
        if episode := self.episode:
            episode["age"] += 1
            episode["quiet"] += 1
            if episode["quiet"] > max(1 + (self.day >= 288), min(episode["age"], self.day // 4) // 12):
                self.episode = None

    def follow(self, point, alert, by_record_alone):
        """Returns whether the episode's level is accepted."""
        is_open = self.episode is not None and self.episode["side"] == point.side
        point.opens = alert and not is_open
        point.in_episode = alert or (is_open and point.side < 0 and point.in_lull[TRICKLE])
        if not point.in_episode:
            self.pause()
            return False
        if point.opens:
            self.episode = {"side": point.side, "age": 0, "silent": 0, "incident": False}
        episode = self.episode
        episode["quiet"] = 0
        episode["age"] += 1
        episode["silent"] += point.side < 0 and point.in_lull[SILENCE]
        point.incident = episode["incident"] = episode["incident"] or (alert and not by_record_alone)
        return episode["age"] - episode["silent"] >= self.day // 4 or episode["age"] >= 3 * self.day

    def step(self, n, y):
        """The point, and whether the level changes after it."""
        point = Point(n, y, self.season(n))
        point.forecast = max(self.level + point.season, ZERO)
        point.usual = max(self.usual[1] + point.season, ZERO)
        lull_scores = {depth: self.by_lull(depth, point.usual) for depth in (TRICKLE, SILENCE)}
        if any(lull_scores.values()):
            point.forecast = max(point.forecast, point.usual)
        floor = self.floor(point.forecast)
        overall, point.deviation, weekly = self.deviations(n, floor)
        if math.isnan(y):
            self.pause()
            self.since_gap = 0
            return point, False

        def distance(side, edge):
            gap = side * (y - edge)
            ratio = (edge + 8 * floor) / (y + 8 * floor) if side < 0 < gap else 1
            return gap * ratio / math.sqrt(point.deviation / overall)

        edges = {1: max(point.forecast, point.usual), -1: min(point.forecast, point.usual)}
        point.distances = {side: (distance(side, edges[side]), distance(side, point.usual)) for side in edges}
        side = point.side = 1 if y > point.forecast else -1
        now, last = point.distances[side], self.past[-1].distances[side] if self.since_gap else (0, 0)
        point.departures = dict(zip(VIEWS, (now[0], *map(min, now, last)), strict=True))
        caution, bars = self.bars[side]
        scores = {v: (point.departures[v] - bars[v][0]) / (max(bars[v][1], floor) * caution) for v in VIEWS}
        if point.departures["drift"] <= 0.35 * abs(self.usual[1]):
            del scores["drift"]
        calibrated = max(-K, *scores.values())
        score = max(calibrated, self.by_record(point, caution)) if now[0] > 0 else calibrated

        idle = fading_mean([one.y <= ZERO for one in self.past if one.ordinary], self.week)[1] >= 0.2
        point.in_lull = {
            depth: not idle and traffic(y) <= depth * traffic(point.usual) + 1e-12 for depth in lull_scores
        }
        point.is_outage = {depth: point.in_lull[depth] * lull_scores[depth] for depth in lull_scores}
        blatant = max(self.by_ceiling(point), *point.is_outage.values())
        point.score = max(score, blatant) if blatant else score
        outside = abs(y - point.forecast) > M * min(point.deviation, weekly)
        accepted = self.follow(point, (outside and score > K) or blatant > 0, calibrated <= K and not blatant)

        point.ordinary = not point.in_episode and score <= K
        before = sorted(map(traffic, (point.forecast, self.past[-1].y if self.past else ZERO)))
        repeats = self.onsets([*self.stints()[1], point], 1) >= 2
        rises = traffic(y) > max(2.5 * before[1], 10) and (repeats or not point.in_episode)
        point.ends_calm = rises or before[0] > max(2.5 * traffic(y), 10)
        if point.ordinary:
            self.teach(point)
        self.past.append(point)
        self.since_gap += 1
        if not self.stints()[1]:
            self.bars = {side: self.calibrated(side, self.bars[side]) for side in self.bars}
        return point, accepted or self.has_lost_it()
