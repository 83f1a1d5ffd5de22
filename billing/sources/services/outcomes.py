"""What a call to a service ends in."""

from dataclasses import dataclass

from billing.sources.batch import Batch


@dataclass(frozen=True, slots=True)
class Fetched:
    """`name` says where the batch came from. A batch may hold warnings and nothing else."""

    name: str
    batch: Batch


@dataclass(frozen=True, slots=True)
class Failure:
    """`retryable` means that the same request may succeed later with nobody's help."""

    service: str
    message: str
    retryable: bool
