// Results as dictionaries, from which Python builds its data classes.
#pragma once

#include <nanobind/nanobind.h>

#include "certipose/online_solver.h"
#include "certipose/result.h"

namespace certipose::python {

nanobind::dict certificate_fields(const Certificate& certificate);

nanobind::dict decision_fields(const std::vector<Decision>& decisions);

nanobind::dict summary_fields(const Summary& summary);

template <int D>
nanobind::dict changes_fields(const Changes<D>& changes);

nanobind::dict positions_fields(const Positions& positions);

/// The way back, for a result that was unpickled or changed in Python.
Summary summary_of(nanobind::handle result);

}  // namespace certipose::python
