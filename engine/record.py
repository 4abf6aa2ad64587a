"""What run.json says about a run."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..data_feeds import AssetData
from ..data_feeds.findings import counted, listed
from .fingerprint import library_versions
from .outlook import FAILED
from .store import FORMAT_VERSION
from .study import Study
from .trading import Trading
from .walk import Track

_MOST_NAMED = 3
_FALLBACK = "fallback:"


def run_record(
    study: Study, tracks: Mapping[str, Mapping[str, Track]], trading: Trading
) -> dict[str, Any]:
    failures = failures_in(tracks)
    findings = [f for f in study.market.findings if f.severity == "warning"]
    data_warnings = [f"{finding.source}: {finding.message}" for finding in findings]
    record = {
        "format_version": FORMAT_VERSION,
        "config": resolved_config(study),
        "assets": {name: _asset(study.market.assets[name]) for name in tracks},
        "forecasters": {
            plan.name: {
                "model": plan.model,
                "options": plan.make.all_options,
                "window": plan.window or "expanding",
                "refit_every": plan.refit_every,
            }
            for plan in study.models
        },
        "strategies": {
            plan.name: {"kind": plan.kind, "forecaster": plan.forecaster}
            | dict(trading.remarks.get(plan.name, {}))
            for plan in study.strategies
        },
        "failures": failures,
        "input_hashes": dict(study.market.input_hashes),
        "versions": library_versions(),
        "warnings": [
            *data_warnings,
            *study.warnings,
            *_fallback_warnings(study, tracks),
            *failure_warnings(failures),
            *trading.warnings,
        ],
    }
    return json.loads(json.dumps(record, default=_plain))


def resolved_config(study: Study) -> dict[str, Any]:
    """The config with its defaults filled in. `[live]` is left out, since it may hold secrets."""
    config = study.config
    sources = {"assets", "universe", "predictors", "events"}
    return {
        "run": config.run.model_dump(mode="json"),
        **config.model_dump(mode="json", include=sources, exclude_defaults=True),
        "forecasters": {
            plan.name: {"model": plan.model, **plan.make.all_options}
            | {"window": plan.window or "expanding", "refit_every": plan.refit_every}
            for plan in study.models
        },
        "strategies": {
            plan.name: {"kind": plan.kind, "forecaster": plan.forecaster, "assets": plan.assets}
            | getattr(plan.make, "all_options", {})
            | {key: value for key, value in plan.broker if value != getattr(config.broker, key)}
            for plan in study.strategies
        },
        "broker": config.broker.model_dump(mode="json"),
    }


def failures_in(tracks: Mapping[str, Mapping[str, Track]]) -> list[dict[str, Any]]:
    return [
        {
            "asset": asset,
            "forecaster": name,
            "count": int(np.count_nonzero(track.status)),
            "missing": int(np.count_nonzero(track.status == FAILED)),
            "date": track.first_failure[0],
            "message": track.first_failure[1],
        }
        for asset, by_name in tracks.items()
        for name, track in by_name.items()
        if track.first_failure
    ]


def failure_warnings(failures: list[dict[str, Any]]) -> list[str]:
    """A sentence for each failure, up to a few for each forecaster."""
    by_model: dict[str, list[dict[str, Any]]] = {}
    for failure in failures:
        by_model.setdefault(failure["forecaster"], []).append(failure)
    sentences = []
    for name, cases in by_model.items():
        for case in cases[:_MOST_NAMED]:
            days = case["missing"] or case["count"]
            what = "made no forecast" if case["missing"] else "kept its last good fit"
            sentences.append(
                f"{name} {what} for {case['asset']} on {counted(days, 'day')}, first on "
                f"{case['date']}: {case['message']}"
            )
        if len(cases) > _MOST_NAMED:
            sentences.append(f"{name} also failed on {len(cases) - _MOST_NAMED} more assets.")
    return sentences


def _fallback_warnings(study: Study, tracks: Mapping[str, Mapping[str, Track]]) -> list[str]:
    """A sentence for each reason that a model gave, in a `fallback:` note, for standing aside."""
    cases: dict[tuple[str, str], list[tuple[str, np.ndarray]]] = {}
    for asset, by_name in tracks.items():
        for name, track in by_name.items():
            for index, note in enumerate(track.note_names):
                if note.startswith(_FALLBACK):
                    rows = track.notes[track.notes[:, 1] == index, 0].astype(np.intp)
                    dates = study.market.assets[asset].dates[rows]
                    cases.setdefault((name, note), []).append((asset, dates))
    return [
        f"{name} on {listed([asset for asset, _ in found])}, on "
        f"{counted(sum(len(dates) for _, dates in found), 'day')} from "
        f"{min(dates[0] for _, dates in found)}: {note.removeprefix(_FALLBACK)}."
        for (name, note), found in cases.items()
    ]


def _asset(asset: AssetData) -> dict[str, Any]:
    return {
        "calendar": asset.calendar.name,
        "periods_per_year": asset.calendar.periods_per_year,
        "proxy": "realized_variance" if "rv" in asset.columns else "squared_return",
        "first_date": str(asset.dates[0]),
        "last_date": str(asset.dates[-1]),
    }


def _plain(value: Any) -> Any:
    if isinstance(value, set | frozenset):
        return sorted(value, key=str)
    if isinstance(value, np.generic):
        return value.item()
    return f"{value!s:.200}"
