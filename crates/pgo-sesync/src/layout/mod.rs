//! From ids and edges to nodes and links.
//!
//! The nodes are the poses, then the landmarks, then the sensors of priors, then the world. A prior
//! is a link from the world, and a landmark is a node whose rotation nothing measures. So every
//! measurement is the same kind of term.

mod placement;

use std::sync::Arc;

use gnc::{Error, Result};
use gnc_kernels::median;
use nalgebra::SVector;
use rayon::prelude::*;
use sesync::Link;
use sesync::graph;

use crate::edge::checked_pose;
use crate::{Edge, Pose, Poses, Role, odometry};

/// A constraint is a link this many times stiffer than those that pull on it. That relaxes the
/// problem, so a lower bound stays true, by less than the tolerance of a certificate.
const STIFFNESS: f64 = 1e5;
/// Checking this many edges takes longer than handing them to a thread.
const EDGES_PER_TASK: usize = 2048;

#[derive(Clone)]
pub(crate) struct Layout<const D: usize> {
    pub ids: Vec<u64>,
    pub landmarks: Vec<u64>,
    /// The pose that each sensor is on, and where.
    sensors: Vec<(usize, Pose<D>)>,
    /// The world's node, which lies amid the priors so that map coordinates cost no digits.
    pub world: Option<Pose<D>>,
    /// The length of a typical edge.
    pub step: f64,
    /// Sorted by their ends, so that the order of the input cannot matter.
    pub links: Arc<Vec<Link<D>>>,
    /// The index in the input of each link. A constraint has none, and an edge from a pose to
    /// itself has no link.
    pub edge_of: Vec<Option<usize>>,
    pub edge_count: usize,
    /// The edges that count as odometry only because they skip over a lost step.
    pub skips: Vec<usize>,
    vertices: Poses<D>,
    /// The poses that were asked to stay, in order of preference.
    pub fixed: Vec<usize>,
    /// Those of them that constraints hold.
    pub held: Vec<usize>,
    /// The landmarks that were asked to stay, by node, and where.
    fixed_landmarks: Vec<(usize, Pose<D>)>,
}

fn sorted(ids: impl Iterator<Item = u64>) -> Vec<u64> {
    let mut ids: Vec<u64> = ids.collect();
    ids.sort_unstable();
    ids.dedup();
    ids
}

fn constraint<const D: usize>(
    from: usize,
    to: usize,
    pose: Pose<D>,
    [kappa, tau]: [f64; 2],
) -> Link<D> {
    Link { role: Role::Constraint, ..Link::new(from, to, pose, STIFFNESS * kappa, STIFFNESS * tau) }
}

impl<const D: usize> Layout<D> {
    pub fn new(edges: &[Edge<D>], vertices: &[(u64, Pose<D>)], fixed: &[u64]) -> Result<Self> {
        let is = |edge: &Edge<D>, role: Role| edge.role == Some(role);
        let ends = edges.iter().flat_map(|edge| match edge.role {
            Some(Role::Sighting) => [edge.from; 2],
            Some(Role::Prior) => [edge.to; 2],
            _ => [edge.from, edge.to],
        });
        let measured = sorted(ends);
        let landmarks =
            sorted(edges.iter().filter(|edge| is(edge, Role::Sighting)).map(|edge| edge.to));
        let is_landmark =
            |id: &u64| landmarks.binary_search(id).is_ok() && measured.binary_search(id).is_err();
        let (beacons, fixed): (Vec<u64>, Vec<u64>) = fixed.iter().partition(|id| is_landmark(id));
        let beacons = sorted(beacons.into_iter());
        let placed =
            vertices.iter().map(|&(id, _)| id).filter(|id| beacons.binary_search(id).is_err());
        let ids = sorted(measured.iter().copied().chain(placed));
        if ids.is_empty() {
            return Err(Error::InvalidInput("the graph has no edges and no poses".into()));
        }
        let vertex = |(id, pose): &(u64, Pose<D>)| {
            let invalid = || Error::InvalidInput(format!("pose {id} is not a finite rigid motion"));
            Ok((*id, checked_pose(pose).ok_or_else(invalid)?))
        };
        let node = |id: &u64| {
            ids.binary_search(id).map_err(|_| {
                Error::InvalidInput(format!("the fixed pose {id} is not in the graph"))
            })
        };
        let mut layout = Self {
            landmarks,
            fixed_landmarks: Vec::new(),
            sensors: Vec::new(),
            world: None,
            step: 0.0,
            links: Arc::default(),
            edge_of: Vec::new(),
            edge_count: edges.len(),
            skips: Vec::new(),
            vertices: vertices.iter().map(vertex).collect::<Result<Vec<_>>>()?.into(),
            fixed: fixed.iter().map(node).collect::<Result<_>>()?,
            held: Vec::new(),
            ids,
        };
        layout.fixed_landmarks =
            beacons.iter().map(|&id| layout.fixed_landmark(id)).collect::<Result<_>>()?;
        let mut links = layout.link(edges)?;
        // Edges whose translations are all zero are a view graph, which asks only for rotations.
        let is_turn = |link: &Link<D>| {
            link.kappa > 0.0
                && (link.tau == 0.0 || link.pose.translation == SVector::<f64, D>::zeros())
        };
        if links.iter().all(is_turn) && layout.fixed.len() < 2 {
            links.iter_mut().for_each(|link| link.tau = 0.0);
        }
        layout.skips = odometry::find_odometry(&mut links, &layout.ids, |index| {
            edges.get(index).is_some_and(|edge| edge.role.is_none())
        });
        layout.add_world(&mut links);

        let mut order: Vec<usize> =
            (0..links.len()).filter(|&i| links[i].from != links[i].to).collect();
        order.sort_by(|&a, &b| {
            let key = |index: usize| {
                (links[index].pose.rotation.trace(), links[index].pose.translation[0])
            };
            let tie = || key(a).partial_cmp(&key(b)).unwrap_or(std::cmp::Ordering::Equal);
            links[a].ends().cmp(&links[b].ends()).then_with(tie)
        });
        layout.links = Arc::new(order.iter().map(|&index| links[index].clone()).collect());
        layout.edge_of =
            order.into_iter().map(|index| (index < edges.len()).then_some(index)).collect();
        Ok(layout)
    }

