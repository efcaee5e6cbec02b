#pragma once

#include <stdexcept>

namespace certipose {

/// A failure whose message names the cause. The library throws this, or std::bad_alloc.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// The caller's graph, file or options cannot be used. Whatever was passed in is left unchanged.
class InputError : public Error {
 public:
  using Error::Error;
};

}  // namespace certipose
