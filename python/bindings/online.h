#pragma once

#include "python/bindings/arrays.h"

namespace certipose::python {

void bind_online(nb::module_& module);
void bind_factors(nb::module_& module);

template <typename Work>
auto released(const Work& work) {
  const nb::gil_scoped_release release;
  return work();
}

template <int N>
nb::object array_from(const Matrix<N, N>& matrix) {
  return matrices_of<N>(std::array{matrix})[0];
}

}  // namespace certipose::python
