"""NumPy, imported on first use: it would be most of the time that ``import didpcp`` takes."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any

__all__ = ["is_array", "is_bool", "np"]

if TYPE_CHECKING:
    import numpy as np
else:

    class _OnFirstUse:
        def __getattr__(self, name: str) -> Any:
            import numpy

            return getattr(numpy, name)

    np = _OnFirstUse()


def is_array(value: object) -> bool:
    return "numpy" in sys.modules and isinstance(value, np.ndarray)


def is_bool(value: object) -> bool:
    return isinstance(value, bool) or ("numpy" in sys.modules and isinstance(value, np.bool_))
