"""The default detector's stages in plain Python, for additive models of counts. Slow, and written to be read."""

import math
import statistics
from dataclasses import dataclass, field

from hwdetect.detection.tuning import TUNING, K, M

VIEWS = ("point", "run", "drift", "shortfall")
CLIP = 4


class HoltWinters:
    """Expect, without trend."""

    def __init__(self, model):
        daily = model.periods[0]
        start = model.arrays["start"].tolist()
        self.level, self.scale, self.floor = start[5], start[8], model.floor
        self.daily, self.weekly = start[10 : 10 + daily], start[10 + daily :]
        self.alpha, self.gamma, self.delta = (model.parameters.get(name, 0) for name in ("alpha", "gamma", "delta"))

    def season(self, n):
        return self.daily[n % len(self.daily)] + self.weekly[n % len(self.weekly)]

    def limit(self):
        return CLIP * max(self.scale, self.floor)

    def learn(self, n, error, noise, seasonal):
        limit = self.limit()
        lesson = max(-limit, min(limit, error / noise))
        self.scale += 0.02 * (abs(lesson) - self.scale)
        lesson = noise * lesson if abs(error / noise) <= 3 * limit else 0
        self.level += self.alpha * lesson
        if seasonal:
            self.daily[n % len(self.daily)] += self.gamma * (1 - self.alpha) * lesson
            self.weekly[n % len(self.weekly)] += self.delta * (1 - self.alpha) * lesson


@dataclass
class Level:
    usual: float
    gain: float = 1
    noise: float = 1
    held: int = 0
    remembered: int = 0
    short: float = 4

    def expects(self, season):
        return self.usual + self.gain * season


def accepted_level(points, old, deviation, setting):
    """The level of an episode's (value, season) points."""
    values, seasons = zip(*points, strict=True)
    value = season = 0
    for count, (one, its_season) in enumerate(points, 1):
        value += (one - value) / min(count, 12)
        season += (its_season - season) / min(count, 12)
    ratio = value / old.expects(season)
    gain = old.gain * ratio
    if ratio > 1:
        gain = min(max(statistics.linear_regression(seasons, values).slope, old.gain / ratio), gain)
    steps = sum(abs(b - a) for a, b in zip(values, values[1:], strict=False)) / len(values)  # noqa: RUF007
    return Level(value - gain * season, gain, max(steps / math.sqrt(2) / max(deviation, floor_at(value, setting)), 1))


class Pools:
    """Band."""

    def __init__(self, setting):
        self.setting, self.pools = setting, {}

    def deviation(self, key, wider):
        count, deviation = self.pools.get(key, (0, 0))
        prior = 0 if key == "all" else self.setting.pool_prior
        return (count * deviation + prior * wider) / (count + prior) if count else wider

    def learn(self, key, size):
        count, deviation = self.pools.get(key, (0, 0))
        count = min(count + 1, self.setting.memory / (1 if key == "all" else 24))
        self.pools[key] = count, deviation + (size - deviation) / count


def floor_at(level, setting):
    count = setting.unit / (level + math.sqrt(setting.unit) / 2)
    return max(TUNING.count_floor * count + TUNING.relative_floor * level, setting.least_floor)


@dataclass
class Blocks:
    """Calibrate, on one side."""

    kept: list = field(default_factory=list)  # (peaks, whether it held repeated alerts)
    peaks: dict = field(default_factory=lambda: dict.fromkeys(VIEWS, 0))
    moments: dict = field(default_factory=dict)
    incident: bool = False
    onsets: int = 0
    furthest: float = 0
    record: float = 0

    def caution(self):
        return 1 + TUNING.caution / (TUNING.caution + len(self.kept))

    def bar(self, view, floor):
        mean, sigma = self.moments[view]
        return mean, max(sigma, TUNING.least_sigma * mean, floor) * self.caution()

    def close(self, memory):
        if not self.incident:
            self.record = max(self.record, self.furthest)
        if not self.incident or self.onsets >= 2:
            self.kept = [*self.kept, (self.peaks, self.incident)][-memory:]
        ignored = max(int(TUNING.bursty * len(self.kept) + 0.5), 2)
        for view in VIEWS:
            repeated = sorted(peaks[view] for peaks, is_repeated in self.kept if is_repeated)
            sizes = sorted(repeated[:-ignored] + [peaks[view] for peaks, is_repeated in self.kept if not is_repeated])
            sizes = [min(size, sizes[-1 - int(TUNING.trimmed * len(sizes))]) for size in sizes]
            self.moments[view] = statistics.fmean(sizes), statistics.pstdev(sizes)
        self.peaks, self.incident, self.onsets, self.furthest = dict.fromkeys(VIEWS, 0), False, 0, 0


