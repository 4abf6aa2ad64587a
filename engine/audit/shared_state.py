"""The plain values that all the instances of a class share, and putting them back."""

import inspect
import pickle
import sys
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...forecasters import Forecaster

_PLAIN = (type(None), int, float, str, tuple, list, dict, set, deque, np.ndarray, np.generic)


class SharedState:
    """A class's attributes, its module's globals and its constructor's defaults, as they are now.

    Starting each trial from here keeps one fault from being mistaken for the others.
    """

    def __init__(self, cls: type) -> None:
        self._classes = [c for c in cls.__mro__ if c not in Forecaster.__mro__]
        self._saved = {
            (owner, name): (value, pickled)
            for owner, name, value in self._values()
            if (pickled := _pickled(value)) is not None
        }
        self._existing = {(owner, name) for owner, name, _ in self._values(plain_only=False)}

    def restore(self) -> list[str]:
        """Undo every change, and name what had changed."""
        changed = []
        for owner, name, value in list(self._values(plain_only=False)):
            if (owner, name) in self._saved:
                original, pickled = self._saved[owner, name]
                if _pickled(value) == pickled:
                    continue
                _refill(original, pickle.loads(pickled))
                if value is not original:
                    setattr(owner, name, original)
            elif (owner, name) not in self._existing and isinstance(value, _PLAIN):
                delattr(owner, name)
            else:
                continue
            changed.append(f"{owner.__name__}.{name}" if isinstance(owner, type) else name)
        return changed

    def _values(self, plain_only: bool = True) -> Iterator[tuple[Any, str, Any]]:
        modules = {sys.modules[c.__module__] for c in self._classes if c.__module__ in sys.modules}
        for owner in (*self._classes, *modules):
            for name, value in vars(owner).items():
                if not name.startswith("__") and (isinstance(value, _PLAIN) or not plain_only):
                    yield owner, name, value
        for cls in self._classes:
            if inspect.isfunction(constructor := vars(cls).get("__init__")):
                for name, parameter in inspect.signature(constructor).parameters.items():
                    if isinstance(parameter.default, _PLAIN):
                        yield constructor, name, parameter.default


def _pickled(value: Any) -> bytes | None:
    try:
        return pickle.dumps(value)
    except Exception:  # it holds a lambda, a lock or the like, whose own code may raise anything
        return None


def _refill(container: Any, contents: Any) -> None:
    """In place, since other names may refer to the same container."""
    if isinstance(container, list | deque):
        container.clear()
        container.extend(contents)
    elif isinstance(container, dict | set):
        container.clear()
        container.update(contents)
    elif isinstance(container, np.ndarray) and container.flags.writeable:
        container[...] = contents
