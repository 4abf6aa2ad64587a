import pytest

from tests.engine.live.project import ONE_ASSET, QUICK


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('jornal = "x.db"', "Did you mean 'journal'?"),
        ("delay_minutes = -1", "live.delay_minutes"),
        ("tolerance.implide = 1", "Did you mean 'implied'?"),
        ('alerts = ["tgram://SECRET/1"]', "environment variable"),
        ('alerts = { url = "tgram://SECRET/1" }', "live.alerts"),
        ('url = "tgram://SECRET/1"', "unknown key 'url'"),
        ('journal = "."', "is a folder"),
    ],
)
def test_a_bad_key_is_refused_without_showing_its_value(project, line, words):
    project.configure(f"{QUICK}{ONE_ASSET}[live]\n{line}")
    result = project.command("signal")
    assert result.exit_code == 2
    assert words in result.stderr
    assert "SECRET" not in result.stderr