    fn fixed_landmark(&self, id: u64) -> Result<(usize, Pose<D>)> {
        let missing =
            || Error::InvalidInput(format!("no vertex says where the fixed landmark {id} is"));
        let node = self.ids.len() + self.landmarks.partition_point(|&other| other < id);
        Ok((node, *self.vertices.get(id).ok_or_else(missing)?))
    }

    /// A link for each edge, and then the constraints of the sensors.
    fn link(&mut self, edges: &[Edge<D>]) -> Result<Vec<Link<D>>> {
        let between_poses = edges.iter().filter(|edge| edge.role != Some(Role::Prior));
        let mut lengths: Vec<f64> =
            between_poses.map(|edge| edge.pose.translation.norm()).chain([0.0]).collect();
        self.step = median(&mut lengths);
        let place = |ids: &[u64], id: u64| ids.partition_point(|&other| other < id);
        let link_of = |(index, edge): (usize, &Edge<D>)| {
            let [from, to] = [edge.from, edge.to].map(|id| place(&self.ids, id));
            Ok(Link { from, to, ..edge.link(index, self.step)? })
        };
        let checked = edges.par_iter().enumerate().with_min_len(EDGES_PER_TASK).map(link_of);
        // The first error in order, however the threads ran.
        let mut links: Vec<Link<D>> =
            checked.collect::<Vec<_>>().into_iter().collect::<Result<_>>()?;
        let mut mounts = Vec::new();
        for (index, (edge, link)) in edges.iter().zip(&mut links).enumerate() {
            match (link.role, edge.sensor_pose(index)?) {
                (Role::Sighting, sensor) => {
                    link.to = self.ids.len() + place(&self.landmarks, edge.to);
                    link.pose = sensor.map_or(link.pose, |sensor| sensor * link.pose);
                }
                (Role::Prior, Some(sensor)) => {
                    let node = self.nodes();
                    // A sensor that measures no rotation must still turn with its body, or every
                    // Newton step would stretch the stiff mount.
                    let kappa = link.kappa.max(link.tau * sensor.translation.norm_squared());
                    mounts.push(constraint(link.to, node, sensor, [kappa, link.tau]));
                    self.sensors.push((std::mem::replace(&mut link.to, node), sensor));
                }
                _ => {}
            }
        }
        links.extend(mounts);
        Ok(links)
    }

