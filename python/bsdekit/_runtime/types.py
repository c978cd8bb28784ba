"""Names for the types of arrays."""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

if TYPE_CHECKING:
    Array: TypeAlias = np.ndarray[Any, np.dtype[np.float64]]
    Flags: TypeAlias = np.ndarray[Any, np.dtype[np.bool_]]
    Nodes: TypeAlias = np.ndarray[Any, np.dtype[np.int32]]
else:
    Array = Flags = Nodes = np.ndarray
