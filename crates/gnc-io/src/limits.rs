//! The limits that docs/formats.md states. They keep a small gzip file from exhausting the memory.

/// In bytes.
pub(crate) const LARGEST_FILE: u64 = 4 << 30;
/// In bytes. Unpacking this much takes about a second.
pub(crate) const LARGEST_UNPACKED: u64 = 1 << 30;
/// In bytes. Splitting a line into cells takes many times its size.
pub(crate) const LONGEST_LINE: usize = 1 << 20;
/// Of a cloud or a mesh. The largest file holds fewer points with all their digits.
pub(crate) const MOST_LINES: usize = 100_000_000;
/// Of matches, named points or edges, each of which takes some hundred bytes in a solve.
pub(crate) const MOST_MEASUREMENT_LINES: usize = 10_000_000;
/// Each takes about 60 bytes.
pub(crate) const MOST_FACES: usize = 30_000_000;
/// Of the columns of a table that only pass through.
pub(crate) const MOST_KEPT_COLUMNS: usize = 256;

pub(crate) const OUT_OF_MEMORY: &str = "it needs more memory than this process can have";
