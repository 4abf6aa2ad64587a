"""The configuration: its keys, and reading it from a file, a dictionary or price files."""

import datetime as dt
import itertools
import os
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PrivateAttr,
    ValidationError,
    field_serializer,
    field_validator,
    model_validator,
)

from ..data_feeds import InputError, Market
from ..data_feeds.errors import refuse_unknown
from ..data_feeds.spec import AssetSpec, EventSpec, PredictorSpec, Source, is_frame
from ..data_feeds.text import decode
from .factory import expectations
from .lineup import Days, Lineup, Window
from .live.settings import LiveSettings
from .trading.settings import BrokerSettings

DEFAULT_FILE = Path("config.toml")
SAMPLE_FILE = Path(__file__).with_name("sample.toml")
_LONGEST_HORIZON = 1000


class Table(BaseModel):
    """A table of the config, in which an unknown key is an error that suggests a known one."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown(cls, table: Any) -> Any:
        refuse_unknown(table, cls.model_fields)
        return table


class RunSettings(Table):
    window: Window = 1000
    min_history: Days = 250
    refit_every: Days = 1
    horizons: tuple[Days, ...] = Field(default=(1, 5, 21), min_length=1)
    start: dt.date | None = None
    end: dt.date | None = None
    benchmark: str | None = None
    format: Literal["csv", "parquet"] = "csv"
    tearsheets: Literal["quick", "full"] = "quick"

    @field_validator("horizons", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, int) else value

    @field_validator("horizons")
    @classmethod
    def _ascending(cls, horizons: tuple[int, ...]) -> tuple[int, ...]:
        if max(horizons) > _LONGEST_HORIZON:
            raise ValueError(f"a horizon can be at most {_LONGEST_HORIZON} trading days")
        return tuple(sorted(set(horizons)))

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"start {self.start} is after end {self.end}")
        return self


class Universe(Table):
    """Many assets at once: every asset of every file."""

    prices: tuple[Any, ...] = Field(min_length=1)
    calendar: str | None = None

    @field_validator("prices", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        values = value if isinstance(value, list | tuple) else [value]
        if not all(isinstance(v, str | os.PathLike) or is_frame(v) for v in values):
            raise ValueError("it should be a file, a glob, or a list of them")
        return [v if is_frame(v) else os.fspath(v) for v in values]

    @field_serializer("prices", when_used="json")
    def _described(self, prices: tuple[Any, ...]) -> list[str]:
        return [Source(path=source).label for source in prices]


class Config(Table):
    """A whole configuration; docs/configuration.md describes each key."""

    run: RunSettings = RunSettings()
    assets: dict[str, AssetSpec] = Field(default_factory=dict)
    universe: Universe | None = None
    predictors: dict[str, PredictorSpec] = Field(default_factory=dict)
    events: dict[str, EventSpec] = Field(default_factory=dict)
    forecasters: dict[str, Any] | None = None
    strategies: dict[str, Any] | None = None
    broker: BrokerSettings = BrokerSettings()
    live: LiveSettings = LiveSettings()
    _folder: Path = PrivateAttr(default_factory=Path.cwd)

    @field_validator("forecasters", "strategies", mode="before")
    @classmethod
    def _list_of_names(cls, value: Any) -> Any:
        if not isinstance(value, list | tuple):
            return value
        tables = {_name_of(item): item for item in value}
        if len(tables) < len(value):
            raise ValueError("two entries would share a name; give a table of name = entry")
        return tables

    @field_validator("assets", mode="before")
    @classmethod
    def _dotted_names(cls, assets: Any) -> Any:
        """TOML reads [assets.PETR4.SA] as a table within a table."""
        for name, table in assets.items() if isinstance(assets, Mapping) else ():
            for key, inner in table.items() if isinstance(table, Mapping) else ():
                is_asset = isinstance(inner, Mapping) and {"prices", "intraday"} & set(inner)
                if is_asset and key not in AssetSpec.model_fields:
                    raise ValueError(f'a name with a dot needs quotes: [assets."{name}.{key}"]')
        return assets

    @field_validator("broker", mode="before")
    @classmethod
    def _broker_keys(cls, table: Any) -> Any:
        refuse_unknown(table, BrokerSettings.model_fields)
        return table

    @model_validator(mode="after")
    def _has_work(self) -> Self:
        if not self.assets and not self.universe:
            raise ValueError('there is no asset. Add [assets.NAME] with prices = "file.csv"')
        if self.forecasters == {}:
            raise ValueError("[forecasters] is empty. List a model, or remove it for the defaults")
        return self

    @property
    def folder(self) -> Path:
        """What the paths are relative to."""
        return self._folder

    @property
    def lineup(self) -> Lineup:
        return Lineup(self.folder, self.run.window, self.run.refit_every)


def _name_of(item: Any) -> str:
    if isinstance(item, str):
        return item.rpartition(":")[2]
    return (item if isinstance(item, type) else type(item)).__name__


def load_config(source: Any = None) -> Config:
    """Read a TOML file, a dictionary of the same shape, price files or a DataFrame of prices.

    With None: `./config.toml`, else the built-in sample.
    """
    if isinstance(source, Config):
        return source
    if isinstance(source, Mapping):
        return _validated(source, "config", Path.cwd())
    if is_frame(source):
        return load_config({"universe": {"prices": source}})
    if source is None:
        return _read_toml(DEFAULT_FILE if DEFAULT_FILE.exists() else SAMPLE_FILE)
    paths = [os.fspath(p) for p in (source if isinstance(source, list | tuple) else [source])]
    configs = [path for path in paths if path.lower().endswith(".toml")]
    if not configs:
        return load_config({"universe": {"prices": paths}})
    if len(paths) > 1:
        raise InputError(f"Give either {configs[0]} alone, or price files with no config.")
    return _read_toml(Path(configs[0]))


def _read_toml(path: Path) -> Config:
    try:
        text = decode(path.read_bytes(), str(path))
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. `volwalk init` writes a config.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    text = re.sub(r"\r\n?", "\n", text).rstrip("\x1a")
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_toml_hint(text, error)}") from None
    return _validated(tables, str(path), Path.cwd() if path == SAMPLE_FILE else path.parent)


def _toml_hint(text: str, error: Exception) -> str:
    """The offending line, and what editors and habits most often put on it."""
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    for pattern, remedy in (
        (r"[“”‘’]", "Replace the curly quotes with straight ones."),
        (r"[\u00a0\u200b\u202f\ufeff]", "Retype it: it holds an invisible character."),
        (r'"[^"]*\\', "Write a Windows path with / or between 'single quotes'."),
        (r"=\s*-?\d+,\d", "Write numbers with a decimal point and no thousands mark."),
        (r"=\s*\d+/\d+/\d+", "Write dates as 2024-12-31."),
        (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
        (r"=\s*[A-Za-z^.]", "Put text between double quotes."),
    ):
        if re.search(pattern, line):
            return f" {remedy}"
    return ""


def _validated(tables: Mapping[str, Any], name: str, folder: Path) -> Config:
    try:
        config = Config.model_validate(tables)
    except ValidationError as error:
        raise InputError(f"{name}: {_complaint(error.errors(), tables)}") from None
    config._folder = folder.resolve()
    return config


def _complaint(errors: Sequence[Any], tables: Any) -> str:
    """The first faulty key and what is wrong with it, without pydantic's names for types."""

    def keys(error: Any) -> list[str]:
        found, table = [], tables
        for key in error["loc"]:
            if not (isinstance(table, Mapping) and key in table):
                break
            found.append(str(key))
            table = table[key]
        return found

    first = errors[0]
    reason = expectations([error for error in errors if keys(error) == keys(first)])
    place = ".".join(keys(first))
    if first["type"] == "missing":
        return f"[{place}] needs the key '{first['loc'][-1]}'."
    if isinstance(first["input"], Mapping):
        return f"[{place}]: {reason}" if place else reason
    shown = "" if place.startswith("live") else f" = {first['input']!r:.60}"  # may be a secret
    return f"{place}{shown}: {reason}"


