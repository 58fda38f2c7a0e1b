// The robust loop around your own solver.
#pragma once

#include <gnc.h>

#include <Eigen/Core>
#include <cstddef>
#include <exception>
#include <functional>
#include <optional>
#include <string>
#include <utility>

#include "error.hpp"
#include "options.hpp"
#include "result.hpp"

namespace gnc {

/// Minimises the weighted sum of squared residuals. It is offered the last estimate, if there is
/// one.
using SolveWeighted = std::function<Eigen::VectorXd(
    const Eigen::VectorXd& weights, const std::optional<Eigen::VectorXd>& previous)>;

/// Gives the squared residual of each measurement.
using SquaredResiduals = std::function<Eigen::VectorXd(const Eigen::VectorXd& estimate)>;

namespace detail {

/// No exception may cross the C interface, so the first one waits here.
struct Callbacks {
  Eigen::Index count;
  Eigen::Index estimate_size;
  SolveWeighted solve_weighted;
  SquaredResiduals squared_residuals;
  std::exception_ptr thrown;

  template <class Function>
  bool write(double* out, Eigen::Index size, const char* name, Function function) noexcept {
    try {
      const Eigen::VectorXd values = function();
      if (values.size() != size) {
        throw Error(GNC_ERROR_ARGUMENT,
                    std::string(name) + " must return " + std::to_string(size) + " numbers");
      }
      Eigen::VectorXd::Map(out, size) = values;
      return true;
    } catch (...) {
      thrown = std::current_exception();
      return false;
    }
  }

  static bool solve(void* user, const double* weights, const double* previous,
                    double* out) noexcept {
    auto& self = *static_cast<Callbacks*>(user);
    return self.write(out, self.estimate_size, "solve_weighted", [&] {
      std::optional<Eigen::VectorXd> last;
      if (previous != nullptr) {
        last = Eigen::VectorXd::Map(previous, self.estimate_size);
      }
      return self.solve_weighted(Eigen::VectorXd::Map(weights, self.count), last);
    });
  }

  static bool measure(void* user, const double* estimate, double* out) noexcept {
    auto& self = *static_cast<Callbacks*>(user);
    return self.write(out, self.count, "squared_residuals", [&] {
      return self.squared_residuals(Eigen::VectorXd::Map(estimate, self.estimate_size));
    });
  }
};

}  // namespace detail

/// Makes your own least-squares problem of `count` measurements robust. An exception in either
/// function is thrown again from here.
inline CustomResult solve(Eigen::Index count, Eigen::Index estimate_size,
                          SolveWeighted solve_weighted, SquaredResiduals squared_residuals,
                          const Options& options = {}) {
  detail::Callbacks callbacks{
      count, estimate_size, std::move(solve_weighted), std::move(squared_residuals), {}};
  gnc_result* result = nullptr;
  const gnc_code code = gnc_solve(static_cast<std::size_t>(count),
                                  static_cast<std::size_t>(estimate_size), detail::Callbacks::solve,
                                  detail::Callbacks::measure, &callbacks, options.get(), &result);
  if (callbacks.thrown) {
    std::rethrow_exception(callbacks.thrown);
  }
  detail::check(code);
  return CustomResult(result);
}

}  // namespace gnc
