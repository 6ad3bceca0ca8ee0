#pragma once

#include <sstream>
#include <stdexcept>
#include <string>

namespace dyadic {

/// Base of every exception that Dyadic throws. The message names the bad value and the remedy.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// An argument or a setting is wrong. The call changed nothing.
class InvalidInput : public Error {
 public:
  using Error::Error;
};

/// A field or matrix belongs to another mesh, or was left behind by an adaptation.
class MeshMismatch : public Error {
 public:
  using Error::Error;
};

/// A stated limit of depth or size would be passed. The call changed nothing.
class LimitExceeded : public Error {
 public:
  using Error::Error;
};

/// A linear solver or a time integrator could not reach its tolerance.
class NotConverged : public Error {
 public:
  using Error::Error;
};

/// A file cannot be read or written, or does not hold what it should.
class FileError : public Error {
 public:
  using Error::Error;
};

namespace detail {

template <class... Parts>
std::string concatenate(const Parts&... parts) {
  std::ostringstream text;
  (text << ... << parts);
  return text.str();
}

/// Throws `Kind` with the parts as its message. Kept out of line so that checks stay cheap.
template <class Kind, class... Parts>
[[noreturn, gnu::cold, gnu::noinline]] void fail(const Parts&... parts) {
  throw Kind(concatenate(parts...));
}

}  // namespace detail
}  // namespace dyadic
