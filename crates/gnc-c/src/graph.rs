//! The measurements of a pose graph, and its whole solve.

use std::ffi::c_char;
use std::mem::MaybeUninit;

use gnc_perception::gnc_io::{self, Graph, GraphFile, Source};
use gnc_perception::pgo_sesync::{Edge, Pose, Role};
use gnc_perception::{GraphJob, GraphPose, Input};

use crate::array::{GncArray, View, view};
use crate::error::{GncCode, Result, bad_argument, creating, guarded, required, text};
use crate::options::GncOptions;
use crate::request::{Request, variant};
use crate::result::GncResult;

/// The measurements of a 2D or 3D pose graph, numbered in the order that they were added.
pub struct GncGraph {
    pub(crate) file: GraphFile,
}

pub(crate) const BAD_DIMENSIONS: &str = "`dimensions` must be 2 or 3";

/// The arguments of [`gnc_graph_add`].
struct Terms<'a> {
    role: Option<Role>,
    ids: View<'a>,
    measurements: View<'a>,
    information: View<'a>,
    sensor: Option<View<'a>>,
}

impl Terms<'_> {
    fn ends(&self) -> Result<Vec<[u64; 2]>> {
        let width = if self.role == Some(Role::Prior) { 1 } else { 2 };
        self.ids.check_width(&[width])?;
        let ids: Vec<u64> = self.ids.table().wholes("ids")?;
        Ok(ids.chunks(width).map(|row| [row[0], row[width - 1]]).collect())
    }

    /// A position becomes a pose with no turn.
    fn poses<const D: usize>(&self) -> Result<Vec<Pose<D>>> {
        let whole = (D + 1).pow(2);
        match self.role {
            Some(Role::Sighting) => self.measurements.check_width(&[D])?,
            Some(Role::Prior) => self.measurements.check_width(&[D, whole])?,
            _ => self.measurements.check_width(&[whole])?,
        }
        self.measurements.check_count(self.ids.count())?;
        if self.measurements.width() == whole {
            return self.measurements.table().poses("measurements");
        }
        let at = |position: [f64; D]| Pose { translation: position.into(), ..Pose::identity() };
        Ok(self.measurements.rows()?.into_iter().map(at).collect())
    }

    /// The upper triangle of each information matrix, with zeros for the axes that are not measured.
    fn triangles<const D: usize>(&self) -> Result<Vec<Vec<f64>>> {
        let freedom = 3 * (D - 1);
        let size = if self.measurements.width() == D { D } else { freedom };
        self.information.check_width(&[size * size])?;
        if self.information.count() != 1 {
            self.information.check_count(self.ids.count())?;
        }
        let places =
            || (0..freedom).flat_map(|row| (row..freedom).map(move |column| (row, column)));
        let triangle = |matrix: &[f64]| {
            let entry =
                |(row, column)| if column < size { matrix[row * size + column] } else { 0.0 };
            places().map(entry).collect()
        };
        Ok(self.information.table().reals().chunks(size * size).map(triangle).collect())
    }

    fn add_to<const D: usize>(&self, graph: &mut Graph<D>) -> Result<()> {
        let (ends, poses, triangles) = (self.ends()?, self.poses()?, self.triangles::<D>()?);
        let sensor =
            self.sensor.as_ref().map(|matrix| matrix.table().pose("sensor")).transpose()?;
        for (([from, to], pose), triangle) in
            ends.into_iter().zip(poses).zip(triangles.iter().cycle())
        {
            let mut edge = Edge::with_information(from, to, pose, triangle);
            edge.role = self.role;
            edge.sensor = sensor;
            graph.edges.push(edge);
        }
        Ok(())
    }
}

/// An empty graph in 2 or 3 dimensions.
#[unsafe(no_mangle)]
pub extern "C" fn gnc_graph_new(
    dimensions: usize,
    out: Option<&mut MaybeUninit<*mut GncGraph>>,
) -> GncCode {
    creating(out, || match dimensions {
        2 => Ok(GncGraph { file: GraphFile::Planar(Graph::default()) }),
        3 => Ok(GncGraph { file: GraphFile::Spatial(Graph::default()) }),
        _ => Err(bad_argument(BAD_DIMENSIONS)),
    })
}

/// The graph of a g2o or TORO file.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gnc_graph_read(
    path: *const c_char,
    out: Option<&mut MaybeUninit<*mut GncGraph>>,
) -> GncCode {
    creating(out, || {
        let source = Source::open(unsafe { text(path, "path") }?)?;
        Ok(GncGraph { file: gnc_io::read_graph(&source)? })
    })
}

