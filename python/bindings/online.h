#pragma once

#include <nanobind/nanobind.h>

namespace certipose::python {

/// The online solvers, and the lists of factors that feed them.
void bind_online(nanobind::module_& module);

}  // namespace certipose::python
