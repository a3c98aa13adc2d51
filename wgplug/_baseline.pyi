from collections.abc import Iterable, Sequence
from typing import Self, final

import numpy as np
from numpy.typing import NDArray
from typing_extensions import disjoint_base

CPU_HAS_AVX2: bool
LONGEST_ALIGNMENT: int
LOUDEST: float
SHORTEST_STRING: int
VECTOR_LANES: int
__test__: dict[str, str]

def is_sound(audio: NDArray[np.float32]) -> bool: ...
def measure(audio: NDArray[np.float32]) -> tuple[float, int]: ...
def quantize(
    audio: NDArray[np.float32], bits: int, dither: bool, position: int
) -> NDArray[np.int16] | NDArray[np.int32]: ...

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
    ) -> Self: ...
    @property
    def latency(self) -> int: ...
    def set(self, index: int, setting: float | bytes | tuple[float, bytes]) -> None: ...
    def schedule(self, events: bytes, now: int) -> None: ...
    def reset(self, wait: int) -> None: ...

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
