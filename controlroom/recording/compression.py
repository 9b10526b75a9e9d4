"""Blocks are compressed with zlib. Scans are much alike, so they share a dictionary."""

import zlib

LEVEL = 6
SETUP_LEVEL = 3
MAX_BYTES = 500 << 20
DICTIONARY_BYTES = 32_000  # about as much as zlib can use


def compress(data: bytes, like: bytes = b"") -> bytes:
    """`like` is similar data, which need not be stored again."""
    packer = zlib.compressobj(LEVEL, zdict=like) if like else zlib.compressobj(SETUP_LEVEL)
    return packer.compress(data) + packer.flush()


def decompress(data: bytes, like: bytes = b"") -> bytes:
    unpacker = zlib.decompressobj(zdict=like)
    plain = unpacker.decompress(data, MAX_BYTES)
    if not unpacker.eof:
        raise ValueError("a block is cut short, or too large")
    return plain