/// Adds one measurement for each row of `ids`, or after an error none.
///
/// | `role` | A row of `ids` | A row of `measurements` |
/// |---|---|---|
/// | "odometry", "closure" | Two poses | The homogeneous matrix of the second in the frame of the first |
/// | "edge" | The same | The same. It is odometry if it joins neighbours in the order of ids |
/// | "prior" | One pose | Its matrix or its position in the world |
/// | "sighting" | A pose and a landmark | The landmark's position in the frame of the pose |
///
/// `information` has one matrix for each measurement, or one for all, with translation first.
/// `sensor` is null, or for priors and sightings the matrix of the sensor in the frame of its body.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gnc_graph_add(
    graph: Option<&mut GncGraph>,
    role: *const c_char,
    ids: Option<&GncArray>,
    measurements: Option<&GncArray>,
    information: Option<&GncArray>,
    sensor: Option<&GncArray>,
) -> GncCode {
    guarded(|| {
        let role = unsafe { text(role, "role") }?;
        let terms = Terms {
            role: (role != "edge").then(|| variant(role, "role")).transpose()?,
            ids: view(ids, "ids")?,
            measurements: view(measurements, "measurements")?,
            information: view(information, "information")?,
            sensor: sensor.is_some().then(|| view(sensor, "sensor")).transpose()?,
        };
        match &mut required(graph, "graph")?.file {
            GraphFile::Planar(graph) => terms.add_to(graph),
            GraphFile::Spatial(graph) => terms.add_to(graph),
        }
    })
}

fn fix<const D: usize>(graph: &mut Graph<D>, id: u64, pose: Pose<D>) {
    graph.vertices.retain(|&(other, _)| other != id);
    graph.vertices.push((id, pose));
    if !graph.fixed.contains(&id) {
        graph.fixed.push(id);
    }
}

/// Holds a pose or a landmark at a homogeneous matrix. With none held and no prior, the lowest id
/// is at the origin.
#[unsafe(no_mangle)]
pub extern "C" fn gnc_graph_fix(
    graph: Option<&mut GncGraph>,
    id: u64,
    pose: Option<&GncArray>,
) -> GncCode {
    guarded(|| {
        let matrix = view(pose, "pose")?.table();
        match &mut required(graph, "graph")?.file {
            GraphFile::Planar(graph) => fix(graph, id, matrix.pose("pose")?),
            GraphFile::Spatial(graph) => fix(graph, id, matrix.pose("pose")?),
        }
        Ok(())
    })
}

/// Frees a graph.
#[unsafe(no_mangle)]
pub extern "C" fn gnc_graph_free(graph: Option<Box<GncGraph>>) {
    drop(graph);
}

fn start<const D: usize>(request: &mut Request<'_>) -> Result<Option<Vec<GraphPose>>> {
    let (ids, poses) = match (request.table("start_ids")?, request.table("start_poses")?) {
        (None, None) => return Ok(None),
        (Some(ids), Some(poses)) if ids.count() == poses.count() => (ids, poses),
        _ => return Err(bad_argument("`start_ids` and `start_poses` need a row for each pose")),
    };
    let placed = ids.wholes("start_ids")?.into_iter().zip(poses.poses::<D>("start_poses")?);
    Ok(Some(placed.map(|(id, pose)| GraphPose::new(id, &pose)).collect()))
}

/// Optimises a graph with false loop closures. Besides the usual fields, the result has "ids" and a
/// homogeneous matrix for each in "poses", "landmark_ids" and "landmarks", and the indices "rejected".
#[unsafe(no_mangle)]
pub extern "C" fn gnc_pgo(
    graph: Option<&GncGraph>,
    options: Option<&GncOptions>,
    out: Option<&mut MaybeUninit<*mut GncResult>>,
) -> GncCode {
    creating(out, || {
        let file = &required(graph, "graph")?.file;
        let mut request = Request::new(options);
        let mut job = GraphJob::new(Input::Values(file.clone()));
        job.start = match file {
            GraphFile::Planar(_) => start::<2>(&mut request)?,
            GraphFile::Spatial(_) => start::<3>(&mut request)?,
        };
        job.trust_odometry = request.optional_flag("trust_odometry")?;
        job.refine = request.flag("refine")?;
        job.output = request.path("output")?;
        job.tum = request.path("tum")?;
        job.kitti = request.path("kitti")?;
        request.solve(gnc_perception::pgo, job)
    })
}
