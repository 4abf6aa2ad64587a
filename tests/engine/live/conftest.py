import pytest

from tests.engine.live.project import Project, loopback


@pytest.fixture(autouse=True)
def no_alerts_of_the_developer(monkeypatch):
    monkeypatch.delenv("VOLWALK_ALERTS", raising=False)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


@pytest.fixture
def server():
    with loopback() as running:
        yield running
