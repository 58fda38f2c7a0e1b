//! The compiled half of `gnc_perception`. The Python half checks shapes and builds the result
//! objects; this one turns contiguous arrays into jobs, and their outcomes into dictionaries.
#![cfg(feature = "python")]

mod calibration;
mod convert;
mod custom;
mod files;
mod graph;
mod online;
mod outcome;
mod points;
mod poses;
mod run;
mod scans;

#[pyo3::pymodule]
mod _core {
    #[pymodule_export]
    use crate::calibration::calibrate;
    #[pymodule_export]
    use crate::custom::solve;
    #[pymodule_export]
    use crate::files::{read_geometry, read_points};
    #[pymodule_export]
    use crate::graph::pgo;
    #[pymodule_export]
    use crate::online::OnlineGraph;
    #[pymodule_export]
    use crate::outcome::{Presentation, present};
    #[pymodule_export]
    use crate::points::register;
    #[pymodule_export]
    use crate::poses::{pnp, register_mesh, shape};
    #[pymodule_export]
    use crate::scans::{align, merge};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
