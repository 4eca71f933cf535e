"""The boards' protocols on pseudo-terminals, written from their makers' documents."""

from .models import MODELS, Model
from .terminal import Terminal

__all__ = ["MODELS", "Model", "Terminal"]
