"""NumPy, which only arrays need. Functions import it from here, which says what to install."""

try:
    import numpy as np
except ModuleNotFoundError as error:
    message = "arrays need NumPy: pip install 'fetchbit-client[numpy]'"
    raise ModuleNotFoundError(message, name=error.name) from None

__all__ = ["np"]
