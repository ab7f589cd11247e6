"""How RocksDB is tuned and opened."""

from pathlib import Path

import rocksdict

_BLOCK_BYTES = 4096  # RocksDB's default


class Memory:
    """This divides the memory that one process's stores share: half for a cache, and half for write buffers."""

    def __init__(self, size_bytes: int = 128 << 20, stores: int = 1) -> None:
        self.cache = rocksdict.Cache.new_hyper_clock_cache(size_bytes // 2, _BLOCK_BYTES)
        self.buffer_bytes = max(size_bytes // 2 // max(stores, 4), 1 << 20)


def _options(memory: Memory) -> rocksdict.Options:
    blocks = rocksdict.BlockBasedOptions()
    blocks.set_block_cache(memory.cache)
    blocks.set_cache_index_and_filter_blocks(True)  # else they would grow with the book
    blocks.set_pin_l0_filter_and_index_blocks_in_cache(True)
    # A large file's whole filter would not fit into a shard of the cache, and each lookup would read it again.
    blocks.set_index_type(rocksdict.BlockBasedIndexType.two_level_index_search())
    blocks.set_partition_filters(True)
    blocks.set_metadata_block_size(4 * _BLOCK_BYTES)
    blocks.set_pin_top_level_index_and_filter(True)
    blocks.set_bloom_filter(10, False)  # each new request looks for an id that is not there
    options = rocksdict.Options(raw_mode=True)
    options.set_block_based_table_factory(blocks)
    options.set_memtable_prefix_bloom_ratio(0.02)
    options.set_memtable_whole_key_filtering(True)
    options.set_write_buffer_size(memory.buffer_bytes)
    # In proportion to our small buffers. With the defaults, every fourth flush would rewrite up to 256 MB.
    options.set_max_bytes_for_level_base(32 << 20)
    options.set_target_file_size_base(16 << 20)
    options.set_target_file_size_multiplier(2)  # every file is kept open
    options.set_compression_type(rocksdict.DBCompressionType.lz4())
    options.set_keep_log_file_num(2)
    return options


def open_database(path: Path, memory: Memory, is_read_only: bool = False) -> rocksdict.Rdict:
    """Open a RocksDB database with our tuning.

    Unless the column family is named, rocksdict opens an existing one with a small cache and no filter.
    """
    options = _options(memory)
    access = rocksdict.AccessType.read_only() if is_read_only else rocksdict.AccessType.read_write()
    return rocksdict.Rdict(str(path), options, {"default": options}, access)


def destroy_database(path: Path, memory: Memory) -> None:
    """Delete the files of a database that is closed."""
    rocksdict.Rdict.destroy(str(path), _options(memory))
