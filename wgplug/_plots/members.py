"""Finds the networks that are in a chain."""

from collections.abc import Iterator
from typing import Any

from .._core.containers import Container
from .._networks.network import Network
from .._networks.synth import NetworkSynth


def members(effect: Any) -> Iterator[Any]:
    """Yield all the effects and instruments in a container, however deep they are."""
    if isinstance(effect, Container):
        for member in effect:
            yield from members(member)
    else:
        yield effect


def network_of(member: Any) -> Network | None:
    """Return a Network itself, or the one that a NetworkSynth plays."""
    if isinstance(member, NetworkSynth):
        member._refuse_random_values(member._settings.values)
        member = member.network
    return member if isinstance(member, Network) else None
