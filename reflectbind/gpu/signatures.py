"""Answering a wrongly guessed argument with the call's real form."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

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
