"""`relaynet report`: one HTML file that shows a run, or compares several, and works offline.

Python writes the words and tables (page.py), and packs the numbers (history.py) that the scripts
in assets/ draw. What differs on a real radio is in radio/ and assets/radio/.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Final

from relaynet.errors import InputError
from relaynet.report.destination import choose_destination, signature
from relaynet.report.history import Allowance, read_history
from relaynet.report.overview import RunOverview, gather
from relaynet.report.page import render
from relaynet.report.radio.history import read_air
from relaynet.rundir.disk import replace_file
from relaynet.rundir.run import Run

MAX_BYTES: Final = 9_500_000  # of which plotly.js takes about half
# As much as a browser handles with ease. This nearly always fits in MAX_BYTES at the first try.
_ALLOWANCE: Final = Allowance(detail=1_000_000, overview=100_000)


def write_report(
    runs: Sequence[Run],
    out: Path | None = None,
    *,
    detail_from: int | None = None,
    force: bool = False,
    advance: Callable[[float], None] = lambda share: None,
) -> Path:
    """Write the report, and return where: by default DIR/report.html, or ./comparison.html.

    Single slots and packets are kept from slot `detail_from` for as long as they fit. Only with
    `force` does it replace a file that is not an earlier report of the same runs. `advance` is
    told each further share of the work, roughly.
    """
    if not runs:
        raise InputError("a report needs at least one run")
    path = choose_destination(runs, out, force)
    # Running the baselines is counted as half of the work, and reading the logs as the rest.
    overviews = [gather(run, lambda share: advance(share / (2 * len(runs)))) for run in runs]
    if detail_from is not None:
        _check_is_logged(detail_from, overviews)
    replace_file(path, _fit(overviews, detail_from or 1, signature(runs)))
    return path


def _check_is_logged(slot: int, overviews: Sequence[RunOverview]) -> None:
    logged = max((run.slots for run in overviews if run.logged), default=0)
    if not 1 <= slot <= logged:
        reason = f"the slots are 1 to {logged}" if logged else "no slot was logged here"
        raise InputError(f"there is no detail from slot {slot}: {reason}")


def _fit(overviews: Sequence[RunOverview], first: int, signed: str) -> bytes:
    allowance = _ALLOWANCE.split(len(overviews))
    while True:
        histories = [
            (read_air if one.run.scenario.standard else read_history)(one, first, allowance)
            for one in overviews
        ]
        page = render(overviews, histories, signed)
        if len(page) <= MAX_BYTES:
            return page
        if not allowance.detail:
            raise InputError(f"{len(overviews)} runs are too many for one report; compare fewer")
        allowance = allowance.split(2)
