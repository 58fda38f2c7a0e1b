// Pose graphs in 2 or 3 dimensions, whole or as they grow.
#pragma once

#include <gnc.h>

#include <Eigen/Geometry>
#include <array>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "array.hpp"
#include "error.hpp"
#include "options.hpp"
#include "result.hpp"

namespace gnc {

using Id = std::uint64_t;

/// The information or the covariance of a pose. Translation comes first, as in g2o's files.
template <int D>
using Information = Eigen::Matrix<double, 3 * (D - 1), 3 * (D - 1)>;

template <int D>
using Position = Eigen::Matrix<double, D, 1>;

template <int D>
using PositionInformation = Eigen::Matrix<double, D, D>;

/// The measurements of a pose graph, numbered in the order that they were added.
template <int D>
class Graph {
 public:
  Graph() {
    gnc_graph* graph = nullptr;
    detail::check(gnc_graph_new(D, &graph));
    graph_.reset(graph);
  }

  /// The graph of a g2o or TORO file.
  explicit Graph(const std::filesystem::path& file) {
    gnc_graph* graph = nullptr;
    detail::check(gnc_graph_read(file.c_str(), &graph));
    graph_.reset(graph);
    // Adding no poses of this dimension fails if the file has the other.
    const gnc_array ids = detail::describe<Id>(nullptr, 0, 2, 0);
    const gnc_array information =
        detail::describe<double>(nullptr, 0, Information<D>::SizeAtCompileTime, 0);
    const Array poses(std::vector<Pose<D>>{});
    if (gnc_graph_add(graph, "edge", &ids, poses.get(), &information, nullptr) != GNC_SUCCESS) {
      throw Error(GNC_ERROR_INPUT, file.string() + " is not a " + std::to_string(D) + "D graph");
    }
  }

  /// The pose `to` in the frame of `from`. It is odometry if they are neighbours in the order of
  /// ids.
  void add(Id from, Id to, const Pose<D>& pose, const Information<D>& information) {
    add_one("edge", std::array{from, to}, pose, information, std::nullopt);
  }

  /// The pose `id` in the world's frame. `sensor` is the pose of the sensor on its body.
  void add_prior(Id id, const Pose<D>& pose, const Information<D>& information,
                 const std::optional<Pose<D>>& sensor = std::nullopt) {
    add_one("prior", std::array{id}, pose, information, sensor);
  }

  /// Its position alone, such as a GPS fix.
  void add_position_prior(Id id, const Position<D>& position,
                          const PositionInformation<D>& information,
                          const std::optional<Pose<D>>& sensor = std::nullopt) {
    add_one("prior", std::array{id}, position.transpose(), information, sensor);
  }

  /// The position of a landmark in the frame of the pose `from`. Landmarks have ids of their own.
  void add_sighting(Id from, Id landmark, const Position<D>& position,
                    const PositionInformation<D>& information,
                    const std::optional<Pose<D>>& sensor = std::nullopt) {
    add_one("sighting", std::array{from, landmark}, position.transpose(), information, sensor);
  }

  /// Holds a pose or a landmark at this place.
  void fix(Id id, const Pose<D>& pose) {
    detail::check(gnc_graph_fix(graph_.get(), id, Array(pose).get()));
  }

  [[nodiscard]] const gnc_graph* get() const noexcept { return graph_.get(); }

 private:
  template <std::size_t Ends, int Size>
  void add_one(const char* role, const std::array<Id, Ends>& ends, const Array& measurement,
               const Eigen::Matrix<double, Size, Size>& information,
               const std::optional<Pose<D>>& sensor) {
    const detail::RowMajor<double, Size> rows = information;
    const gnc_array ids = detail::describe(ends.data(), 1, Ends, 0);
    const gnc_array entries =
        detail::describe(rows.data(), 1, static_cast<std::size_t>(rows.size()), 0);
    const Array offset = sensor ? Array(*sensor) : Array();
    detail::check(
        gnc_graph_add(graph_.get(), role, &ids, measurement.get(), &entries, offset.get()));
  }

  std::unique_ptr<gnc_graph, decltype(&gnc_graph_free)> graph_{nullptr, gnc_graph_free};
};

/// A pose for each of `ids()`, in order of id, and a row of `landmarks()` for each of
/// `landmark_ids()`.
template <int D, class Base = Answer>
class Map : public Base {
 public:
  using Base::Base;

