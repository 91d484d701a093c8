"""An mpi4py communicator, as the transport of a plan across ranks."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

# MPI counts the bytes of a message in 32 bits, with a sign.
_MAX_MESSAGE = 1 << 30


@cache
def _key(kind: Any) -> Any:
    """That under which a communicator keeps its duplicate, and frees it."""
    return kind.Create_keyval(delete_fn=lambda _comm, _key, duplicate: duplicate.Free())


def _parts(messages: Sequence[bytes | bytearray]) -> Iterator[tuple[memoryview, int]]:
    for rank, message in enumerate(messages):
        for start in range(0, len(message), _MAX_MESSAGE):
            yield memoryview(message)[start : start + _MAX_MESSAGE], rank


class Transport:
    """It talks through a duplicate, so that no message can meet one of the caller's."""

    def __init__(self, comm: Any) -> None:
        if not hasattr(comm, "Create_keyval"):
            raise TypeError(f"comm must be an mpi4py communicator, not {type(comm).__name__}")
        key = _key(comm.__class__)
        if comm.Get_attr(key) is None:
            comm.Set_attr(key, comm.Dup())
        self._comm = comm.Get_attr(key)
        self.rank: int = comm.Get_rank()
        self.ranks: int = comm.Get_size()

    def exchange(self, sends: Sequence[bytes], lengths: Sequence[int]) -> list[bytearray]:
        """Sends a message to each rank, and gives the one of known length from each."""
        received = [bytearray(length) for length in lengths]
        requests = [self._comm.Irecv(part, rank) for part, rank in _parts(received)]
        requests += [self._comm.Isend(part, rank) for part, rank in _parts(sends)]
        for request in requests:
            request.Wait()
        return received
