import pytest
from click.testing import CliRunner

from relaynet.cli import cli


@pytest.mark.parametrize(
    ("typed", "hint"),
    [
        ("simualte", " Did you mean 'simulate'?"),
        ("worst_case", " Did you mean 'worst-case'?"),
        ("comp", " Did you mean 'compare' or 'compose'?"),
        ("xyzzy", ""),
    ],
)
def test_a_mistyped_command_suggests_the_right_one(typed, hint):
    result = CliRunner().invoke(cli, [typed])
    assert result.exit_code == 2
    assert result.stderr.endswith(f"No such command {typed!r}.{hint}\n")
