"""The run's strategies, built from the `[strategies]` tables."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import ValidationError

from .. import strategies
from ..data_feeds import InputError
from ..data_feeds.plugins import Registry
from ..strategies import Strategy
from .factory import expectations, variants
from .lineup import factory_for, resolve
from .trading.plan import StrategyPlan
from .trading.settings import BrokerSettings

STRATEGIES = Registry(
    "strategy", Strategy, strategies.__name__, strategies.BUILT_IN, "volwalk.strategies"
)

_BROKER_KEYS = {
    name: Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation
    for name, field in BrokerSettings.model_fields.items()
}
_ENGINE_KEYS = {"forecaster": str, "assets": Sequence[str] | str, **_BROKER_KEYS}


def strategy_plans(
    tables: Mapping[str, Any], default_forecaster: str, broker: BrokerSettings, folder: Path
) -> list[StrategyPlan]:
    """One plan for each table, or for each value of a sweep."""
    plans = []
    for name, given in tables.items():
        where = f"[strategies.{name}]"
        table = dict(given) if isinstance(given, Mapping) else {"kind": given}
        kind = table.pop("kind", name)
        cls, prototype = resolve(STRATEGIES, kind, folder, where)
        for suffix, values in variants(cls, table, _ENGINE_KEYS, where):
            make = factory_for(cls, prototype, values, _ENGINE_KEYS, where)
            make.trial(where)
            assets = values.get("assets")
            plans.append(
                StrategyPlan(
                    name=name + suffix,
                    kind=kind if isinstance(kind, str) else cls.__name__,
                    make=make,
                    forecaster=values.get("forecaster", default_forecaster),
                    assets=(assets,) if isinstance(assets, str) else assets and tuple(assets),
                    broker=_overridden(broker, values, where),
                )
            )
    return plans


def _overridden(broker: BrokerSettings, values: Mapping[str, Any], where: str) -> BrokerSettings:
    own = {key: value for key, value in values.items() if key in _BROKER_KEYS}
    try:
        return BrokerSettings.model_validate(broker.model_dump(exclude_unset=True) | own)
    except ValidationError as error:
        raise InputError(f"{where}: {expectations(error.errors())}") from None
