"""Exceptions."""


class OutOfMemory(MemoryError, ValueError):
    """A sum would not fit in memory. It is raised before the memory is asked for."""
