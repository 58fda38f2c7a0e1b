//! The readers and the writers. One program holds these tests, so that generic code is compiled once.

mod arrays;
mod attributes;
mod common;
mod geometry;
mod graph_lines;
mod graphs;
mod limits;
mod mutation;
mod tables;
mod tracks;
