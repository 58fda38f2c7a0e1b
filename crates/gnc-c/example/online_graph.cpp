// A robot drives twice around a circle. Its front end closes the loop, and once makes a mistake.
#include <cstdlib>
#include <gnc/gnc.hpp>
#include <iostream>
#include <vector>

namespace {

constexpr gnc::Id lap = 40;

Eigen::Isometry2d with_noise(const Eigen::Isometry2d& pose) {
  const Eigen::Vector3d noise = Eigen::Vector3d::Random();
  return pose * Eigen::Translation2d(0.02 * noise.head<2>()) *
         Eigen::Rotation2Dd(0.005 * noise.z());
}

}  // namespace

int main() try {
  const Eigen::Isometry2d same_place = Eigen::Isometry2d::Identity();
  const Eigen::Isometry2d step = Eigen::Translation2d(1, 0) * Eigen::Rotation2Dd(2 * M_PI / lap);
  const Eigen::Matrix3d information = Eigen::Vector3d(7e3, 7e3, 1e5).asDiagonal();

  gnc::OnlineGraph<2> graph;
  std::vector<std::size_t> false_closures;
  std::vector<std::size_t> rejected;
  bool is_ok = false;
  for (gnc::Id pose = 1; pose <= 2 * lap; ++pose) {
    graph.add(pose - 1, pose, with_noise(step), information);
    if (pose >= lap) {
      graph.add(pose - lap, pose, with_noise(same_place), information);
    }
    if (pose == 50) {
      false_closures.push_back(graph.add(25, pose, same_place, information));
    }
    const gnc::Update update = graph.update();
    is_ok = update.ok();
    for (const std::size_t edge : update.rejected()) {
      std::cout << "at pose " << pose << ", edge " << edge << " is rejected\n";
      rejected.push_back(edge);
    }
  }
  const Eigen::Isometry2d last = graph.pose(2 * lap);
  std::cout << "the last pose is\n"
            << last.matrix() << "\nwith the covariance\n"
            << graph.covariance(2 * lap) << '\n';

  const bool is_right = is_ok && rejected == false_closures && last.translation().norm() < 0.1;
  return is_right ? EXIT_SUCCESS : EXIT_FAILURE;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return EXIT_FAILURE;
}
