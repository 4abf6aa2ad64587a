import shutil
import subprocess
import sys
from pathlib import Path

from typer.testing import CliRunner

from volwalk.engine import backtest
from volwalk.engine.audit import assert_sound
from volwalk.engine.cli import app

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_example_package_installs_and_is_listed(tmp_path, monkeypatch):
    source = shutil.copytree(EXAMPLES / "volwalk-parkinson", tmp_path / "source")
    offline = ["--no-index", "--no-build-isolation", "--disable-pip-version-check"]
    install = [sys.executable, "-m", "pip", "install", *offline, "--target", tmp_path / "site"]
    subprocess.run([*install, source], check=True)
    monkeypatch.syspath_prepend(tmp_path / "site")
    listed = " ".join(CliRunner().invoke(app, ["list"]).stdout.split())
    assert "parkinson The mean of" in listed
    assert "From the package volwalk-parkinson. days = 10" in listed
    assert_sound("parkinson", days=5)


def test_the_example_forecaster_is_sound():
    assert_sound(f"{EXAMPLES / 'plugins' / 'my_models.py'}:Reverting")


def test_a_plug_in_of_each_kind_runs_in_one_backtest():
    result = backtest(EXAMPLES / "plugins" / "config.toml")
    assert set(result.forecasts.asset) == {"SPX", "TOY"}
    assert set(result.forecasts.forecaster) == {"last20", "reverting", "ensemble"}
    assert set(result.forecasts.status) == {"ok"}
    assert set(result.signals.action) == {"long", "flat"}
