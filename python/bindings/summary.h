// Results as dictionaries, from which Python builds its data classes.
#pragma once

#include <nanobind/nanobind.h>

#include "certipose/result.h"

namespace certipose::python {

nanobind::dict certificate_fields(const Certificate& certificate);

nanobind::dict summary_fields(const Summary& summary);

/// The part of a Python result that the writers and the covariances read.
Summary summary_of(nanobind::handle result);

}  // namespace certipose::python
