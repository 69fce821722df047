"""The signatures of public calls: their defaults, and the answer to a wrongly guessed argument."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar, cast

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


class Default:
    """Stands for an argument that was not given, where that differs from giving its usual value."""

    def __init__(self, usual: object) -> None:
        self.usual = usual

    def __repr__(self) -> str:
        return repr(self.usual)


def default(usual: T) -> T:
    """A Default, which type checkers take for its usual value."""
    return cast(T, Default(usual))


def usual(given: T) -> T:
    """An argument as given, or else the usual value of its Default."""
    return cast(T, given.usual) if isinstance(given, Default) else given
