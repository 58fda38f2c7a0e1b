// Poses from measurements of which most may be wrong, with no initial guess.
//
// Each function returns a result whose ok() says whether to trust it, and throws gnc::Error on bad
// input. The names and the options are those of the Python package. These headers need C++17 and
// Eigen, and pass only plain arrays to the library.
#pragma once

#include <gnc.h>

#include <vector>

#include "array.hpp"
#include "custom.hpp"
#include "error.hpp"
#include "graph.hpp"
#include "options.hpp"
#include "result.hpp"

namespace gnc {

/// Finds the motion that takes `source` to `target`, when many pairs may be wrong. With `{}` for
/// the target, the source is a file of matches. It is Python's `register`, which C++ reserves.
inline PoseResult register_points(const Array& source, const Array& target,
                                  const Options& options = {}) {
  return detail::call<PoseResult>(gnc_register, source.get(), target.get(), options.get());
}

/// Aligns two raw scans, or a scan and a mesh, with no matches given.
inline AlignResult align(const Array& source, const Array& target, const Options& options = {}) {
  return detail::call<AlignResult>(gnc_align, source.get(), target.get(), options.get());
}

/// Puts many scans, in any order, into one frame. `scans` is a container of anything that `align`
/// takes.
template <class Scans = std::vector<Array>>
MergeResult merge(const Scans& scans, const Options& options = {}) {
  const std::vector<Array> arrays(std::begin(scans), std::end(scans));
  std::vector<gnc_array> described;
  described.reserve(arrays.size());
  for (const Array& array : arrays) {
    described.push_back(array.get() != nullptr ? *array.get() : gnc_array{});
  }
  return detail::call<MergeResult>(gnc_merge, described.data(), described.size(), options.get());
}

/// Finds a calibrated camera's pose from points and their pixels, or their bearings. Pixels need
/// the option "camera_matrix", or "focal_length" and "principal_point".
inline CameraResult pnp(const Array& model, const Array& pixels, const Options& options = {}) {
  return detail::call<CameraResult>(gnc_pnp, model.get(), pixels.get(), options.get());
}

/// Finds the pose of the second sensor on the first, from the poses of each in a world of its own.
inline PoseResult calibrate(const Array& first, const Array& second, const Options& options = {}) {
  return detail::call<PoseResult>(gnc_calibrate, first.get(), second.get(), options.get());
}

/// Registers points to the points (kind 0), lines (1) and planes (2) of a model.
inline PoseResult register_mesh(const Array& kinds, const Array& points, const Array& anchors,
                                const Array& directions, const Options& options = {}) {
  return detail::call<PoseResult>(gnc_register_mesh, kinds.get(), points.get(), anchors.get(),
                                  directions.get(), options.get());
}

/// Aligns a 3D shape to its landmarks in an image, under weak perspective. The translation is in
/// pixels, so there is no `matrix()`.
inline PoseResult shape(const Array& model, const Array& pixels, const Options& options = {}) {
  return detail::call<PoseResult>(gnc_shape, model.get(), pixels.get(), options.get());
}

}  // namespace gnc
