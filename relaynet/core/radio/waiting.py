"""How a relay asks its policy whether a lone packet stays, in the hope of a partner.

A policy that sees packets gives each one a time. A policy with only `decide` counts two queues in
slots, and a radio has neither. So an instance of it runs *beside* each couple of passages, with its
own counts and unlimited room. The relay keeps as many packets of a passage as the instance has.

- Its slot ends when a new packet is queued, which is then that slot's one arrival, or else one
  slot's time after the last ended. So it answers each arrival at once.
- While it keeps nothing, it is told of quiet slots only at the next arrival, and of a limited
  number in a row. A long silence then costs no time.
- A built-in policy can tell how long it will keep what it has, so a long hold needs few steps.
"""

from collections.abc import Callable
from numbers import Real
from typing import Any

from relaynet.core.built_in import class_name
from relaynet.core.radio.flows import Flow, Packet
from relaynet.core.radio.mac import Mac
from relaynet.core.radio.messages import NEVER
from relaynet.core.radio.policy import CodingSet, PacketPolicy, PacketView
from relaynet.core.scheduler import UNLIMITED, Policy, Scheduler
from relaynet.core.topology import Topology
from relaynet.errors import RunError, origin
from relaynet.interrupts import call_policy


class Waiting:
    """This one keeps nothing back, and refuses no partners."""

    def __init__(self) -> None:
        self.couples: list[Couple] = []
        self.can_refuse = False

    def policies(self) -> list[Any]:
        return []

    def replace_policies(self, policies: list[Any]) -> None:
        pass

    def arrive(self, flow: Flow, packet: Packet, now: int) -> None:
        """A neighbour's packet has been queued."""

    def next_step(self) -> int:
        tick = NEVER
        for couple in self.couples:
            tick = min(tick, couple.next_step())
        return tick

    def catch_up(self, now: int) -> None:
        for couple in self.couples:
            if couple.next_step() == now:
                couple.end_slot(now, 0, 0)

    def keeps(self, flow: Flow, packet: Packet, now: int) -> bool:
        """Whether the first packet of a queue, which has no partner, stays for one."""
        return now < packet.waits_until

    def accepts(self, packets: list[Packet], coded_size: int, now: int, mac: Mac) -> bool:
        return True


class ByPacket(Waiting):
    def __init__(self, policy: PacketPolicy, node: int, topology: Topology) -> None:
        super().__init__()
        self.policy = policy
        self.can_refuse = hasattr(policy, "accepts")
        self.names = {flow: topology.routes[flow].name for flow in topology.next_hops[node]}
        self.hops: dict[int, tuple[str, str, int, int]] = {}
        for flow, before in topology.previous_hops[node].items():
            if (after := topology.next_hops[node].get(flow)) is not None:
                rate_in, rate_out = topology.rate(before, node), topology.rate(node, after)
                self.hops[flow] = topology.names[before], topology.names[after], rate_in, rate_out

    def policies(self) -> list[Any]:
        return [self.policy]

    def replace_policies(self, policies: list[Any]) -> None:
        (self.policy,) = policies

    def arrive(self, flow: Flow, packet: Packet, now: int) -> None:
        wait = self._ask(self.policy.wait, now, self._view(packet))
        if not (isinstance(wait, (float, Real)) and float(wait) >= 0):
            raise self._blame(now, f"chose to wait {wait!r} ms, not a number from 0 up")
        packet.waits_until = now + round(min(1000 * float(wait), float(NEVER)))

    def accepts(self, packets: list[Packet], coded_size: int, now: int, mac: Mac) -> bool:
        views = tuple([self._view(packet) for packet in packets])
        coded = mac.exchange_ticks(coded_size, min([view.rate_out for view in views]))
        uncoded = sum([mac.exchange_ticks(view.size, view.rate_out) for view in views])
        policy: Any = self.policy
        answer = self._ask(policy.accepts, now, CodingSet(views, coded / 1000, uncoded / 1000))
        if answer is None:
            raise self._blame(now, "returned None from accepts, not True or False")
        return bool(answer)

    def _view(self, packet: Packet) -> PacketView:
        header = packet.header
        before, after, rate_in, rate_out = self.hops[header.flow]
        born, queued = header.born / 1000, packet.queued_at / 1000
        name = self.names[header.flow]
        return PacketView(name, header.length, before, after, rate_in, rate_out, born, queued)

    def _ask(self, method: Callable[[float, Any], object], now: int, subject: object) -> object:
        try:
            return call_policy(method, now / 1000, subject)
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            raise self._blame(now, f"raised {error!r}{origin(error)}") from error

    def _blame(self, now: int, what: str) -> RunError:
        return RunError(f"at {now / 1000} ms, policy {class_name(self.policy)} {what}")


class Couple:
    """Two passages, and the policy that has them as its left and right queue."""

    def __init__(
        self, policy: Policy, left: list[Flow], right: list[Flow], slot_ticks: int, cost: float
    ) -> None:
        self.scheduler = Scheduler(policy)
        self.sides = left, right
        self.slot_ticks = slot_ticks
        self.most_quiet = 100 + int(20 * max(cost, 0))
        self.ended_at = 0  # when the policy's last slot ended
        self.kept = 0, 0
        self.patience = 0  # the coming slots in which it is sure to send nothing

    def next_step(self) -> int:
        left, right = self.kept
        if not (left or right):
            return NEVER
        return min(self.ended_at + (self.patience + 1) * self.slot_ticks, NEVER)

    def end_slot(self, now: int, a1: int, a2: int) -> None:
        """Run the quiet slots that have passed, and then one that ends now."""
        scheduler, slot = self.scheduler, now // self.slot_ticks + 1
        scheduler.q1, scheduler.q2 = self.kept
        quiet = (now - 1 - self.ended_at) // self.slot_ticks
        is_keeping = scheduler.q1 or scheduler.q2
        scheduler.run_quiet(slot, quiet if is_keeping else min(quiet, self.most_quiet))
        scheduler.step(slot, a1, a2, UNLIMITED, False)
        self.ended_at, self.kept = now, (scheduler.q1, scheduler.q2)
        self.patience = scheduler.patience() if scheduler.q1 or scheduler.q2 else 0

    def keeps(self, packet: Packet, side: int) -> bool:
        """The newest packets of a passage are the ones that stay."""
        kept, newer = self.kept[side], 0
        for flow in self.sides[side]:
            for other in reversed(flow.queue):
                if other.order <= packet.order or newer == kept:
                    break
                newer += 1
        return newer < kept


class Beside(Waiting):
    """A passage that is in no couple never waits."""

    def __init__(self, couples: list[Couple]) -> None:
        super().__init__()
        self.couples = couples
        self.places = {
            flow.number: (couple, side)
            for couple in couples
            for side, flows in enumerate(couple.sides)
            for flow in flows
        }

    def policies(self) -> list[Any]:
        return [couple.scheduler.policy for couple in self.couples]

    def replace_policies(self, policies: list[Any]) -> None:
        for couple, policy in zip(self.couples, policies, strict=True):
            couple.scheduler.policy = policy

    def arrive(self, flow: Flow, packet: Packet, now: int) -> None:
        if flow.number in self.places:
            couple, side = self.places[flow.number]
            couple.end_slot(now, 1 - side, side)

    def keeps(self, flow: Flow, packet: Packet, now: int) -> bool:
        if flow.number not in self.places:
            return False
        couple, side = self.places[flow.number]
        return couple.keeps(packet, side)
