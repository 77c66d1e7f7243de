"""The policies that a scenario can name, their keys, and how each is built and saved."""

import math
import pickle
from typing import Annotated, Any, TypeVar

from msgspec import Meta, Struct

from relaynet.core.built_in import is_built_in
from relaynet.core.ledger import Prices
from relaynet.core.plain import to_plain
from relaynet.core.radio.policy import PacketPolicy
from relaynet.core.scheduler import Policy
from relaynet.errors import InputError, RunError
from relaynet.limits import MAX_CAPACITY
from relaynet.policies.adaptive import Adaptive
from relaynet.policies.balanced import Balanced, draw_range
from relaynet.policies.forecast import Forecast
from relaynet.policies.hold import Hold, SaveAirtime
from relaynet.policies.no_coding import NoCoding
from relaynet.policies.optimized import best_limits
from relaynet.policies.primal_dual import PrimalDual, Wait
from relaynet.policies.random_timeout import draw_hold
from relaynet.policies.restoring import rebuild
from relaynet.policies.threshold import Threshold
from relaynet.policies.timeout import Timeout

AnyPolicy = TypeVar("AnyPolicy", bound=Policy | PacketPolicy)
Limit = Annotated[int, Meta(ge=0, le=MAX_CAPACITY)]


class Setting(Struct, frozen=True):
    """What a relay can tell its policy."""

    cost: float  # C
    u: float  # a number between 0 and 1, drawn from the seed for this relay
    rates: tuple[float, float] | None = None  # of the two flows, if both are Bernoulli
    capacity: int = 1
    prices: Prices | None = None  # None if every frame costs C


class Options(Struct, frozen=True, forbid_unknown_fields=True):
    """The keys of a [policy] table, apart from its name."""

    def build(self, setting: Setting) -> Policy:
        raise NotImplementedError

    def for_radio(self, slot_ms: float) -> PacketPolicy | None:
        """The policy as one that sees packets, or None if it runs on slots there too."""
        return None


class PrimalDualOptions(Options, frozen=True):
    wait: Wait = "both"
    u: Annotated[float, Meta(gt=0, lt=1)] | None = None

    def build(self, setting: Setting) -> Policy:
        if setting.cost <= 1:
            return Threshold(0, 0)
        return PrimalDual.new(setting.cost, self.u or setting.u, self.wait)


class ThresholdOptions(Options, frozen=True):
    left: Limit
    right: Limit

    def build(self, setting: Setting) -> Policy:
        return Threshold(self.left, self.right)


class CThresholdOptions(Options, frozen=True):
    def build(self, setting: Setting) -> Policy:
        limit = max(math.floor(setting.cost), 0)
        return Threshold(limit, limit)


class NeverWaitOptions(Options, frozen=True):
    def build(self, setting: Setting) -> Policy:
        return Threshold(0, 0)

    def for_radio(self, slot_ms: float) -> PacketPolicy:
        return Hold(0.0)


class OptimizedThresholdOptions(Options, frozen=True):
    def build(self, setting: Setting) -> Policy:
        if setting.rates is None or setting.capacity != 1:
            need = (
                'a line with kind = "bernoulli" at both ends'
                if setting.rates is None
                else "capacity = 1"
            )
            raise InputError(f"policy optimized-threshold needs {need}; adaptive does not")
        return Threshold(*best_limits(setting.cost, *setting.rates))


class AdaptiveOptions(Options, frozen=True):
    def build(self, setting: Setting) -> Policy:
        if setting.cost <= 1:
            return Threshold(0, 0)
        return Adaptive.new(setting.prices or Prices(setting.cost, setting.cost), setting.u)


class ForecastOptions(Options, frozen=True):
    def build(self, setting: Setting) -> Policy:
        if setting.cost <= 1:
            return Threshold(0, 0)
        return Forecast.new(setting.prices or Prices(setting.cost, setting.cost))


class TimeoutOptions(Options, frozen=True):
    hold: Limit

    def build(self, setting: Setting) -> Policy:
        return Timeout(self.hold)

    def for_radio(self, slot_ms: float) -> PacketPolicy:
        return Hold(self.hold * slot_ms)


class SaveAirtimeOptions(Options, frozen=True):
    hold: Limit = 0

    def build(self, setting: Setting) -> Policy:
        raise InputError('policy save-airtime needs a real radio, such as radio = "802.11a"')

    def for_radio(self, slot_ms: float) -> PacketPolicy:
        return SaveAirtime(self.hold * slot_ms)


class RandomTimeoutOptions(Options, frozen=True):
    def build(self, setting: Setting) -> Policy:
        if setting.cost <= 1:
            return Threshold(0, 0)
        return Timeout(draw_hold(setting.cost, setting.u))


class BalancedOptions(Options, frozen=True):
    u: Annotated[int, Meta(ge=0)] | None = None

    def build(self, setting: Setting) -> Policy:
        if setting.cost <= 1:
            return Threshold(0, 0)
        width = draw_range(setting.cost)
        if self.u is None:
            return Balanced.new(setting.cost, setting.u * width)
        if self.u > width - 1:
            raise InputError(
                f"policy balanced needs a u from 0 to {math.floor(width - 1)} "
                f"when C is {setting.cost:g}, not {self.u}"
            )
        return Balanced.new(setting.cost, self.u + 0.5)  # the middle of the draws from u to u + 1


class NoCodingOptions(Options, frozen=True):
    def build(self, setting: Setting) -> Policy:
        return NoCoding()


CATALOG: dict[str, type[Options]] = {
    "primal-dual": PrimalDualOptions,
    "adaptive": AdaptiveOptions,
    "forecast": ForecastOptions,
    "threshold": ThresholdOptions,
    "optimized-threshold": OptimizedThresholdOptions,
    "c-threshold": CThresholdOptions,
    "never-wait": NeverWaitOptions,
    "timeout": TimeoutOptions,
    "save-airtime": SaveAirtimeOptions,
    "random-timeout": RandomTimeoutOptions,
    "balanced": BalancedOptions,
    "no-coding": NoCodingOptions,
}
FOR_SLOTS = [name for name, options in CATALOG.items() if options is not SaveAirtimeOptions]


def snapshot(policy: object) -> Any:
    """Built-in policies are dataclasses of plain fields. A user's may hold anything."""
    if is_built_in(policy):
        return to_plain(policy)
    try:
        return pickle.dumps(policy)
    except Exception as error:
        name = type(policy).__name__
        raise RunError(f"policy {name} must be picklable, to survive a kill: {error}") from error


def restore(fresh: AnyPolicy, saved: Any) -> AnyPolicy:
    """Rebuild a policy from its snapshot.

    Nothing is unpickled unless the scenario already runs a user's code.
    """
    policy: AnyPolicy = rebuild(fresh, saved) if is_built_in(fresh) else pickle.loads(saved)
    return policy
