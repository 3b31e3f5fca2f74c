from collections.abc import Callable

class Meter:
    work: int
    def __init__(self, checkpoint: Callable[[], None]) -> None: ...
