import pytest

from tests.scenario.samples import write_inputs


@pytest.fixture(autouse=True)
def _input_files(tmp_path):
    write_inputs(tmp_path)
