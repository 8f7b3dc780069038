"""Sets of small numbers as bytes: number i is bit i % 8 of byte i // 8."""

from collections.abc import Iterable

from tallyring.wire.codec import require


def to_bitmap(numbers: Iterable[int]) -> bytes:
    bits = sum(1 << number for number in set(numbers))
    return bits.to_bytes((bits.bit_length() + 7) // 8, "little")


def from_bitmap(bitmap: bytes, size: int) -> list[int]:
    """The numbers in ascending order, which must all be below ``size``."""
    # Padding would let a cheater swell a certificate until nobody could pass it on.
    require(not bitmap.endswith(b"\0"), "a bitmap is padded")
    bits = int.from_bytes(bitmap, "little")
    require(bits.bit_length() <= size, "a bitmap marks more than there is")
    return [number for number, bit in enumerate(reversed(f"{bits:b}")) if bit == "1"]
