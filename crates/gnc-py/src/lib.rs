//! The compiled half of `gnc_perception`. The Python half checks shapes and builds the result
//! objects; this one takes contiguous arrays and returns dictionaries.
#![cfg(feature = "python")]

mod convert;
mod custom;
mod graph;
mod poses;
mod run;

#[pyo3::pymodule]
mod _core {
    #[pymodule_export]
    use crate::custom::solve;
    #[pymodule_export]
    use crate::graph::{pgo, pgo_file};
    #[pymodule_export]
    use crate::poses::{align, read_geometry, register, register_mesh, shape};
}
