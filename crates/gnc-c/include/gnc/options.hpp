// The options of a solver, by name.
#pragma once

#include <gnc.h>

#include <functional>
#include <initializer_list>
#include <memory>
#include <type_traits>
#include <utility>
#include <variant>

#include "array.hpp"
#include "error.hpp"

namespace gnc {

/// A name, with a number, a flag, a word, a path or an array.
class Option {
 public:
  template <class Value>
  Option(const char* name, const Value& value) : name_(name) {
    if constexpr (std::is_arithmetic_v<Value>) {
      value_ = static_cast<double>(value);
    } else {
      value_ = Array(value);
    }
  }

  void apply_to(gnc_options* options) const {
    if (const auto* number = std::get_if<double>(&value_)) {
      detail::check(gnc_options_set_number(options, name_, *number));
      return;
    }
    const gnc_array* array = std::get<Array>(value_).get();
    const bool is_text = array != nullptr && array->path != nullptr;
    detail::check(is_text ? gnc_options_set_text(options, name_, array->path)
                          : gnc_options_set_array(options, name_, array));
  }

 private:
  const char* name_;
  std::variant<double, Array> value_;
};

/// Python's keywords, as in `{{"noise_bound", 0.05}, {"estimate_scale", true}}`. The values are
/// copied. A solver throws if it is given an option that it does not take.
class Options {
 public:
  Options() = default;

  Options(std::initializer_list<Option> options) {
    for (const Option& option : options) {
      option.apply_to(made());
    }
  }

  template <class Value>
  Options& set(const char* name, const Value& value) {
    Option(name, value).apply_to(made());
    return *this;
  }

  /// Ends a solve early, as "no_consensus", once `is_cancelled` returns true or throws. It can be
  /// called from any thread.
  Options& cancel_when(std::function<bool()> is_cancelled) {
    auto callback = std::make_unique<Callback>(std::move(is_cancelled));
    detail::check(gnc_options_set_cancel(made(), ask, callback.get()));
    is_cancelled_ = std::move(callback);
    return *this;
  }

  /// Null if nothing is set.
  [[nodiscard]] const gnc_options* get() const noexcept { return options_.get(); }

 private:
  using Callback = std::function<bool()>;

  static bool ask(void* callback) noexcept {
    try {
      return (*static_cast<Callback*>(callback))();
    } catch (...) {
      return true;
    }
  }

  gnc_options* made() {
    if (!options_) {
      options_.reset(gnc_options_new());
    }
    return options_.get();
  }

  std::unique_ptr<gnc_options, decltype(&gnc_options_free)> options_{nullptr, gnc_options_free};
  std::unique_ptr<Callback> is_cancelled_;
};

}  // namespace gnc
