"""Signals without I/O: layouts, buffers, causal filters, alignment and quality."""

from .errors import BmuiError

__all__ = ["BmuiError"]
