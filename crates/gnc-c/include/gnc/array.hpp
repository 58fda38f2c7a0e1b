// Describes Eigen, PCL and standard containers to the C interface, where possible with no copy.
#pragma once

#include <gnc.h>

#include <Eigen/Geometry>
#include <array>
#include <cstddef>
#include <filesystem>
#include <memory>
#include <string>
#include <type_traits>
#include <vector>

#include "error.hpp"

namespace gnc {
namespace detail {

template <class Scalar>
constexpr gnc_scalar scalar_of() {
  static_assert(std::is_arithmetic_v<Scalar> && (sizeof(Scalar) == 4 || sizeof(Scalar) == 8),
                "an array holds floats, doubles, or integers of 32 or 64 bits");
  constexpr bool is_wide = sizeof(Scalar) == 8;
  if constexpr (std::is_floating_point_v<Scalar>) {
    return is_wide ? GNC_DOUBLE : GNC_FLOAT;
  } else if constexpr (std::is_signed_v<Scalar>) {
    return is_wide ? GNC_INT64 : GNC_INT32;
  } else {
    return is_wide ? GNC_UINT64 : GNC_UINT32;
  }
}

/// The strides are in bytes.
template <class Scalar>
gnc_array describe(const Scalar* data, std::size_t count, std::size_t width, std::ptrdiff_t stride,
                   std::ptrdiff_t column_stride = sizeof(Scalar)) {
  return {data, count, width, stride, column_stride, scalar_of<Scalar>(), nullptr};
}

template <class Point, class = void>
inline constexpr bool has_z = false;
template <class Point>
inline constexpr bool has_z<Point, std::void_t<decltype(Point::z)>> = true;

/// The coordinates of one element of a list.
template <class Scalar>
struct Row {
  const Scalar* first;
  std::size_t width;
};

template <class Scalar, std::enable_if_t<std::is_arithmetic_v<Scalar>, int> = 0>
Row<Scalar> row_of(const Scalar& number) {
  return {&number, 1};
}

template <class Scalar, std::size_t Width>
Row<Scalar> row_of(const std::array<Scalar, Width>& numbers) {
  return {numbers.data(), Width};
}

template <class Scalar, int Width, int Flags>
Row<Scalar> row_of(const Eigen::Matrix<Scalar, Width, 1, Flags>& vector) {
  static_assert(Width != Eigen::Dynamic, "the vectors of a list need a fixed size");
  return {vector.data(), Width};
}

/// The points of PCL, OpenCV and ROS begin with the members x, y and z, one after another.
template <class Point, class Scalar = decltype(Point::x)>
Row<Scalar> row_of(const Point& point) {
  return {&point.x, has_z<Point> ? 3U : 2U};
}

}  // namespace detail

/// Rows of numbers, or a file: the argument of a solver. It points into what it was made from.
class Array {
 public:
  /// No array, as for the second argument when the first is a file of matches.
  Array() = default;

  Array(const gnc_array& array) : array_(array), is_given_(true) {}

  Array(const std::filesystem::path& file) : is_given_(true) {
    auto path = std::make_shared<const std::string>(file.string());
    array_.path = path->c_str();
    owned_ = std::move(path);
  }
  Array(const std::string& file) : Array(std::filesystem::path(file)) {}
  Array(const char* file) : Array(std::filesystem::path(file)) {}

  /// Each row is a point. In a type such as `Matrix3Xd`, whose rows alone are fixed, each column
  /// is.
  template <class Derived>
  Array(const Eigen::DenseBase<Derived>& matrix) : is_given_(true) {
    if constexpr ((Derived::Flags & Eigen::DirectAccessBit) != 0) {
      if (matrix.innerStride() != 0 && matrix.outerStride() != 0) {
        point_into(matrix.derived());
        return;
      }
    }
    auto values = std::make_shared<const typename Derived::PlainObject>(matrix);
    point_into(*values);
    owned_ = std::move(values);
  }

  /// Numbers, `std::array`s, Eigen vectors, or points with the members x, y and perhaps z.
  template <class Element, class Allocator,
            class = decltype(detail::row_of(std::declval<const Element&>()))>
  Array(const std::vector<Element, Allocator>& list) : is_given_(true) {
    static const Element none{};
    const auto row = detail::row_of(list.empty() ? none : list.front());
    array_ = detail::describe(row.first, list.size(), row.width, sizeof(Element));
  }

  /// A `pcl::PointCloud`, or a pointer to one.
  template <class Cloud, class = decltype(std::declval<const Cloud&>().points)>
  Array(const Cloud& cloud) : Array(cloud.points) {}

  template <class Pointer, class = decltype(std::declval<const Pointer&>()->points), class = void>
  Array(const Pointer& cloud) {
    if (!cloud) {
      throw Error(GNC_ERROR_ARGUMENT, "the pointer to a cloud is null");
    }
    *this = Array(cloud->points);
  }

  /// One pose, such as an `Isometry3d`, or a list of them. Their entries are copied.
  template <class Scalar, int D, int Mode, int Flags>
  Array(const Eigen::Transform<Scalar, D, Mode, Flags>& pose) {
    copy_poses(&pose, 1);
  }

  template <class Scalar, int D, int Mode, int Flags, class Allocator>
  Array(const std::vector<Eigen::Transform<Scalar, D, Mode, Flags>, Allocator>& poses) {
    copy_poses(poses.data(), poses.size());
  }

  /// Null if there is no array.
  [[nodiscard]] const gnc_array* get() const noexcept { return is_given_ ? &array_ : nullptr; }

 private:
  template <class Matrix>
  void point_into(const Matrix& matrix) {
    constexpr auto bytes = static_cast<std::ptrdiff_t>(sizeof(typename Matrix::Scalar));
    const auto rows = static_cast<std::size_t>(matrix.rows());
    const auto columns = static_cast<std::size_t>(matrix.cols());
    const std::ptrdiff_t down = bytes * matrix.rowStride();
    const std::ptrdiff_t across = bytes * matrix.colStride();
    if constexpr (Matrix::RowsAtCompileTime != Eigen::Dynamic &&
                  Matrix::ColsAtCompileTime == Eigen::Dynamic) {
      array_ = detail::describe(matrix.data(), columns, rows, across, down);
    } else {
      array_ = detail::describe(matrix.data(), rows, columns, down, across);
    }
  }

  template <class Pose>
  void copy_poses(const Pose* poses, std::size_t count) {
    constexpr int side = Pose::Dim + 1;
    constexpr std::size_t area = static_cast<std::size_t>(side) * side;
    auto entries = std::make_shared<std::vector<double>>(count * area);
    for (std::size_t index = 0; index < count; ++index) {
      Eigen::Map<Eigen::Matrix<double, side, side, Eigen::RowMajor>> matrix(
          &(*entries)[index * area]);
      matrix.setIdentity();
      matrix.template topRows<Pose::Dim>() = poses[index].affine().template cast<double>();
    }
    array_ = detail::describe(entries->data(), count, area, 0);
    is_given_ = true;
    owned_ = std::move(entries);
  }

  gnc_array array_{};
  bool is_given_ = false;
  /// The copy that `array_` points into, if one was needed.
  std::shared_ptr<const void> owned_;
};

}  // namespace gnc