    /// Adds the world if there are priors or fixed landmarks, or if a part has several fixed poses.
    fn add_world(&mut self, links: &mut Vec<Link<D>>) {
        let held = sorted(
            self.fixed
                .iter()
                .filter(|&&node| self.vertices.get(self.ids[node]).is_some())
                .map(|&node| node as u64),
        );
        let held: Vec<usize> = held.into_iter().map(|node| node as usize).collect();
        let shares_a_part = || {
            let root = graph::parts(self.nodes(), links, |index| links[index].role != Role::Prior);
            sorted(held.iter().map(|&node| root[node] as u64)).len() < held.len()
        };
        if !(links.iter().any(|link| link.role == Role::Prior)
            || !self.fixed_landmarks.is_empty()
            || (held.len() > 1 && shares_a_part()))
        {
            return;
        }
        let mut stiffest = vec![[0.0_f64; 2]; self.nodes()];
        for (link, node) in links.iter().flat_map(|link| [(link, link.from), (link, link.to)]) {
            let lever = if link.role == Role::Prior {
                0.0
            } else {
                link.tau * link.pose.translation.norm_squared()
            };
            if link.role != Role::Constraint {
                stiffest[node] =
                    [stiffest[node][0].max(link.kappa + lever), stiffest[node][1].max(link.tau)];
            }
        }
        let weights =
            |node: usize| stiffest[node].map(|weight| if weight > 0.0 { weight } else { 1.0 });
        let first_held = links.len();
        let at_place = |&(node, place): &(usize, Pose<D>)| {
            constraint(node, node, place, [0.0, weights(node)[1]])
        };
        links.extend(self.fixed_landmarks.iter().map(at_place));
        links.extend(
            held.iter().map(|&node| constraint(node, node, self.home(node), weights(node))),
        );

        let world = self.nodes();
        let from_world: Vec<usize> =
            (0..links.len()).filter(|&i| i >= first_held || links[i].role == Role::Prior).collect();
        let middle = SVector::from_fn(|axis, _| {
            let placed =
                from_world.iter().map(|&index| &links[index]).filter(|link| link.tau > 0.0);
            let mut values: Vec<f64> = placed.map(|link| link.pose.translation[axis]).collect();
            if values.is_empty() { 0.0 } else { median(&mut values) }
        });
        for index in from_world {
            links[index].from = world;
            links[index].pose.translation -= middle;
        }
        self.world = Some(Pose { translation: middle, ..Pose::identity() });
        self.held = held;
    }

    pub fn nodes(&self) -> usize {
        self.ids.len()
            + self.landmarks.len()
            + self.sensors.len()
            + usize::from(self.world.is_some())
    }

    pub fn world(&self) -> Option<usize> {
        self.world.map(|_| self.nodes() - 1)
    }

    /// Where the user put a pose.
    fn home(&self, node: usize) -> Pose<D> {
        self.ids
            .get(node)
            .and_then(|&id| self.vertices.get(id))
            .copied()
            .unwrap_or_else(Pose::identity)
    }

    /// A link as a warning names it.
    pub fn name(&self, index: usize) -> String {
        let Link { from, to, role, .. } = self.links[index];
        let sensor =
            to.checked_sub(self.ids.len() + self.landmarks.len()).map(|at| self.sensors[at].0);
        match role {
            Role::Sighting => format!(
                "from {} to landmark {}",
                self.ids[from],
                self.landmarks[to - self.ids.len()]
            ),
            Role::Constraint if to >= self.ids.len() && sensor.is_none() => {
                format!("from the world to landmark {}", self.landmarks[to - self.ids.len()])
            }
            Role::Prior | Role::Constraint => {
                format!("from the world to {}", self.ids[sensor.unwrap_or(to)])
            }
            _ => format!("{}-{}", self.ids[from], self.ids[to]),
        }
    }

    /// From a value for each edge of the input to one for each link.
    pub fn by_link<T: Copy>(&self, values: &[T], of_constraint: T) -> Vec<T> {
        self.edge_of.iter().map(|edge| edge.map_or(of_constraint, |index| values[index])).collect()
    }

    /// From a value for each link to one for each edge of the input.
    pub fn by_edge<T: Copy>(&self, values: impl Iterator<Item = T>, otherwise: T) -> Vec<T> {
        let mut by_edge = vec![otherwise; self.edge_count];
        self.edge_of
            .iter()
            .zip(values)
            .for_each(|(edge, value)| edge.iter().for_each(|&index| by_edge[index] = value));
        by_edge
    }

    /// Marks the links of these edges, and the constraints.
    pub fn marked(&self, edges: &[usize]) -> Vec<bool> {
        let mut marked = vec![false; self.edge_count];
        edges.iter().for_each(|&index| marked[index] = true);
        self.by_link(&marked, true)
    }

    /// The links of these edges, in order.
    pub fn links_of(&self, edges: &[usize]) -> Vec<usize> {
        let marked = self.marked(edges);
        (0..marked.len()).filter(|&link| marked[link] && self.edge_of[link].is_some()).collect()
    }

    /// The first node of each node's connected part.
    pub fn parts(&self, is_kept: impl Fn(usize) -> bool) -> Vec<usize> {
        graph::parts(self.nodes(), &self.links, is_kept)
    }
}
