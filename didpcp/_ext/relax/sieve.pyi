from didpcp._ext.relax.space import StateSpace

class Sieve:
    def __init__(self, space: StateSpace) -> None: ...
