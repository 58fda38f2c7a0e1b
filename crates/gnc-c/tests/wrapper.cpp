// The C++ wrapper: each job against a truth or against the command, in each layout that it takes.
#include <pcl/point_cloud.h>
#include <pcl/point_types.h>

#include <cstdio>
#include <gnc/gnc.hpp>
#include <iostream>
#include <stdexcept>
#include <string>
#include <vector>

#include "check.h"

namespace {

using Eigen::Isometry3d;
using Eigen::Matrix3Xd;
using Eigen::Vector3d;

Isometry3d random_pose() {
  return Eigen::Translation3d(Vector3d::Random()) * Eigen::Quaterniond::UnitRandom();
}

bool is_near(const gnc::PoseResult& result, const Isometry3d& truth) {
  return result.ok() && (result.isometry().matrix() - truth.matrix()).norm() < 1e-4;
}

template <class Call>
bool throws(gnc_code code, Call call) {
  try {
    call();
  } catch (const gnc::Error& error) {
    return error.code() == code;
  }
  return false;
}

/// The last 30 of 100 are wrong.
struct Matches {
  Isometry3d truth = random_pose();
  Matrix3Xd source = Matrix3Xd::Random(3, 100);
  Matrix3Xd target = truth * source;

  Matches() { target.rightCols(30).setRandom(); }
};

template <class Point>
pcl::PointCloud<Point> cloud_of(const Matrix3Xd& points) {
  pcl::PointCloud<Point> cloud;
  for (const auto& column : points.colwise()) {
    cloud.emplace_back().getVector3fMap() = column.cast<float>();
  }
  return cloud;
}

void every_layout_gives_the_pose() {
  const Matches m;
  const gnc::Options bound{{"noise_bound", 1e-3}};
  const Eigen::MatrixX3f rows = m.source.transpose().cast<float>();
  const Eigen::Matrix4Xd padded = m.source.colwise().homogeneous();
  const std::vector<Vector3d> list(m.source.colwise().begin(), m.source.colwise().end());
  const auto cloud = cloud_of<pcl::PointXYZI>(m.source);
  const auto pointer = cloud_of<pcl::PointXYZRGBNormal>(m.source).makeShared();
  for (const gnc::Array& source : std::initializer_list<gnc::Array>{
           m.source, rows, padded.topRows<3>(), 1.0 * m.source, list, cloud, pointer}) {
    const gnc::PoseResult result = gnc::register_points(source, m.target, bound);
    CHECK(is_near(result, m.truth) && result.inliers().size() == 70 &&
          result.weights().size() == 100);
    CHECK(result.noise_bound() == 1e-3 && result.certificate()->certified &&
          result.covariance()->rows() == 6);
  }
  const pcl::PointCloud<pcl::PointXYZ>::ConstPtr none;
  CHECK(throws(GNC_ERROR_ARGUMENT, [&] { gnc::register_points(none, m.target); }));
  CHECK(
      throws(GNC_ERROR_INPUT, [] { gnc::register_points(Matrix3Xd(), std::vector<Vector3d>()); }));
}

void options_reach_the_solver() {
  const Matches m;
  const auto scaled = gnc::register_points(
      m.source, 2 * m.target, {{"estimate_scale", true}, {"loss", "gm"}, {"sigma", 1e-4}});
  CHECK(scaled.ok() && std::abs(scaled.scale() - 2) < 1e-4);
  CHECK(throws(GNC_ERROR_ARGUMENT, [&] { (void)scaled.isometry(); }));
  const auto trusting = gnc::register_points(
      m.source, m.target, {{"trusted", std::vector<int>{99}}, {"noise_bound", 0.01}});
  CHECK(trusting.inliers().back() == 99);
  const Eigen::Isometry2d turn(Eigen::Rotation2Dd(1.0));
  const Eigen::Matrix2Xd flat = m.source.topRows<2>();
  CHECK(gnc::register_points(flat, turn * flat).isometry<2>().isApprox(turn));
  gnc::Options stopping;
  stopping.cancel_when([]() -> bool { throw std::runtime_error("stop"); });
  CHECK(gnc::register_points(m.source, m.target, stopping).text("termination") == "cancelled");
}

void cameras_and_shapes_are_located() {
  const Matches m;
  const Isometry3d truth = Eigen::Translation3d(0, 0, 6) * m.truth;
  const Matrix3Xd seen = m.target.colwise() + Vector3d(0, 0, 6);
  const Eigen::Matrix3d camera{{500, 0, 320}, {0, 510, 240}, {0, 0, 1}};
  const Eigen::Matrix2Xd pixels = (camera * seen).colwise().hnormalized();
  const gnc::CameraResult located =
      gnc::pnp(m.source, pixels, {{"camera_matrix", camera}, {"noise_bound", 0.1}});
  CHECK(is_near(located, truth) &&
        located.camera_position().isApprox(truth.inverse().translation(), 1e-6));
  CHECK(is_near(gnc::pnp(m.source, seen, {{"noise_bound", 1e-4}}), truth));
  const auto shape = gnc::shape(m.source, 100 * m.target.topRows<2>(), {{"noise_bound", 0.1}});
  CHECK(shape.ok() && shape.rotation().isApprox(m.truth.linear(), 1e-6) && !shape.has("transform"));
}

void points_meet_their_primitives() {
  const Matches m;
  const Matrix3Xd directions = Matrix3Xd::Random(3, 100);
  Eigen::VectorXi kinds(100);
  Matrix3Xd anchors = m.target;
  for (int row = 0; row < 100; ++row) {
    kinds[row] = row % 3;
    const Vector3d direction = directions.col(row);
    anchors.col(row) += kinds[row] * (kinds[row] == 1 ? direction : direction.unitOrthogonal());
  }
  CHECK(is_near(gnc::register_mesh(kinds, m.source, anchors, directions, {{"noise_bound", 1e-4}}),
                m.truth));
}

void a_rig_is_calibrated() {
  const Isometry3d truth = random_pose();
  const Isometry3d world = random_pose();
  std::vector<Isometry3d> first;
  std::vector<Isometry3d> second;
  for (int station = 0; station < 20; ++station) {
    first.push_back(random_pose());
    second.push_back(station % 7 == 3 ? random_pose() : world * first.back() * truth);
  }
  const gnc::PoseResult result = gnc::calibrate(first, second, {{"noise_bound", 1e-3}});
  CHECK(is_near(result, truth) &&
        result.indices("rejected_stations") == std::vector<std::size_t>{3, 10, 17});
}

void a_graph_is_placed_by_its_priors_and_places_its_landmarks() {
  const gnc::Information<3> information = 1e4 * gnc::Information<3>::Identity();
  const Eigen::Matrix3d of_position = 1e4 * Eigen::Matrix3d::Identity();
  const Isometry3d sensor = random_pose();
  const Vector3d landmark(1, 2, 3);
  std::vector<Isometry3d> truth{random_pose()};
  gnc::Graph<3> graph;
  graph.add_prior(0, truth[0], information);
  for (gnc::Id id = 1; id < 10; ++id) {
    const Isometry3d step = random_pose();
    truth.push_back(truth.back() * step);
    graph.add(id - 1, id, step, information);
    graph.add_position_prior(id, (truth[id] * sensor).translation(), of_position, sensor);
    graph.add_sighting(id, 77, truth[id].inverse() * landmark, of_position);
  }
  graph.add(2, 8, random_pose(), information);
  const gnc::GraphResult<3> result = gnc::pgo(graph);
  CHECK(result.ok() && result.rejected() == std::vector<std::size_t>{28} &&
        result.ids().size() == 10);
  CHECK(result.poses()[9].isApprox(truth[9], 1e-6) &&
        result.landmarks().isApprox(landmark.transpose(), 1e-6));

  gnc::OnlineGraph<3> online;
  CHECK(online.add(graph) == 0 &&
        online.update({{"afresh", true}}).rejected() == result.rejected());
  CHECK(online.pose(9).isApprox(truth[9], 1e-6) &&
        online.map().landmark_ids() == std::vector<gnc::Id>{77});
  CHECK(!online.map().certificate() && online.certify().certificate() &&
        online.covariance(9, 3).trace() > 0);
  CHECK(throws(GNC_ERROR_INPUT, [&] { (void)online.pose(10); }));
}

void an_exception_in_a_callback_comes_back() {
  const Eigen::VectorXd readings{{0.9, 1.0, 55.0, 1.1, -30.0}};
  const auto mean = [&](const Eigen::VectorXd& weights, const auto&) {
    return Eigen::VectorXd::Constant(1, weights.dot(readings) / weights.sum()).eval();
  };
  const auto offsets = [&](const Eigen::VectorXd& estimate) -> Eigen::VectorXd {
    return (readings.array() - estimate[0]).square();
  };
  CHECK(std::abs(gnc::solve(5, 1, mean, offsets, {{"noise_bound", 0.5}}).estimate()[0] - 1) <
        1e-12);
  const auto failing = [](const Eigen::VectorXd&) -> Eigen::VectorXd {
    throw gnc::Error(GNC_ERROR_OUTPUT, "mine");
  };
  CHECK(throws(GNC_ERROR_OUTPUT, [&] { gnc::solve(5, 1, mean, failing); }));
  CHECK(throws(GNC_ERROR_ARGUMENT, [&] { gnc::solve(5, 2, mean, offsets); }));
}

/// The time is the last key.
bool agrees_with_command(const gnc::Result& result, const std::string& arguments) {
  FILE* command = popen((COMMAND " " + arguments + " --json").c_str(), "r");
  CHECK(command != nullptr);
  std::string printed;
  for (int byte = std::fgetc(command); byte != EOF; byte = std::fgetc(command)) {
    printed += static_cast<char>(byte);
  }
  const auto untimed = [](const std::string& json) {
    return json.substr(0, json.rfind("\"solve_seconds\""));
  };
  return pclose(command) == 0 && untimed(printed) == untimed(result.to_json());
}

void files_give_what_the_command_gives() {
  std::filesystem::current_path(SAMPLES);
  CHECK(agrees_with_command(gnc::register_points("matches.csv", {}), "register matches.csv"));
  CHECK(agrees_with_command(gnc::shape("landmarks.csv", {}), "shape landmarks.csv"));
  CHECK(agrees_with_command(gnc::register_mesh("primitives.csv", {}, {}, {}),
                            "register-mesh primitives.csv"));
  CHECK(agrees_with_command(
      gnc::pnp("camera.csv", {},
               {{"focal_length", 500}, {"principal_point", Eigen::Vector2d(320, 240)}}),
      "pnp camera.csv --focal-length 500 --principal-point 320,240"));
  CHECK(agrees_with_command(gnc::calibrate("hand.kitti", "marker.kitti", {{"invert_second", true}}),
                            "calibrate hand.kitti marker.kitti --invert-second"));
  CHECK(agrees_with_command(gnc::pgo(gnc::Graph<2>("graph.g2o")), "pgo graph.g2o"));
  CHECK(throws(GNC_ERROR_INPUT, [] { gnc::Graph<3>("graph.g2o"); }));
  const gnc::AlignResult aligned = gnc::align("room_b.xyz", "room_a.xyz");
  const gnc::MergeResult merged = gnc::merge({"room_a.xyz", "room_b.xyz"});
  CHECK(agrees_with_command(aligned, "align room_b.xyz room_a.xyz"));
  CHECK(agrees_with_command(merged, "merge room_a.xyz room_b.xyz"));
  CHECK(merged.parts() == std::vector<std::size_t>{0, 0} &&
        merged.poses()[1].isApprox(aligned.isometry(), 0.01));
}

}  // namespace

int main() try {
  every_layout_gives_the_pose();
  options_reach_the_solver();
  cameras_and_shapes_are_located();
  points_meet_their_primitives();
  a_rig_is_calibrated();
  a_graph_is_placed_by_its_priors_and_places_its_landmarks();
  an_exception_in_a_callback_comes_back();
  files_give_what_the_command_gives();
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