  [[nodiscard]] std::vector<Id> ids() const { return this->template indices<Id>("ids"); }
  [[nodiscard]] std::vector<Pose<D>> poses() const { return this->template pose_list<D>(); }
  [[nodiscard]] std::vector<Id> landmark_ids() const {
    return this->template indices<Id>("landmark_ids");
  }
  [[nodiscard]] Eigen::MatrixXd landmarks() const { return this->array("landmarks"); }
};

template <int D>
class GraphResult : public Map<D, Result> {
 public:
  using Map<D, Result>::Map;

  /// The numbers of the measurements that were judged false.
  [[nodiscard]] std::vector<std::size_t> rejected() const { return this->indices("rejected"); }
};

/// Optimises a graph with false loop closures.
template <int D>
GraphResult<D> pgo(const Graph<D>& graph, const Options& options = {}) {
  return detail::call<GraphResult<D>>(gnc_pgo, graph.get(), options.get());
}

/// What one update has decided.
class Update : public Fields {
 public:
  using Fields::Fields;

  /// The new measurements that are kept, and the earlier ones that have returned.
  [[nodiscard]] std::vector<std::size_t> accepted() const { return indices("accepted"); }

  /// The new ones that are rejected, and those that were kept until now.
  [[nodiscard]] std::vector<std::size_t> rejected() const { return indices("rejected"); }

  [[nodiscard]] std::vector<std::string> warnings() const { return lines("warnings"); }
};

/// A pose graph for a SLAM system: add measurements, and update as often as you like.
template <int D>
class OnlineGraph {
 public:
  /// It takes "noise_bound", "sigma" and "trust_odometry".
  explicit OnlineGraph(const Options& options = {}) {
    gnc_online* online = nullptr;
    detail::check(gnc_online_new(D, options.get(), &online));
    online_.reset(online);
  }

  /// Queues measurements of any kind for the next update, and returns the number of the first.
  std::size_t add(const Graph<D>& measurements, bool trusted = false) {
    std::size_t first = 0;
    detail::check(gnc_online_add(online_.get(), measurements.get(), trusted, &first));
    return first;
  }

  /// The same for one edge.
  std::size_t add(Id from, Id to, const Pose<D>& pose, const Information<D>& information,
                  bool trusted = false) {
    Graph<D> edge;
    edge.add(from, to, pose, information);
    return add(edge, trusted);
  }

  /// Holds a pose or a landmark at this place, once a measurement names it.
  void fix(Id id, const Pose<D>& pose) {
    Graph<D> held;
    held.fix(id, pose);
    add(held);
  }

  /// Judges the new measurements, and moves the map. It takes "afresh" and "threads".
  Update update(const Options& options = {}) {
    return detail::call<Update>(gnc_online_update, online_.get(), options.get());
  }

  /// One pose as the last update left it, in constant time.
  [[nodiscard]] Pose<D> pose(Id id) const {
    std::array<double, Pose<D>::MatrixType::SizeAtCompileTime> entries{};
    detail::check(gnc_online_pose(online_.get(), id, entries.data(), entries.size()));
    return detail::pose_from_rows<D>(entries.data());
  }

  /// That of a pose relative to the pose `reference`, or else in the map's frame.
  [[nodiscard]] Information<D> covariance(Id id, std::optional<Id> reference = std::nullopt) {
    detail::RowMajor<double, Information<D>::RowsAtCompileTime> rows;
    detail::check(gnc_online_covariance(online_.get(), id, reference ? &*reference : nullptr,
                                        rows.data(), static_cast<std::size_t>(rows.size())));
    return rows;
  }

  /// A copy of all the poses and landmarks, with the inliers.
  [[nodiscard]] Map<D> map() const {
    return detail::call<Map<D>>(gnc_online_map, online_.get(), false);
  }

  /// The least-squares map of the inliers under their own information, with its certificate.
  [[nodiscard]] Map<D> certify() const {
    return detail::call<Map<D>>(gnc_online_map, online_.get(), true);
  }

 private:
  std::unique_ptr<gnc_online, decltype(&gnc_online_free)> online_{nullptr, gnc_online_free};
};

}  // namespace gnc
