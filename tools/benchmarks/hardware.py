"""The figures of docs/evidence/hardware.md.

.venv/bin/python -m tools.benchmarks.hardware catwoman PLOT.png
.venv/bin/python -m tools.benchmarks.hardware idealisations CALL.pcap
"""

from pathlib import Path
from statistics import fmean

import click
from matplotlib.figure import Figure

from relaynet import build_scenario, load_scenario
from relaynet.sim.memory import run_in_memory

CATWOMAN = Path(__file__).parents[2] / "deploy/scenarios/catwoman.toml"
TESTBED_GAINS = {2400: 1.0, 3200: 1.36, 6000: 1.55}  # by kbit/s offered
SEEDS = range(1, 6)
NO_CODING, HOLD_5_MS = {"name": "no-coding"}, {"name": "timeout", "hold": 5}


@click.group()
def main() -> None:
    pass


@main.command()
@click.argument("plot", type=click.Path(path_type=Path))
def catwoman(plot: Path) -> None:
    """The gain in throughput against the load, beside the testbed's."""
    loads, gains = [800, 1600, 2000, 2400, 2800, 3200, 3600, 4400, 5200, 6000], []
    print("| Offered (kbit/s) | Without coding | With it | Gain |\n|" + " ---: |" * 4)
    for load in loads:
        plain, coded = _carried(load, {"policy": NO_CODING}), _carried(load, {})
        gains.append(coded / plain)
        print(f"| {load:,} | {plain:,.0f} | {coded:,.0f} | {gains[-1]:.2f} |", flush=True)
    figure = Figure(figsize=(6.4, 3.4), layout="constrained")
    axes = figure.subplots()
    axes.plot(loads, gains, marker=".", label="relaynet")
    axes.plot(TESTBED_GAINS.keys(), TESTBED_GAINS.values(), "s", label="CATWOMAN's testbed")
    axes.set(xlabel="Offered load (kbit/s)", ylabel="Throughput, coded over uncoded")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(plot, dpi=120)


def _carried(load: int, keys: dict) -> float:
    """Both figures are in kbit/s, for the two flows together."""
    per_second = load * 1000 / (8 * load_scenario(CATWOMAN).payload) / 2
    keys = keys | {f"traffic.{side}.per_second": per_second for side in ("left", "right")}
    runs = (run_in_memory(load_scenario(CATWOMAN, keys | {"seed": seed})) for seed in SEEDS)
    return fmean(run.bits_per_second for run in runs) / 1000


@main.command()
@click.argument("capture", type=click.Path(exists=True, path_type=Path))
def idealisations(capture: Path) -> None:
    """What is left of coding's gain without free repair, and on 802.11n."""

    def calls(count: int, policy: dict, loss: float = 0, **radio: object) -> dict:
        return {
            "mesh": {"links": [[0, 1], [1, 2], [2, 3]]},
            "flow": [{"from": 0, "to": 3}] * count,
            "traffic": {"kind": "pcap", "file": str(capture)},
            "radio": {"standard": "802.11a"} | radio,
            "policy": policy,
            "loss": loss,
        }

    for count, radio in ((5, {}), (10, {}), (10, {"standard": "802.11n"})):
        plain = _mean("airtime_ms", calls(count, NO_CODING, **radio))
        variants = {"a hold of 5 ms": calls(count, HOLD_5_MS, **radio)}
        if radio:
            variants["gathering for 5 ms"] = calls(count, NO_CODING, **radio, gather_sources_ms=5)
        for name, keys in variants.items():
            saved = 1 - _mean("airtime_ms", keys) / plain
            print(f"{count} calls, {keys['radio']['standard']}, {name}: {saved:.1%} of the airtime")
    for loss in (0, 0.02, 0.1):
        for policy in (HOLD_5_MS, NO_CODING):
            keys = calls(5, policy, loss, feedback="none")
            share = _mean("unrepaired", keys) / _mean("injected", keys)
            print(f"5 calls, no repair, {loss:.0%} loss, {policy['name']}: {share:.1%} unrepaired")
    wifi = {"standard": "802.11n"}
    for radio in ({"standard": "802.11a"}, wifi, wifi | {"aggregate_coded": False}):
        flow = {"kind": "poisson", "per_second": 4000, "payload": 1500}
        keys = {"relays": 1, "seconds": 2, "buffer": 64, "radio": radio}
        keys["traffic"] = {"left": flow, "right": flow}
        plain, coded = (
            _mean("throughput", keys | {"policy": p}) for p in (NO_CODING, "never-wait")
        )
        print(f"a saturated relay, {radio}: {coded / plain:.2f} times the throughput")


def _mean(figure: str, keys: dict) -> float:
    runs = (run_in_memory(build_scenario(keys | {"seed": seed})) for seed in SEEDS)
    return fmean(getattr(run, figure) for run in runs)


if __name__ == "__main__":
    main()
