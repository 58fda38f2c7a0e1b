// Exceptions for the codes of the C interface.
#pragma once

#include <gnc.h>

#include <stdexcept>
#include <string>

namespace gnc {

/// Bad input, or a failure. An answer that should not be trusted is a result, and not an error.
class Error : public std::runtime_error {
 public:
  Error(gnc_code code, const std::string& message) : std::runtime_error(message), code_(code) {}

  [[nodiscard]] gnc_code code() const noexcept { return code_; }

 private:
  gnc_code code_;
};

namespace detail {

inline void check(gnc_code code) {
  if (code != GNC_SUCCESS) {
    throw Error(code, gnc_last_error());
  }
}

}  // namespace detail
}  // namespace gnc
