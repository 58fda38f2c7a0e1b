// What the solvers return.
#pragma once

#include <gnc.h>

#include <Eigen/Geometry>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <sstream>
#include <string>
#include <vector>

#include "error.hpp"

namespace gnc {

/// A rigid motion: `Eigen::Isometry2d` or `Eigen::Isometry3d`.
template <int D>
using Pose = Eigen::Transform<double, D, Eigen::Isometry>;

/// A proved lower bound on the weighted least-squares cost with the final weights.
struct Certificate {
  bool certified;
  double lower_bound;
  double relative_gap;
};

namespace detail {

template <class Scalar, int Rows = Eigen::Dynamic, int Columns = Rows>
using RowMajor = Eigen::Matrix<Scalar, Rows, Columns, Eigen::RowMajor>;

template <int D>
Pose<D> pose_from_rows(const double* entries) {
  return Pose<D>(
      Eigen::Matrix<double, D + 1, D + 1>(Eigen::Map<const RowMajor<double, D + 1>>(entries)));
}

/// Calls a function of the C interface whose last argument gets a result.
template <class Result, class Function, class... Arguments>
Result call(Function function, Arguments... arguments) {
  gnc_result* result = nullptr;
  check(function(arguments..., &result));
  return Result(result);
}

}  // namespace detail

/// A verdict, and fields under the keys of the command's JSON. Copies share the same data.
class Fields {
 public:
  /// Takes ownership.
  explicit Fields(gnc_result* result) : result_(result, gnc_result_free) {}

  /// Whether the answer can be trusted.
  [[nodiscard]] bool ok() const noexcept { return gnc_result_ok(result_.get()); }
  explicit operator bool() const noexcept { return ok(); }

  /// "ok", "no_consensus" or "degenerate".
  [[nodiscard]] std::string status() const { return text("status"); }

  /// Whether there are numbers or text under this name.
  [[nodiscard]] bool has(const char* name) const noexcept {
    gnc_array numbers{};
    const char* words = nullptr;
    return gnc_result_array(result_.get(), name, &numbers) == GNC_SUCCESS ||
           gnc_result_text(result_.get(), name, &words) == GNC_SUCCESS;
  }

  /// Any field by its name. A slash leads into an object, as in "proof/radius".
  [[nodiscard]] double number(const char* name) const {
    double value = 0;
    detail::check(gnc_result_number(result_.get(), name, &value));
    return value;
  }

  [[nodiscard]] std::string text(const char* name) const {
    const char* value = nullptr;
    detail::check(gnc_result_text(result_.get(), name, &value));
    return value;
  }

  [[nodiscard]] Eigen::MatrixXd array(const char* name) const {
    const gnc_array found = view(name);
    return found.scalar == GNC_DOUBLE ? to_matrix<double>(found) : to_matrix<std::uint64_t>(found);
  }

  /// A field of indices or ids, row after row.
  template <class Index = std::size_t>
  [[nodiscard]] std::vector<Index> indices(const char* name) const {
    const gnc_array found = view(name);
    if (found.scalar != GNC_UINT64) {
      throw Error(GNC_ERROR_ARGUMENT, std::string(name) + " does not hold indices");
    }
    const auto* first = static_cast<const std::uint64_t*>(found.data);
    return {first, first + found.count * found.width};
  }

 protected:
  [[nodiscard]] gnc_array view(const char* name) const {
    gnc_array found{};
    detail::check(gnc_result_array(result_.get(), name, &found));
    return found;
  }

  [[nodiscard]] std::vector<std::string> lines(const char* name) const {
    std::istringstream joined(text(name));
    std::vector<std::string> all;
    for (std::string line; std::getline(joined, line);) {
      all.push_back(line);
    }
    return all;
  }

  template <int D>
  [[nodiscard]] std::vector<Pose<D>> pose_list() const {
    const gnc_array found = view("poses");
    const auto* entries = static_cast<const double*>(found.data);
    std::vector<Pose<D>> poses;
    poses.reserve(found.count);
    for (std::size_t index = 0; index < found.count; ++index) {
      poses.push_back(detail::pose_from_rows<D>(entries + index * found.width));
    }
    return poses;
  }

