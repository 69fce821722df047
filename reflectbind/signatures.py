"""Answering a wrongly guessed argument with the call's real form."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from reflectbind.errors import BindError, did_you_mean

P = ParamSpec("P")
T = TypeVar("T")


def shows_signature(method: Callable[P, T]) -> Callable[P, T]:
    """Add the parameters to the TypeError for arguments that do not fit them."""

    @wraps(method)
    def call(*arguments: P.args, **keywords: P.kwargs) -> T:
        try:
            return method(*arguments, **keywords)
        except TypeError as error:
            if error.__traceback__ and error.__traceback__.tb_next:  # it came from inside the method
                raise
            signature = inspect.signature(method)
            bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()][1:]
            raise TypeError(f"{error}. It takes {inspect.Signature(bare)}.") from None

    return call


def names_its_options(method: Callable[P, T]) -> Callable[P, T]:
    """Answer an unknown keyword with the nearest option, for a call that has too many to take in at a glance."""
    known = list(getattr(method, "__kwdefaults__", ()))

    @wraps(method)
    def call(*arguments: P.args, **keywords: P.kwargs) -> T:
        for option in keywords.keys() - known:
            hint = did_you_mean(option, known)
            raise BindError(f"{method.__name__} has no option {option!r}.{hint} It has: {', '.join(known)}.")
        return method(*arguments, **keywords)

    return call
