// Aligns two scans of a terrain that overlap in part, with no matches and no guess.
#include <cmath>
#include <cstdlib>
#include <gnc/gnc.hpp>
#include <iostream>
#include <vector>

namespace {

using Cloud = std::vector<Eigen::Vector3f>;

double height(double x, double y) {
  return 0.6 * std::sin(1.3 * x + 0.2 * y * y) + 0.4 * std::cos(0.3 * x * x - 1.7 * y);
}

// A square of the terrain around x = middle, in the frame of a scanner with this pose.
Cloud scan(double middle, const Eigen::Isometry3d& scanner) {
  Cloud cloud;
  for (int count = 0; count < 20000; ++count) {
    const Eigen::Vector2d place = Eigen::Vector2d(middle, 0) + 4 * Eigen::Vector2d::Random();
    const Eigen::Vector3d point(place.x(), place.y(), height(place.x(), place.y()));
    cloud.emplace_back((scanner.inverse() * point).cast<float>());
  }
  return cloud;
}

}  // namespace

int main() try {
  const Eigen::Isometry3d truth =
      Eigen::Translation3d(2, 1, 6) * Eigen::AngleAxisd(2.5, Eigen::Vector3d(2, -1, 2) / 3);
  const Cloud source = scan(2, truth);
  const Cloud target = scan(0, Eigen::Isometry3d::Identity());

  const gnc::AlignResult result = gnc::align(source, target);
  std::cout << result.summary() << '\n';

  const bool is_right = result.ok() && result.isometry().isApprox(truth, 0.005);
  return is_right ? EXIT_SUCCESS : EXIT_FAILURE;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return EXIT_FAILURE;
}
