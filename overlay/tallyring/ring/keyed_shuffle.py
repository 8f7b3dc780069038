"""A keyed permutation of 0 to n - 1 that a peer can evaluate at its own rank alone.

Source: the swap-or-not shuffle of Hoang, Morris and Rogaway, "An Enciphering Scheme Based on a
Card Shuffle" (CRYPTO 2012). Each round pairs x with pivot - x, and a bit says whether they swap.

Assumption: BLAKE2b is a random oracle, and the key is drawn after the ranks are fixed.
Guarantee: for every n, the images of up to n/2 ranks are within 2^-40, in statistical distance,
of their images under a uniform permutation. That covers all of a hostile minority at once.
"""

import hashlib

_BLOCK_BITS = 512
_PIVOT_BYTES = 16
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def rounds(size: int) -> int:
    """An r for which the source's bound, 2·n^1.5/(r + 2)·(3/4)^(r/2 + 1), is below 2^-40."""
    return 160 + 8 * size.bit_length()


class Shuffle:
    def __init__(self, key: bytes, size: int) -> None:
        self._size = size
        self._seed = hashlib.sha256(b"tallyring/1 shuffle\0" + size.to_bytes(8) + key).digest()
        stream = hashlib.shake_256(self._seed).digest(_PIVOT_BYTES * rounds(size))
        self._pivots = [
            int.from_bytes(stream[start : start + _PIVOT_BYTES]) % size
            for start in range(0, len(stream), _PIVOT_BYTES)
        ]

    def image(self, index: int) -> int:
        """Where one index goes, at the cost of one hash a round."""
        for number, pivot in enumerate(self._pivots):
            partner = (pivot - index) % self._size
            block, bit = divmod(max(index, partner), _BLOCK_BITS)
            if self._block(number, block)[bit // 8] >> bit % 8 & 1:
                index = partner
        return index

    def image_of_set(self, members: int) -> int:
        """Where a whole set goes, with bit i standing for index i. All pairs swap at once."""
        size, width = self._size, (self._size + 7) // 8
        everyone, blocks = (1 << size) - 1, range((size - 1) // _BLOCK_BITS + 1)

        def partners(bits: int, pivot: int) -> int:
            mirrored = int.from_bytes(bits.to_bytes(width, "little").translate(_MIRRORED))
            return (mirrored << size | mirrored) >> (8 * width - 1 - pivot) & everyone

        for number, pivot in enumerate(self._pivots):
            swaps = int.from_bytes(b"".join([self._block(number, b) for b in blocks]), "little")
            # The larger index of each pair: the upper half of 0..pivot, and of what lies beyond.
            larger = (2 << pivot) - (2 << pivot // 2) | (1 << size) - (2 << (pivot + size) // 2)
            changed = (members ^ partners(members, pivot)) & swaps & larger
            members ^= changed | partners(changed, pivot)
        return members

    def _block(self, number: int, block: int) -> bytes:
        return hashlib.blake2b(self._seed + (number << 64 | block).to_bytes(16)).digest()
