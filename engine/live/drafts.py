"""The last steps of the backtest's loop, as records that are ready to be issued."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..derive import derive
from ..finished import FinishedWork
from ..forecasting import run_jobs
from ..levels import Levels
from ..outlook import Outlook
from ..study import Study, origins
from ..tables import forecasts_table
from ..trading import trade
from ..trading.book import forecast_assets, label_of
from ..trading.plan import StrategyPlan, accounts_of
from ..walk import Track
from ..workers import Serial
from .positions import from_issued, position_of, restated, with_closes
from .problems import Problem
from .records import Record, Series, plain_rows

_ANNUAL = {"variance": "annual_vol", "variance_low": "vol_low", "variance_high": "vol_high"}


@dataclass(frozen=True)
class Slot:
    """A series that is ready. `days` are all its origins so far, and the last is the one due."""

    series: Series
    assets: tuple[str, ...]
    days: list[str]
    plan: StrategyPlan | None = None


def slots(study: Study, ready: Mapping[str, dt.date]) -> list[Slot]:
    """Each asset's forecasters, then each strategy's accounts."""

    def days_of(name: str, first: int) -> list[str]:
        dates = study.market.assets[name].dates[first:]
        return dates[dates <= np.datetime64(ready[name])].astype(str).tolist()

    days = {n: days_of(n, origins(study.market.assets[n], study.config.run).start) for n in ready}
    found = [
        Slot(Series("forecast", asset, name), (asset,), days[asset])
        for asset in ready
        for name in study.jobs[asset]
    ]
    studied = replace(study.market, assets={name: study.market.assets[name] for name in study.jobs})
    for plan in study.strategies:
        strategy = plan.make()
        for assets in accounts_of(plan, studied):
            read = forecast_assets(strategy, assets)
            if set(assets) - set(ready) or any(plan.forecaster not in study.jobs[a] for a in read):
                continue
            each = [set(days[name] if name in read else days_of(name, 0)) for name in assets]
            series = Series("signal", label_of(assets), plan.name)
            found.append(Slot(series, assets, sorted(each[0] & each[-1]), plan))
    return [slot for slot in found if slot.days]


class Drafter:
    """Walks each model once, and only if something that is still to be issued needs it."""

    def __init__(self, study: Study, keeps_walks: bool) -> None:
        self._study, self._market, self._keeps_walks = study, study.market, keeps_walks
        self._tracks: dict[tuple[str, str], Track] = {}
        self._outlooks: dict[tuple[str, str], Outlook] = {}
        self._levels: dict[str, Levels] = {}

    @cached_property
    def _finished(self) -> FinishedWork | None:
        return FinishedWork(self._market, self._study.config.folder) if self._keeps_walks else None

    def walk(self, wanted: Sequence[Slot]) -> None:
        needed = dict.fromkeys(key for slot in wanted for key in _forecasts_read(slot))
        jobs = {key: self._study.jobs[key[0]][key[1]] for key in needed if key not in self._tracks}
        if not jobs:
            return
        done = run_jobs(jobs.values(), Serial(self._market), self._finished)
        for (asset, name), job in jobs.items():
            data, track = self._market.assets[asset], done[job][asset]
            if asset not in self._levels:
                self._levels[asset] = Levels(data)
            self._tracks[asset, name] = track
            self._outlooks[asset, name] = derive(name, track, data, self._levels[asset])

    def forecasts(self, slot: Slot, days: Sequence[str]) -> Iterator[Record]:
        (key,) = _forecasts_read(slot)
        asset = self._market.assets[slot.series.asset]
        horizons = self._study.config.run.horizons
        table = forecasts_table(asset, self._levels[asset.name], [self._outlooks[key]], horizons)
        table = table.loc[np.isin(table["origin"], np.array(days, "datetime64[s]"))]
        annual = {
            name: np.sqrt(table[column] * asset.calendar.periods_per_year)
            for column, name in _ANNUAL.items()
        }
        rows = plain_rows(table.assign(realized=np.nan, **annual))
        for day in days:
            own = tuple(row for row in rows if row["origin"] == day)
            notes = _failure_notes(own[0]["status"], self._tracks[key])
            yield Record(slot.series, day, slot.assets, own, notes=notes)

    def signals(
        self, slot: Slot, days: Sequence[str], earlier: Sequence[Record], config_hash: str
    ) -> tuple[list[Record], list[Problem]]:
        """`earlier` were issued. Those of this config overrule the replay on their days."""
        assert slot.plan is not None
        market, account = self._market, (slot.series.name, slot.series.asset)
        issued = {r.origin: restated(r, market) for r in earlier if r.config_hash == config_hash}
        plan = replace(slot.plan, assets=slot.assets)
        outlooks = {key: self._outlooks[key] for key in _forecasts_read(slot)}
        run = trade(market, [plan], outlooks, evaluate=False, issued={account: issued})
        table = run.signals.loc[np.isin(run.signals["origin"], np.array(days, "datetime64[s]"))]
        records = []
        for row in plain_rows(table):
            decision = with_closes(run.decisions[account][row["origin"]], market, row["origin"])
            row["position"] = position_of(decision)
            records.append(Record(slot.series, row["origin"], slot.assets, (row,), decision))
        problems = []
        if len(records) < len(days):
            causes = [f"It failed on {f['date']}: {f['message']}" for f in run.failures]
            cause = " ".join(causes or run.warnings)
            problems.append(Problem(f"{plan.name} on {slot.series.asset}", "failed", cause))
        if records:
            eve = slot.days[slot.days.index(records[0].origin) - 1]
            if eve not in issued:
                records[0] = from_issued(records[0], earlier[-1] if earlier else None, market, plan)
        return records, problems


def _forecasts_read(slot: Slot) -> list[tuple[str, str]]:
    """By asset and forecaster."""
    if slot.plan is None:
        return [(slot.series.asset, slot.series.name)]
    return [(a, slot.plan.forecaster) for a in forecast_assets(slot.plan.make(), slot.assets)]


def _failure_notes(status: str, track: Track) -> tuple[str, ...]:
    if status == "ok" or track.first_failure is None:
        return ()
    what = "made no forecast" if status == "failed" else "kept its last good fit"
    return ("The model {}. It first failed on {}: {}".format(what, *track.first_failure),)