@dataclass
class Episode:
    side: int
    points: list = field(default_factory=list)
    strong: bool = False
    age: int = 0
    outage: int = 0
    quiet: int = 0


class Detector:
    """All the stages. `step` gives the forecast, the daily deviation, the score and the episode's side."""

    def __init__(self, model, setting):
        self.setting, self.model, self.pools = setting, HoltWinters(model), Pools(setting)
        self.level, self.former = Level(self.model.level), Level(0)
        self.blocks = {1: Blocks(), -1: Blocks()}
        self.episode, self.seen, self.block_ends, self.idle, self.ordinary = None, 0, 12, 0, 0
        self.start_afresh()

    def start_afresh(self):
        self.distances = {(side, view): [0] for side in (1, -1) for view in ("run", "drift")}
        self.smoothed = self.missed = self.trickled = 0

    def change_level(self, new):
        self.level.remembered, self.level.short = min(self.level.held, self.setting.memory), 4
        self.former, self.level = self.level, new
        self.model.level, self.episode = new.usual, None
        self.start_afresh()

    def pass_quietly(self):
        if episode := self.episode:
            episode.age += 1
            episode.quiet += 1
            if episode.quiet > max(self.setting.pause, min(episode.age, self.setting.accept_after) // 12):
                self.episode = None

    def step(self, n, value):
        setting, model, level, zero = self.setting, self.model, self.level, self.setting.zero
        season, day = model.season(n), len(model.daily)
        forecast = model.level + level.gain * season
        expected, usual = max(forecast, zero), max(level.expects(season), zero)
        former = max(self.former.expects(season), zero) if self.former.remembered > 0 else usual
        away = self.former.remembered > 0 and self.former.held > level.held
        usual_edge = {side: side * max(side * usual, side * former) if away else usual for side in (1, -1)}
        edge = {side: side * max(side * expected, side * usual_edge[side]) for side in (1, -1)}

        floor, hour = floor_at(expected, setting), n * 24 // day
        overall = self.pools.deviation("all", 0)
        daily = self.pools.deviation(("day", hour % 24), overall)
        weekly = self.pools.deviation(("week", hour % 168), daily) if len(model.weekly) > 1 else daily
        overall, daily, weekly = max(overall, floor), max(daily, floor), max(weekly, floor)
        weight, ready = level.noise * math.sqrt(daily / overall), self.seen >= 12
        result = [expected, level.noise * daily if ready else math.nan, 0 if ready else math.nan, 0]
        if math.isnan(value):
            self.pass_quietly()
            return result
        reach = CLIP * overall * self.former.noise
        if not away and abs(value - former) < min(reach, abs(value - usual) - reach):
            self.change_level(self.former)
            return result

        def distance(side, origin):
            gap = side * (value - origin)
            ratio = (origin + CLIP * floor) / (value + CLIP * floor) if side < 0 < gap else 1
            return gap * ratio / weight

        side, silent = 1 if value > expected else -1, value <= zero
        for way in (1, -1):
            self.distances[way, "run"].append(distance(way, edge[way]))
            self.distances[way, "drift"].append(distance(way, usual_edge[way]))
        trickle = value**2 - zero**2 <= (usual_edge[-1] ** 2 - zero**2) / 3 and self.idle < 0.2
        self.missed = self.missed + max(usual_edge[-1] - value, 0) / weight if trickle else 0
        lone = not self.trickled
        self.trickled = self.trickled + 1 if self.missed else 0
        outside = abs(value - expected) > M * level.noise * min(daily, weekly)
        smoothed = 0 if away else self.smoothed + ((value - usual) / level.noise - self.smoothed) * TUNING.smoothing
        departures = {view: min(self.distances[side, view][-2:]) for view in ("run", "drift")}
        shortfall = self.missed / math.sqrt(self.trickled) if self.missed and side < 0 else 0
        departures |= {"point": distance(side, edge[side]), "shortfall": shortfall}

        blocks, out_of_bounds, opens = self.blocks[side], False, False
        if ready:
            bars = {view: blocks.bar(view, floor) for view in VIEWS}
            bars["shortfall"] = blocks.bar("shortfall", bars["point"][1] / blocks.caution())
            views = VIEWS if shortfall else VIEWS[:3]
            rarity = (expected - value) / (2.75 * math.sqrt(setting.unit))
            ceiling = K * rarity if side < 0 and rarity < 1 and lone else math.inf
            scores = [(departures[view] - bars[view][0]) / bars[view][1] for view in views]
            score = calibrated = max(-K, min(max(scores), ceiling))
            if side * smoothed > 0 and len(blocks.kept) >= 3:
                margin = TUNING.record_margin * blocks.caution() * daily
                score = max(score, min(K / 2 * (1 + (side * smoothed - blocks.record) / margin), 1.25 * K, ceiling))
            alert = score > K and outside
            failing = trickle and side < 0
            opens = alert and not (self.episode and self.episode.side == side)
            self.episode = Episode(side) if opens else self.episode
            out_of_bounds = alert or (failing and bool(self.episode) and self.episode.side < 0)
            if out_of_bounds:
                self.episode.strong |= alert and calibrated > K
                self.episode.age += 1
                self.episode.outage += failing and silent
                self.episode.quiet = 0
            else:
                self.pass_quietly()
            result[2:] = score, side * out_of_bounds

        blocks.peaks = {view: max(blocks.peaks[view], departures[view]) for view in VIEWS}
        if out_of_bounds and self.episode.strong:
            blocks.incident = True
            blocks.onsets += opens
        else:
            blocks.furthest, self.smoothed = max(blocks.furthest, side * smoothed), smoothed
            blocks.record = max(blocks.record, side * smoothed * out_of_bounds)
        self.seen += 1
        for one in self.blocks.values():
            one.incident |= away
            if self.seen == self.block_ends:
                one.close(setting.blocks)
        self.block_ends += min(self.seen, setting.block) * (self.seen == self.block_ends)

        if out_of_bounds:
            mean, sigma = blocks.bar("drift", floor)
            if not shortfall and distance(side, usual_edge[side]) <= mean + K * sigma:
                model.learn(n, value - forecast, level.noise, False)
            episode = self.episode
            episode.points.append((value, season))
            if episode.age - episode.outage >= setting.accept_after or episode.age >= setting.longest_outage:
                home = self.former
                self.change_level(accepted_level(episode.points, level, self.pools.deviation("all", 0), setting))
                self.former = home if away else self.former
            return result
        if away:
            gone = 1 if usual > former else -1
            near = max(self.blocks[gone].moments["drift"][0], overall) * self.former.noise
            if abs(usual - former) >= 2 * near:
                self.former.short += (max(-4, min(4, gone * (value - former) / near)) - self.former.short) / 3
                if self.former.short < 1:
                    self.change_level(self.former)
                    return result
        target = side * min(side * value, side * usual_edge[side])
        if side * (target - expected) > model.limit():
            model.level = target - level.gain * season
            return result
        if result[2] > K or (self.trickled > 1 and outside):
            return result
        if not away:
            size = min(abs(value - expected) / level.noise, model.limit())
            for key in ("all", ("day", hour % 24), ("week", hour % 168)):
                self.pools.learn(key, size)
            level.noise, noise = level.noise + (1 - level.noise) / setting.memory, level.noise
        model.learn(n, value - forecast, level.noise if away else noise, not away)
        level.held += 1
        level.usual += (model.level - level.usual) / min(level.held, setting.memory)
        self.former.remembered -= 1
        self.ordinary = min(self.ordinary + 1, setting.memory)
        self.idle += (silent - self.idle) / self.ordinary
        return result
