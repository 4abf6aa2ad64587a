"""Runs the jobs, members first, reusing those that an earlier run finished."""

from collections.abc import Callable, Iterable, Mapping
from itertools import groupby

import numpy as np

from ..data_feeds import Market
from ..data_feeds.history import member_column
from ..data_feeds.series import Floats
from ..forecasters import Forecaster
from .derive import rescaled
from .errors import RunError
from .finished import FinishedWork
from .jobs import Job, with_members
from .levels import Levels
from .outlook import FAILED
from .progress import Progress
from .study import Study
from .walk import Schedule, Track, walk
from .workers import Serial, Workers

Tracks = dict[Job, dict[str, Track]]  # by job, then by asset


def forecast(
    study: Study, workers: Workers, finished: FinishedWork | None, progress: Progress
) -> dict[str, dict[str, Track]]:
    """The listed forecasters' tracks, by asset and then by forecaster."""
    wanted = [job for jobs in study.jobs.values() for job in jobs.values()]
    done = run_jobs(wanted, workers, finished, progress)
    tracks = {
        asset: {name: done[job][asset] for name, job in jobs.items()}
        for asset, jobs in study.jobs.items()
        if jobs
    }
    every = [(name, track) for by_name in tracks.values() for name, track in by_name.items()]
    if all((track.status == FAILED).all() for _, track in every):
        name, track = every[0]
        date, message = track.first_failure or ("", "")
        raise RunError(f"No forecast was made. {name} failed on {track.asset} on {date}: {message}")
    return tracks


def run_jobs(
    jobs: Iterable[Job],
    workers: Workers,
    finished: FinishedWork | None = None,
    progress: Progress | None = None,
) -> Tracks:
    progress = progress or Progress()
    everything = sorted(with_members(jobs), key=lambda job: job.depth)
    progress.stage("Forecasting", sum(job.size for job in everything))
    # Another process cannot move the bar, so there it moves a job at a time.
    tick = progress.advance if isinstance(workers, Serial) else None
    tracks: Tracks = {}
    reused = 0
    for _, wave in groupby(everything, key=lambda job: job.depth):
        missing = []
        for job in wave:
            if found := finished and finished.load(job):
                tracks[job] = {track.asset: track for track in found}
                progress.advance(job.size)
                reused += 1
            else:
                missing.append(job)
        calls = [(j.plan.make, j.schedule, _member_tracks(j, tracks), tick) for j in missing]
        for position, walked in workers.map(_walk_with_members, calls):
            job = missing[position]
            tracks[job] = {track.asset: track for track in walked}
            if finished:
                finished.save(job, walked)
            if tick is None:
                progress.advance(job.size)
    if reused:
        progress.say(f"Reused {reused} of {len(everything)} walks; --fresh computes them again.")
    return tracks


def _member_tracks(job: Job, tracks: Tracks) -> dict[str, dict[str, Track]]:
    return {
        asset: {name: tracks[member][asset] for name, member in members.items()}
        for asset, members in job.members.items()
        if members
    }


def _walk_with_members(
    market: Market,
    make: Callable[[], Forecaster],
    schedule: Schedule,
    members: Mapping[str, Mapping[str, Track]],
    tick: Callable[[int], None] | None,
) -> list[Track]:
    extra: dict[str, dict[str, Floats]] = {asset: {} for asset in members}
    for asset, tracks in members.items():
        levels = Levels(market.assets[asset])
        for name, track in tracks.items():
            table = np.full((len(track.horizons), len(levels.proxy)), np.nan)
            table[:, track.rows.start : track.rows.stop] = rescaled(track, levels, "proxy").T
            for horizon, column in zip(track.horizons, table, strict=True):
                extra[asset][member_column(name, horizon)] = column
    return walk(market, make, schedule, extra, tick)