 private:
  template <class Scalar>
  static Eigen::MatrixXd to_matrix(const gnc_array& found) {
    const Eigen::Map<const detail::RowMajor<Scalar>> rows(static_cast<const Scalar*>(found.data),
                                                          static_cast<Eigen::Index>(found.count),
                                                          static_cast<Eigen::Index>(found.width));
    return rows.template cast<double>();
  }

  std::shared_ptr<const gnc_result> result_;
};

/// An answer that rests on some of the measurements.
class Answer : public Fields {
 public:
  using Fields::Fields;

  /// The indices of the measurements that were kept, in order.
  [[nodiscard]] std::vector<std::size_t> inliers() const { return indices("inliers"); }

  [[nodiscard]] std::optional<Certificate> certificate() const {
    if (!has("certificate/certified")) {
      return std::nullopt;
    }
    return Certificate{number("certificate/certified") != 0, number("certificate/lower_bound"),
                       number("certificate/relative_gap")};
  }
};

/// What every solver reports.
class Result : public Answer {
 public:
  using Answer::Answer;

  [[nodiscard]] Eigen::VectorXd weights() const { return array("weights"); }
  [[nodiscard]] Eigen::VectorXd residuals() const { return array("residuals"); }
  [[nodiscard]] double cost() const { return number("cost"); }
  [[nodiscard]] double robust_cost() const { return number("robust_cost"); }
  [[nodiscard]] double solve_seconds() const { return number("solve_seconds"); }
  [[nodiscard]] std::vector<std::string> warnings() const { return lines("warnings"); }

  /// The bound that was given or estimated.
  [[nodiscard]] std::optional<double> noise_bound() const {
    return has("noise_bound") ? std::optional(number("noise_bound")) : std::nullopt;
  }

  /// That of a small turn, applied on the left, then of the translation, then of any scale.
  [[nodiscard]] std::optional<Eigen::MatrixXd> covariance() const {
    return has("covariance") ? std::optional(array("covariance")) : std::nullopt;
  }

  /// What the command prints, without and with `--json`, and the SVG text of its picture.
  [[nodiscard]] std::string summary() const { return text("summary"); }
  [[nodiscard]] std::string to_json() const { return text("json"); }
  [[nodiscard]] std::string plot() const { return text("svg"); }
};

/// The map `scale * rotation * x + translation`.
class PoseResult : public Result {
 public:
  using Result::Result;

  [[nodiscard]] Eigen::MatrixXd rotation() const { return array("rotation"); }
  [[nodiscard]] Eigen::VectorXd translation() const { return array("translation"); }
  [[nodiscard]] double scale() const { return number("scale"); }

  /// The homogeneous matrix, with the scale in it.
  [[nodiscard]] Eigen::MatrixXd matrix() const { return array("transform"); }

  /// The same as an `Isometry3d`, or an `Isometry2d`. It throws if there is a scale.
  template <int D = 3>
  [[nodiscard]] Pose<D> isometry() const {
    const gnc_array found = view("transform");
    if (found.width != D + 1 || scale() != 1) {
      throw Error(GNC_ERROR_ARGUMENT, "the pose has a scale or another dimension; use matrix()");
    }
    return detail::pose_from_rows<D>(static_cast<const double*>(found.data));
  }
};

/// The map from the model to the camera's frame.
class CameraResult : public PoseResult {
 public:
  using PoseResult::PoseResult;

  /// The rotation as OpenCV gives it.
  [[nodiscard]] Eigen::Vector3d rvec() const { return array("rvec"); }
  [[nodiscard]] Eigen::Vector3d camera_position() const { return array("camera_position"); }
};

/// A refined pose with its covariance. The inliers, costs and certificate are the feature matches'.
class AlignResult : public PoseResult {
 public:
  using PoseResult::PoseResult;

  [[nodiscard]] double voxel() const { return number("voxel"); }
  [[nodiscard]] double overlap() const { return number("overlap"); }
  [[nodiscard]] double rmse() const { return number("rmse"); }
};

/// For each scan, its part and its pose in the frame of that part's first scan.
class MergeResult : public Result {
 public:
  using Result::Result;

  [[nodiscard]] std::vector<Pose<3>> poses() const { return pose_list<3>(); }
  [[nodiscard]] std::vector<std::size_t> parts() const { return indices("parts"); }
};

/// What your own solver returned for the final weights.
class CustomResult : public Result {
 public:
  using Result::Result;

  [[nodiscard]] Eigen::VectorXd estimate() const { return array("estimate"); }
};

}  // namespace gnc
