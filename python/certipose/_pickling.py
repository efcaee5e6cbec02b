"""Every pickle carries a version, so that a later layout is refused and not misread."""

from typing import Any

from ._core import InputError

_VERSION = 3


def versioned_state(content: dict[str, Any]) -> dict[str, Any]:
    return content | {"pickle_version": _VERSION}


def checked_state(owner: object, state: dict[str, Any]) -> dict[str, Any]:
    """The content of a state. One with no version is from before there were any."""
    content = dict(state)
    version = content.pop("pickle_version", 0)
    if version > _VERSION:
        raise InputError(
            f"this {type(owner).__name__} was pickled in version {version} of the layout, "
            f"and this certipose reads up to version {_VERSION}"
        )
    return content


class Versioned:
    """For data classes. A field that an older pickle lacks takes its default."""

    def __getstate__(self) -> dict[str, Any]:
        return versioned_state(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        type(self).__init__(self, **checked_state(self, state))
