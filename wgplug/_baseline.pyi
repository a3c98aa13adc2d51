from collections.abc import Callable, Iterable, Sequence
from typing import Any, Self, final

import numpy as np
from numpy.typing import NDArray
from typing_extensions import disjoint_base

CPU_HAS_AVX2: bool
LONGEST_ALIGNMENT: int
LOUDEST: float
MODEL_SIZES: tuple[int, int, int]
SHORTEST_STRING: int
STIFF_SAMPLES: int
VECTOR_LANES: int
__test__: dict[str, str]

def is_sound(audio: NDArray[np.float32]) -> bool: ...
def measure(audio: NDArray[np.float32]) -> tuple[float, int]: ...
def quantize(
    audio: NDArray[np.float32], bits: int, dither: bool, position: int
) -> NDArray[np.int16] | NDArray[np.int32]: ...

@final
class Mailbox:
    @property
    def room(self) -> int: ...

@disjoint_base
class Node: ...

@final
class Stage(Node):
    def __new__(
        cls,
        name: str,
        ranges: Sequence[tuple[float, float, float]],
        sample_rate: float,
        channels: int,
        layout: bytes = b"",
    ) -> Self: ...
    @property
    def latency(self) -> int: ...
    def set(self, index: int, value: float | bytes | tuple[float, bytes]) -> None: ...
    def hand_over(self, mailbox: Mailbox) -> None: ...
    def play(self, status: int, first: float, second: int) -> None: ...
    def schedule(self, events: bytes, now: int) -> None: ...
    def reset(self, wait: int) -> None: ...
    def take_over(self, before: Stage) -> None: ...
    def energy(self) -> float: ...

@disjoint_base
class Group(Node):
    def __new__(cls, nodes: Iterable[Node], channels: int) -> Self: ...

@final
class Series(Group): ...

@final
class Parallel(Group): ...

@final
class Rack(Node):
    def __new__(cls, root: Node) -> Self: ...
    def process(
        self, audio: NDArray[np.float32], out: NDArray[np.float32], skip: int = 0
    ) -> None: ...
    def resume(
        self,
        audio: object,
        ndim: int,
        frames_first: bool,
        watched: tuple[tuple[object, object], ...],
    ) -> NDArray[np.float32] | None: ...

@final
class Hosted(Node):
    def __new__(
        cls, segment: Callable[[NDArray[np.float32]], NDArray[np.float32] | None], channels: int
    ) -> Self: ...

@final
class Deck(Node):
    def __new__(
        cls,
        sample_rate: float,
        inputs: int,
        channels: int,
        looped: NDArray[np.float32] | None,
        recorded_frames: int,
    ) -> Self: ...
    @property
    def mailbox(self) -> Mailbox: ...
    @property
    def addresses(self) -> tuple[int, int]: ...
    def install(self, node: Node, how: str) -> None: ...
    def render(self, source: Any, target: Any, dropout: bool) -> None: ...
    def counts(self) -> dict[str, Any]: ...
    def take_peaks(self) -> tuple[list[float], list[float]]: ...
    def load_histogram(self) -> list[int]: ...
    def take_recorded(self) -> NDArray[np.float32]: ...
