from enum import IntEnum

class Event(IntEnum):
    PAUSED = 0
    IMPROVED = 1
    FINISHED = 2
    OUT_OF_MEMORY = 3
    BROKE = 4

class Search:
    cap: int
    stored: int
    def run(self, seconds: float, expansions: int, work: int) -> Event: ...
    def tighten(self, cap: int) -> None: ...
    def halt(self) -> None: ...
