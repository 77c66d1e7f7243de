"""tools/setup hands pip's settings to uv, or leaves the work to pip."""

import os
from importlib.util import find_spec
from pathlib import Path

import pytest

from tools.install import uv_environment

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not find_spec("pip"), reason="needs pip")]


@pytest.fixture(autouse=True)
def _only_these_settings(monkeypatch):
    for name in [name for name in os.environ if name.startswith(("PIP_", "UV_"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("PIP_CONFIG_FILE", "pip.conf")


def test_uv_gets_pips_index_and_certificates_with_pips_precedence(monkeypatch):
    Path("pip.conf").write_text(
        "[global]\nindex-url = https://one.invalid\ncert = /file.pem\nquiet = 1\n"
        "[install]\nindex-url = https://two.invalid\nfind-links =\n  /a\n  /b\n"
    )
    monkeypatch.setenv("PIP_CERT", "/my authority.pem")
    found = uv_environment()
    assert found["UV_DEFAULT_INDEX"] == "https://two.invalid"
    assert found["UV_FIND_LINKS"] == "/a,/b"
    assert found["SSL_CERT_FILE"] == "/my authority.pem"


def test_a_setting_that_uv_would_not_honour_leaves_the_work_to_pip():
    Path("pip.conf").write_text("[global]\nno-index = true\n")
    assert uv_environment() is None
