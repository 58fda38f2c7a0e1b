// The least time of a whole registration from C++, to compare with `call.rs` on the same table.
#include <algorithm>
#include <chrono>
#include <fstream>
#include <gnc/gnc.hpp>
#include <iostream>
#include <limits>
#include <string>
#include <vector>

namespace {

constexpr int calls = 2000;

/// The numbers of a table with a header and commas, row after row.
std::vector<double> read_table(const char* path) {
  std::ifstream file(path);
  file.ignore(std::numeric_limits<std::streamsize>::max(), '\n');
  std::vector<double> numbers;
  for (double number = 0; file >> number; file.ignore()) {
    numbers.push_back(number);
  }
  return numbers;
}

}  // namespace

int main(int count, char** words) try {
  if (count != 3) {
    std::cerr << "usage: call MATCHES.csv NOISE_BOUND\n";
    return 2;
  }
  const std::vector<double> numbers = read_table(words[1]);
  const Eigen::MatrixXd matches =
      Eigen::MatrixXd::Map(numbers.data(), 6, static_cast<Eigen::Index>(numbers.size() / 6));
  const Eigen::Matrix3Xd source = matches.topRows<3>();
  const Eigen::Matrix3Xd target = matches.bottomRows<3>();
  const double bound = std::stod(words[2]);

  std::chrono::duration<double, std::micro> least = std::chrono::hours(1);
  std::size_t inliers = 0;
  for (int call = 0; call < calls; ++call) {
    const auto started = std::chrono::steady_clock::now();
    {
      const auto result = gnc::register_points(source, target, {{"noise_bound", bound}});
      inliers = result.isometry().matrix().allFinite() ? result.inliers().size() : 0;
    }
    least = std::min<decltype(least)>(least, std::chrono::steady_clock::now() - started);
  }
  std::cout << least.count() << " microseconds, " << inliers << " inliers\n";
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
