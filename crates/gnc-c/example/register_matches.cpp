// Finds a pose from 1,000 matches, of which 900 are wrong.
#include <cstdlib>
#include <gnc/gnc.hpp>
#include <iostream>

int main() try {
  const Eigen::Isometry3d truth =
      Eigen::Translation3d(1, -2, 0.5) * Eigen::AngleAxisd(2.0, Eigen::Vector3d(1, 2, 2) / 3);
  const Eigen::Matrix3Xd source = Eigen::Matrix3Xd::Random(3, 1000);
  Eigen::Matrix3Xd target = truth * source + 0.005 * Eigen::Matrix3Xd::Random(3, 1000);
  target.rightCols(900) = truth * Eigen::Matrix3Xd::Random(3, 900).eval();

  const gnc::PoseResult result = gnc::register_points(source, target);
  std::cout << result.summary() << '\n';

  const bool is_right = result.ok() && (result.matrix() - truth.matrix()).norm() < 0.01;
  return is_right ? EXIT_SUCCESS : EXIT_FAILURE;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return EXIT_FAILURE;
}
