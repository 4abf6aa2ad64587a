"""A whole backtest: read, forecast, score, trade."""

import datetime as dt
import logging
import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..data_feeds import Market
from .config import Config, RunSettings, load_config, load_data
from .derive import derive
from .finished import FinishedWork
from .forecasting import forecast
from .levels import Levels
from .outlook import Outlook
from .printable import printable
from .progress import Progress
from .record import run_record
from .result import Result
from .scoring import cautions, score_asset, score_strategies
from .store import check_destination, staged_folder, write_tables
from .study import Study, plan_study
from .tables import forecasts_table, notes_table, observations_table, quality_table, stacked
from .trading import trade
from .walk import Track
from .workers import Workers, open_workers


def backtest(
    config: Any = None,
    *,
    out: str | Path | None = None,
    report: bool = True,
    jobs: int = 1,
    cluster: str | None = None,
    reuse: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Walk every forecaster and strategy forward, and score them.

    `config` is a TOML file, a dictionary of the same shape, price files or a DataFrame of prices.
    In a dictionary, a DataFrame may stand for any file, and an object for any model's table.
    With `out`, the run's folder is written there, with its pages unless `report` is off. `jobs` is
    the number of processes (0 for every core), and `cluster` a Dask scheduler's address. `reuse`
    takes over the walks that earlier runs finished, and keeps this run's for later ones.
    Warnings go to the logger "volwalk", and so by default to standard error.
    """
    result = run_backtest(
        load_config(config),
        out=None if out is None else Path(out),
        report=report,
        jobs=jobs,
        cluster=cluster,
        keep=reuse,
        reuse=reuse,
        progress=progress or Progress(),
    )
    for warning in result.warnings:
        logging.getLogger("volwalk").warning("volwalk: %s", printable(warning))
    return result


def run_backtest(
    config: Config,
    *,
    out: Path | None,
    report: bool,
    jobs: int,
    cluster: str | None,
    keep: bool,
    reuse: bool,
    progress: Progress,
) -> Result:
    began = time.perf_counter()
    if out:
        check_destination(out)
    progress.stage("Reading")
    study = plan_study(config, load_data(config))
    finished = FinishedWork(study.market, config.folder, reuse) if keep else None
    with open_workers(study.market, jobs, cluster) as workers:
        tracks = forecast(study, workers, finished, progress)
        scored = _score(study, tracks, workers, progress)

    progress.stage("Trading")
    outlooks = {(o.asset, o.forecaster): o for part in scored for o in part.outlooks}
    trading = trade(study.market, study.strategies, outlooks)
    periods = {name: a.calendar.periods_per_year for name, a in study.market.assets.items()}
    tests = score_strategies(trading.equity, trading.baselines, periods, len(study.strategies))
    strategy_metrics = [table for table in (trading.strategy_metrics, tests) if len(table)]
    result = Result(
        forecasts=stacked([part.forecasts for part in scored]),
        observations=stacked([part.observations for part in scored]),
        metrics=stacked([part.metrics for part in scored]),
        notes=stacked([part.notes for part in scored]),
        signals=trading.signals,
        trades=trading.trades,
        equity=trading.equity,
        baselines=trading.baselines,
        strategy_metrics=pd.concat(strategy_metrics or [tests], ignore_index=True),
        quality=quality_table(study.market.findings),
        run=run_record(study, tracks, trading),
    )
    ending = {
        "warnings": [*result.run["warnings"], *cautions(result)],
        "created": dt.datetime.now(dt.UTC).isoformat(timespec="seconds"),
        "seconds": round(time.perf_counter() - began, 2),
    }
    result = replace(result, run=result.run | ending)
    if out:
        progress.stage("Writing")
        with staged_folder(out) as folder:
            write_tables(result, folder, config.run.format)
            if report:
                _write_pages(result, periods, folder, config.run.tearsheets == "full")
    return result


@dataclass(frozen=True)
class _Scored:
    """One asset's tables, and the outlooks that strategies will want."""

    forecasts: pd.DataFrame
    observations: pd.DataFrame
    metrics: pd.DataFrame
    notes: pd.DataFrame
    outlooks: list[Outlook]


def _score(
    study: Study, tracks: Mapping[str, Mapping[str, Track]], workers: Workers, progress: Progress
) -> list[_Scored]:
    traded = {plan.forecaster for plan in study.strategies}
    calls = [(asset, by_name, study.config.run, traded) for asset, by_name in tracks.items()]
    progress.stage("Scoring", len(calls))
    parts = {}
    for position, part in workers.map(_score_asset, calls):
        parts[position] = part
        progress.advance(1)
    return [parts[position] for position in range(len(calls))]


def _score_asset(
    market: Market,
    name: str,
    tracks: Mapping[str, Track],
    run: RunSettings,
    traded: Collection[str],
) -> _Scored:
    asset = market.assets[name]
    levels = Levels(asset)
    outlooks = [derive(model, track, asset, levels) for model, track in tracks.items()]
    forecasts = forecasts_table(asset, levels, outlooks, run.horizons)
    observations = observations_table(asset, levels, run.horizons)
    return _Scored(
        forecasts,
        observations,
        score_asset(forecasts, observations, benchmark=run.benchmark),
        notes_table(asset, tracks),
        [outlook for outlook in outlooks if outlook.forecaster in traded],
    )


def _write_pages(result: Result, periods: Mapping[str, float], folder: Path, full: bool) -> None:
    from .report import write_report
    from .trading.tearsheet import write_tearsheets

    tearsheets = write_tearsheets(result.equity, result.baselines, periods, folder, full)
    write_report(result, folder / "report.html", tearsheets)