def asset_specs(config: Config) -> dict[str, AssetSpec]:
    """The `[assets]`, then those of the `[universe]` that do not share a name with one."""
    if config.universe is None:
        return config.assets
    from ..data_feeds.load import assets_in

    found: dict[str, AssetSpec] = {}
    for pattern in config.universe.prices:
        for source in _files(pattern, config.folder):
            for name, spec in assets_in(source).items():
                unique = next(n for n in _numbered(name) if n not in found)
                calendar = config.universe.calendar or spec.calendar
                found[unique] = spec.model_copy(update={"calendar": calendar})
    return config.assets | {name: spec for name, spec in found.items() if name not in config.assets}


def load_data(config: Config, now: Any = None) -> Market:
    """Read all that the config names. Bars that had not closed by `now` are left out."""
    from ..data_feeds.load import load_market

    specs = asset_specs(config)
    return load_market(specs, config.predictors, config.events, config.folder, now=now)


def _files(pattern: Any, folder: Path) -> list[Any]:
    if is_frame(pattern) or re.match(r"\w{2,}:", pattern):  # the second is a service
        return [pattern]
    from ..data_feeds.paths import exists, matching_files

    if exists(folder / pattern):  # a folder is one source, in parts
        return [str(folder / pattern)]
    return [str(path) for path in matching_files(pattern, folder).values()]


def _numbered(name: str) -> Iterator[str]:
    yield name
    yield from (f"{name}_{number}" for number in itertools.count(2))
