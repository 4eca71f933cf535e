"""The fetchbit daemon. `Local` is its only public name: the same engine, in your own process."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fetchbitd.local import Local

__all__ = ["Local"]


def __getattr__(name: str) -> Any:
    # On first use, so that commands which need no engine start quickly.
    if name == "Local":
        from fetchbit.float_mode import usual_float_mode

        with usual_float_mode():  # its modules work out constants
            from fetchbitd.local import Local

        return Local
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
