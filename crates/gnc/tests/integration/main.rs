//! The loop, the bound and the verdict. One program holds these tests, so that generic code is compiled once.

mod bound;
mod input;
mod losses;
mod own_search;
mod solver;
mod verdict;
